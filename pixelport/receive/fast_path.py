"""Takes many datagrams at once.

A stream's packets differ only in their sequence number and levels. So a header that has been
through the receiver once is filed, and its like are copied by numpy, a burst at a time. Whatever
is new or out of the ordinary goes to the receiver, which keeps the rules in one place.
"""

import socket
from itertools import pairwise, takewhile
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from pixelport.mapping.arrays import Bytes, Indices
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.receive import sequence
from pixelport.receive.receiver import Receiver
from pixelport.receive.routing import SocketInputs
from pixelport.receive.streams import Headers, Stream, SyncGroup

# Each row of a batch starts with the sender's `struct sockaddr_in`.
SENDER_BYTES = 16
PORT_AT = 2
ADDRESS_AT = 4
_PADDING_AT = 8

_ROWS = 512
_DDP_ROWS = 128  # each has room for the largest datagram, but only the pages in use cost memory
# Below this many packets, numpy's cost per call outweighs its speed.
_FEW_PACKETS = 10
_MAX_IGNORED = 8192
_MAX_BATCHES = 8

_ENTRY = np.dtype([("group", "=i8"), ("row", "=i8"), ("place", "=i8"), ("shape", "=i8")])
_PACK_ENTRY = Struct("=4q").pack
_IGNORED_ENTRY = _PACK_ENTRY(-1, 0, 0, 0)


