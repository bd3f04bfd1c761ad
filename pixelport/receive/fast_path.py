"""Takes many datagrams at once.

A stream's packets differ only in their sequence number and levels. So a header that has been
through the receiver once is cached, and its like are copied by numpy, a burst at a time. Whatever
is new or out of the ordinary goes to the receiver. This module holds no rule of its own: it finds
the stream of each packet, and asks that stream's source.
"""

import weakref
from functools import partial
from itertools import pairwise, takewhile
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from pixelport.mapping.arrays import Indices
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.batch import PADDING_AT, SENDER_BYTES, DatagramBatch
from pixelport.receive.packet_log import Packets
from pixelport.receive.receiver import Receiver
from pixelport.receive.routing import SocketInputs
from pixelport.receive.source import Source
from pixelport.receive.streams import Stream
from pixelport.receive.sync_group import SyncGroup

# Below this many packets, numpy's cost per call outweighs its speed.
_FEW_PACKETS = 10
# Headers that are not for us. More than a large show broadcasts, in about 2 MB.
_MAX_IGNORED = 8192
# A sender's frame is cut into a few different batches at most, if it is regular at all.
_MAX_BATCHES = 8

# `shape` is equal for streams whose levels can be copied together.
_ENTRY = np.dtype([("group", "=i8"), ("row", "=i8"), ("place", "=i8"), ("shape", "=i8")])
_PACK_ENTRY = Struct("=4q").pack
_IGNORED_ENTRY = _PACK_ENTRY(-1, 0, 0, 0)


class HeaderCache:
    """The headers that have been through the decoder. One that is not for us has no stream."""

    def __init__(self) -> None:
        # Apart from the streams, so that a burst is routed without touching an object per packet.
        self.entries: dict[bytes, bytes] = {}
        self.streams: dict[bytes, tuple[Source, Stream]] = {}
        # The entries of whole batches, by all their headers: most senders repeat one order.
        self.batches: dict[bytes, bytes] = {}
        self._ignored: list[bytes] = []

    def add_stream(self, header: bytes, source: Source, stream: Stream) -> None:
        # Weakly, or the stream and its source would be in a circle that outlives them.
        stream.cache(partial(_evict, weakref.ref(self), header))
        shape = stream.route.number << 32 | stream.spill << 16 | stream.length
        self.entries[header] = _PACK_ENTRY(stream.group.number, stream.row, stream.place, shape)
        self.streams[header] = source, stream

    def add_ignored(self, header: bytes) -> None:
        if len(self._ignored) < _MAX_IGNORED:
            self._ignored.append(header)
            self.entries[header] = _IGNORED_ENTRY

    def add_batch(self, headers: bytes, entries: bytes) -> None:
        if len(self.batches) >= _MAX_BATCHES:
            self.batches.clear()
        self.batches[headers] = entries

    def evict_ignored(self) -> None:
        for header in self._ignored:
            self.evict(header)
        self._ignored.clear()

    def evict(self, header: bytes) -> None:
        self.entries.pop(header, None)
        self.streams.pop(header, None)
        self.batches.clear()


def _evict(cache: weakref.ref[HeaderCache], header: bytes) -> None:
    if alive := cache():
        alive.evict(header)


def _is_uniform(column: Indices) -> bool:
    packed = column.tobytes()
    return packed == packed[: column.itemsize] * len(column)


def _picking(at: Indices) -> slice | Indices:
    """A slice where it will do, because an array of places makes a copy of what it picks."""
    first, stop = at.item(0), at.item(-1) + 1
    return slice(first, stop) if stop - first == len(at) else at


