"""Takes many datagrams at once.

A stream's packets differ only in their sequence number and levels. So a header that has been
through the receiver once is cached, and its like are copied by the `drain` kernels, a run at a
time. Whatever is new or out of the ordinary goes to the receiver. This module holds no rule of its
own: it finds the stream of each packet, and asks that stream's source.
"""

from pixelport import _kernels
from pixelport._kernels.drain import FEW_DATAGRAMS, IGNORED, UNKNOWN
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.batch import SENDER_BYTES, DatagramBatch
from pixelport.receive.header_cache import HeaderCache
from pixelport.receive.receiver import Receiver
from pixelport.receive.routing import SocketInputs
from pixelport.receive.source import Source
from pixelport.receive.streams import Stream

# In a small batch, either set of kernels takes this many sooner than they are taken singly.
_SHORTEST_RUN = 3


class FastPath:
    def __init__(self, receiver: Receiver, inputs: SocketInputs, batch: DatagramBatch) -> None:
        self._receiver = receiver
        self._inputs = inputs
        self._batch = batch
        layout = PROTOCOLS[inputs.protocol].layout
        self._data_at = SENDER_BYTES + layout.data_at
        self._number_at = SENDER_BYTES + layout.sequence_at
        self._cache = HeaderCache(batch, self._data_at, self._number_at)

    def take(self, count: int) -> int:
        """Take the first `count` rows, as if one by one. Returns how many went in runs.

        A run passes over other senders' packets, which share no state with it.
        """
        kernels, cache, waiting = _kernels.active, self._cache, self._batch.waiting
        batch, serial = self._batch.tables, self._receiver.canvas.take_serials(count)
        if ignored := kernels.look_up(batch, cache.tables, count):
            self._inputs.counters.count("unmapped", ignored)
        shortest = _SHORTEST_RUN if count <= FEW_DATAGRAMS else kernels.SHORTEST_RUN
        at, singly_until, in_runs = -1, 0, 0
        while (at := waiting.find(1, at + 1, count)) >= 0:
            known = cache.streams.get(batch.slots[at]) or self._take_unknown(at, count, serial + at)
            if known is None:
                continue
            source, stream = known
            framer = stream.group.framer
            to_come = framer.live - framer.arrived or framer.live
            if to_come >= shortest and singly_until <= at <= count - shortest:
                taken = source.take_run(stream, batch, cache.tables, at, count, serial)
                if taken == count:
                    return taken
                in_runs += taken
                if taken < shortest:
                    # Where one packet needs a closer look, the next few often do too.
                    singly_until = at + taken + shortest
                if taken:
                    continue
            self._take_singly(source, stream, at, serial + at)
        return in_runs

    def forget_ignored(self) -> None:
        """Let the receiver see again what is not for us, so that it can go on reporting it."""
        self._cache.evict_ignored()

    def _take_singly(self, source: Source, stream: Stream, at: int, serial: int) -> None:
        batch, levels = self._batch.tables, self._batch.rows[at, self._data_at :]
        source.take_levels(stream, batch.rows[at, self._number_at], levels, batch.times[at], serial)

    def _take_unknown(self, at: int, count: int, serial: int) -> tuple[Source, Stream] | None:
        """Takes it, unless an earlier packet of this batch has made its header known."""
        cache, header = self._cache, self._cache.header_of(at)
        slot = cache.slot_of(header)
        if slot == IGNORED:
            self._inputs.counters.count("unmapped")
        elif slot != UNKNOWN:
            cache.look_again(at + 1, count)
            self._batch.slots[at] = slot
            return cache.streams[slot]
        elif pushing := cache.pushing.get(header):
            self._take_singly(*pushing, at, serial)
            self._receiver.push(pushing[0].key, self._batch.tables.times[at])
        else:
            datagram, sender = self._batch.get(at)
            now = self._batch.times.item(at)
            outcome = self._receiver.receive(self._inputs, datagram, sender, now, serial)
            if isinstance(outcome, Stream):
                cache.add_stream(header, self._receiver.sources[outcome.source_key], outcome)
            elif outcome:
                cache.add_ignored(header)
        return None