class DatagramBatch:
    """Datagrams as a reader leaves them: one in each row, behind its sender's address."""

    def __init__(self, protocol: Protocol) -> None:
        self.longest = PROTOCOLS[protocol].layout.longest
        rows = _DDP_ROWS if protocol == "ddp" else _ROWS
        # An odd number of cache lines, so that the rows do not all fall on the same ones.
        width = ((SENDER_BYTES + self.longest) // 64 + 1 | 1) * 64
        self.rows: Bytes = np.zeros((rows, width), np.uint8)
        self.lengths: NDArray[np.uint32] = np.zeros(rows, np.uint32)

    def put(self, row: int, datagram: bytes, sender: tuple[str, int]) -> None:
        datagram = datagram[: self.longest]
        head = b"\0\0" + sender[1].to_bytes(2, "big") + socket.inet_aton(sender[0])
        whole = head.ljust(SENDER_BYTES, b"\0") + datagram
        self.rows[row, : len(whole)] = np.frombuffer(whole, np.uint8)
        self.lengths[row] = len(datagram)

    def get(self, row: int) -> tuple[bytes, tuple[str, int]]:
        whole = self.rows[row, : SENDER_BYTES + self.lengths.item(row)].tobytes()
        address = socket.inet_ntoa(whole[ADDRESS_AT:_PADDING_AT])
        return whole[SENDER_BYTES:], (address, int.from_bytes(whole[PORT_AT:ADDRESS_AT], "big"))


class FastPath:
    def __init__(self, receiver: Receiver, inputs: SocketInputs, batch: DatagramBatch) -> None:
        self._receiver = receiver
        self._inputs = inputs
        self._batch = batch
        layout = PROTOCOLS[inputs.protocol].layout
        self._data_at = SENDER_BYTES + layout.data_at
        self._sequence_at = SENDER_BYTES + layout.sequence_at
        self._sequences = batch.rows[:, self._sequence_at]
        self._verdicts = sequence.VERDICTS[inputs.protocol]
        self._headers = np.zeros((len(batch.rows), self._data_at), np.uint8)
        self._header_lengths = self._headers[:, _PADDING_AT : _PADDING_AT + 4].view(np.uint32)[:, 0]
        self._header_keys = self._headers.view(f"V{self._data_at}")[:, 0]
        self._counting = np.arange(len(batch.rows))
        self._scratch = np.zeros(receiver.routing.rows[inputs.protocol], np.intp)
        self._known = Headers()
        self._ignored: list[bytes] = []
        self._now = 0.0
        self._first_serial = 0

    def take(self, count: int, now: float) -> None:
        """Take the first `count` rows, with the same result as one by one."""
        self._now, self._first_serial = now, self._receiver.canvas.take_serials(count)
        self._headers[:count] = self._batch.rows[:count, : self._data_at]
        self._headers[:count, self._sequence_at] = 0
        self._header_lengths[:count] = self._batch.lengths[:count]
        whole = self._headers[:count].tobytes()
        if entries := self._known.batches.get(whole):
            self._take_run(entries, 0, count)
            return
        headers: list[bytes] = self._header_keys[:count].tolist()
        # Looked up lazily, because a packet that goes the long way may file or unfile a header.
        lookups = map(self._known.entries.get, headers)
        at = 0
        while at < count:
            if run := list(takewhile(bool, lookups)):
                entries = b"".join(run)  # type: ignore[arg-type]
                if len(run) == count:
                    self._cache_batch(whole, entries)
                self._take_run(entries, at, len(run))
                at += len(run)
            if at < count:
                self._take_unknown(at, headers[at])
                at += 1

    def forget_ignored(self) -> None:
        """Let the receiver see again what is not for us, so that it can go on reporting it."""
        for header in self._ignored:
            self._known.forget(header)
        self._ignored.clear()

    def _cache_batch(self, headers: bytes, entries: bytes) -> None:
        if len(self._known.batches) >= _MAX_BATCHES:
            self._known.batches.clear()
        self._known.batches[headers] = entries

    def _stream_at(self, at: int) -> Stream | None:
        return self._known.streams.get(self._header_keys.item(at))

    def _take_unknown(self, at: int, header: bytes) -> None:
        datagram, sender = self._batch.get(at)
        serial = self._first_serial + at
        outcome = self._receiver.receive(self._inputs, datagram, sender, self._now, serial)
        if isinstance(outcome, Stream):
            outcome.evict()
            shape = outcome.route.number << 32 | outcome.spill << 16 | outcome.length
            entry = _PACK_ENTRY(outcome.group.number, outcome.row, outcome.place, shape)
            outcome.cached = (self._known, header)
            self._known.entries[header], self._known.streams[header] = entry, outcome
        elif outcome and len(self._ignored) < _MAX_IGNORED:
            self._ignored.append(header)
            self._known.entries[header] = _IGNORED_ENTRY

    def _take_run(self, packed: bytes, first: int, count: int) -> None:
        if count < _FEW_PACKETS:
            self._take_singly(range(first, first + count))
            return
        entries = np.frombuffer(packed, _ENTRY)
        numbers = entries["group"]
        places = self._counting[first : first + count]
        if (numbers == numbers[0]).all():
            self._take_group(entries, places)
            return
        # Groups share no state, so interleaved senders can be taken one after the other.
        for number in set(numbers.tolist()):
            picked = np.flatnonzero(numbers == number)
            self._take_group(entries.take(picked), places[picked])

    def _take_group(self, entries: NDArray[np.void], places: Indices) -> None:
        stream = self._stream_at(places.item(0))
        if stream is None:
            self._inputs.counters.packets += len(places)
            return
        group, done = stream.group, 0
        while done < len(places):
            # No further than the end of the frame, which must be committed before the next.
            piece = slice(done, done + (group.live - group.arrived or group.live))
            at = places[piece]
            if len(at) < _FEW_PACKETS or not self._take_together(group, entries[piece], at):
                self._take_singly(at.tolist())
            done += len(at)

    def _take_singly(self, places: range | list[int]) -> None:
        for at in places:
            stream = self._stream_at(at)
            if stream is None:
                self._inputs.counters.packets += 1
                continue
            stream.route.counters.packets += 1
            levels = self._batch.rows[at, self._data_at :]
            number = self._sequences.item(at)
            self._receiver.take_levels(stream, number, levels, self._now, self._first_serial + at)

    def _take_together(self, group: SyncGroup, entries: NDArray[np.void], at: Indices) -> bool:
        """False, with nothing done, if any of the packets repeats a stream or is out of order."""
        source, rows, count = group.source, entries["row"].copy(), len(at)
        self._scratch[rows] = at
        if (source.arrived[rows] | (self._scratch[rows] != at)).any():
            return False
        numbers = self._sequences[at]
        is_ddp = self._inputs.protocol == "ddp"
        last = self._senders_last(group, numbers) if is_ddp else source.sequences[rows]
        verdicts = self._verdicts[last, numbers]
        if verdicts.any():
            if verdicts.min() == sequence.STALE:
                return False
            gaps = verdicts * ~sequence.FOLLOWS[self._senders_last(group, numbers), numbers]
            for place in np.flatnonzero(gaps).tolist():
                source.count_lost(source.streams[rows.item(place)].route, gaps.item(place))
        shapes = entries["shape"]
        edges = (np.flatnonzero(shapes[1:] != shapes[:-1]) + 1).tolist()
        for first, stop in pairwise([0, *edges, count]):
            self._copy(group, entries[first:stop], at[first:stop])
        source.sequences[rows], source.last_sequence = numbers, numbers.item(-1)
        source.heard[rows], source.arrived[rows] = self._now, True
        group.touched = None
        source.count_arrivals(group, count, count, self._now, self._first_serial + at.item(-1))
        return True

    @staticmethod
    def _senders_last(group: SyncGroup, numbers: Bytes) -> Indices:
        earlier: Indices = np.concatenate(([group.source.last_sequence], numbers[:-1]))
        return earlier

    def _copy(self, group: SyncGroup, entries: NDArray[np.void], at: Indices) -> None:
        """Copy the levels of packets that have one input and one length."""
        source = group.source
        stream = source.streams[entries["row"].item(0)]
        stream.route.counters.packets += len(at)
        first, last = at.item(0), at.item(-1)
        picked = slice(first, last + 1) if last - first + 1 == len(at) else at
        end = self._data_at + stream.length
        if stream.length:
            # Row n of this view is the stretch of the buffer that starts at byte n.
            shape = (len(source.pending) - stream.length + 1, stream.length)
            stretches: Bytes = np.ndarray(shape, np.uint8, source.pending, 0, (1, 1))
            stretches[entries["place"]] = self._batch.rows[picked, self._data_at : end]
        if stream.spill and self._batch.rows[picked, end : end + stream.spill].any():
            source.spilled = stream