class FastPath:
    def __init__(self, receiver: Receiver, inputs: SocketInputs, batch: DatagramBatch) -> None:
        self._receiver = receiver
        self._inputs = inputs
        self._batch = batch
        layout = PROTOCOLS[inputs.protocol].layout
        self._data_at = SENDER_BYTES + layout.data_at
        self._sequence_at = SENDER_BYTES + layout.sequence_at
        self._sequences = batch.rows[:, self._sequence_at]
        # A header is cached with its sender's address and, in that one's padding, its length.
        self._headers = np.zeros((len(batch.rows), self._data_at), np.uint8)
        self._header_lengths = self._headers[:, PADDING_AT : PADDING_AT + 4].view(np.uint32)[:, 0]
        self._header_keys = self._headers.view(f"V{self._data_at}")[:, 0]
        self._counting = np.arange(len(batch.rows))
        self._cache = HeaderCache()
        self._first_serial = 0

    def take(self, count: int) -> None:
        """Take the first `count` rows, with the same result as one by one."""
        self._first_serial = self._receiver.canvas.take_serials(count)
        self._headers[:count] = self._batch.rows[:count, : self._data_at]
        self._headers[:count, self._sequence_at] = 0
        self._header_lengths[:count] = self._batch.lengths[:count]
        whole = self._headers[:count].tobytes()
        if entries := self._cache.batches.get(whole):
            self._take_cached(entries, 0, count)
            return
        headers: list[bytes] = self._header_keys[:count].tolist()
        # Looked up lazily, because a packet that goes to the receiver may cache or evict a header.
        lookups = map(self._cache.entries.get, headers)
        at = 0
        while at < count:
            if run := list(takewhile(bool, lookups)):
                entries = b"".join(run)  # type: ignore[arg-type]
                if len(run) == count:
                    self._cache.add_batch(whole, entries)
                self._take_cached(entries, at, len(run))
                at += len(run)
            if at < count:
                self._take_unknown(at, headers[at])
                at += 1

    def forget_ignored(self) -> None:
        """Let the receiver see again what is not for us, so that it can go on reporting it."""
        self._cache.evict_ignored()

    def _take_unknown(self, at: int, header: bytes) -> None:
        datagram, sender = self._batch.get(at)
        now, serial = self._batch.times.item(at), self._first_serial + at
        outcome = self._receiver.receive(self._inputs, datagram, sender, now, serial)
        if isinstance(outcome, Stream):
            source = self._receiver.sources[outcome.source_key]
            self._cache.add_stream(header, source, outcome)
        elif outcome:
            self._cache.add_ignored(header)

    def _take_cached(self, packed: bytes, first: int, count: int) -> None:
        if count < _FEW_PACKETS:
            self._take_singly(range(first, first + count))
            return
        entries = np.frombuffer(packed, _ENTRY)
        numbers = entries["group"]
        places = self._counting[first : first + count]
        if _is_uniform(numbers):
            self._take_group(entries, places)
            return
        # Groups share no state, so interleaved senders can be taken one after the other.
        for number in set(numbers.tolist()):
            picked = np.flatnonzero(numbers == number)
            self._take_group(entries.take(picked), places[picked])

    def _take_group(self, entries: NDArray[np.void], places: Indices) -> None:
        known = self._cache.streams.get(self._header_keys.item(places.item(0)))
        if known is None:
            self._inputs.counters.count("unmapped", len(places))
            return
        source, group, done = known[0], known[1].group, 0
        framer = group.framer
        while done < len(places):
            # No further than the end of the frame, which must be committed before the next.
            piece = slice(done, done + (framer.live - framer.arrived or framer.live))
            at, taken = places[piece], 0
            if len(at) >= _FEW_PACKETS:
                taken = self._take_together(source, group, entries[piece], at)
            # Where one packet needs a closer look, the next few often do too.
            if taken < len(at):
                self._take_singly(at[taken : taken + _FEW_PACKETS].tolist())
            done += min(len(at), taken + _FEW_PACKETS)

    def _take_singly(self, places: range | list[int]) -> None:
        for at in places:
            known = self._cache.streams.get(self._header_keys.item(at))
            if known is None:
                self._inputs.counters.count("unmapped")
                continue
            source, stream = known
            levels = self._batch.rows[at, self._data_at :]
            number, now = self._sequences.item(at), self._batch.times.item(at)
            source.take_levels(stream, number, levels, now, self._first_serial + at)

    def _take_together(
        self, source: Source, group: SyncGroup, entries: NDArray[np.void], at: Indices
    ) -> int:
        """Returns how many it took: it stops at a packet that may begin a frame, or be late."""
        picked = _picking(at)
        packets = Packets(entries["row"].copy(), self._sequences[picked], self._batch.times[picked])
        run = source.admit_run(group, packets)
        if run is None:
            return 0
        rows = run.rows
        entries, at = entries[: len(rows)], at[: len(rows)]
        shapes = entries["shape"]
        edges = [] if _is_uniform(shapes) else (np.flatnonzero(np.diff(shapes)) + 1).tolist()
        for first, stop in pairwise([0, *edges, len(at)]):
            stream = source.streams[rows.item(first)]
            end = self._data_at + stream.length + stream.spill
            slots = self._batch.rows[_picking(at[first:stop]), self._data_at : end]
            source.store_many(stream, entries["place"][first:stop], slots)
        source.finish_run(group, run, self._first_serial + at.item(-1))
        return len(rows)
