"""The headers that have been through the decoder, in tables that the `drain` kernels can run.

A header is cached with its sender's address and, in that one's padding, the datagram's length. So
two datagrams with one header differ only in their sequence number and their levels.
"""

import heapq
import weakref
from functools import partial

import numpy as np

from pixelport._kernels.drain import COLUMNS, IGNORED, UNKNOWN, Headers
from pixelport.receive.batch import PADDING_AT, DatagramBatch
from pixelport.receive.source import Source
from pixelport.receive.streams import Stream

# Headers that are not for us. More than a large show broadcasts, in about 2 MB.
_MAX_IGNORED = 8192
# What fills the key of a free slot. No datagram has the length that it spells.
_NO_KEY = 0xFF


class HeaderCache:
    def __init__(self, batch: DatagramBatch, width: int, number_at: int) -> None:
        """A header is the first `width` bytes of a row of `batch`."""
        self._batch = batch
        self._slots: dict[bytes, int] = {}
        self._keys = np.full((1, width), _NO_KEY, np.uint8)
        self._entries = np.zeros((1, COLUMNS), np.int64)
        self.tables = Headers(
            self._slots, self._keys.data, self._entries.data, number_at, PADDING_AT
        )
        self.streams: dict[int, tuple[Source, Stream]] = {}  # by slot
        # These have no slot, so that a run stops at each.
        self.pushing: dict[bytes, tuple[Source, Stream]] = {}
        # The lowest is used first, because `look_up` expects a sender's slots to ascend.
        self._free = [0]
        self._ignored: list[bytes] = []

    def header_of(self, row: int) -> bytes:
        header = bytearray(self._batch.rows[row, : self._keys.shape[1]].data)
        header[self.tables.number_at] = 0
        header[PADDING_AT : PADDING_AT + 4] = self._batch.tables.lengths[row : row + 1]
        return bytes(header)

    def slot_of(self, header: bytes) -> int:
        return self._slots.get(header, UNKNOWN)

    def look_again(self, first: int, count: int) -> None:
        """Give slots to the unknown rows from `first` on, for as long as they now have one."""
        slots = self._batch.slots
        for row in range(first, count):
            if slots[row] != UNKNOWN or (slot := self.slot_of(self.header_of(row))) < 0:
                return
            slots[row] = slot

    def add_stream(self, header: bytes, source: Source, stream: Stream) -> None:
        # Weakly, or the stream and its source would be in a circle that outlives them.
        stream.cache(partial(_evict, weakref.ref(self), header))
        if stream.pushes:
            self.pushing[header] = source, stream
            return
        if not self._free:
            self._grow()
        slot = self._slots[header] = heapq.heappop(self._free)
        self._keys[slot] = np.frombuffer(header, np.uint8)
        where = (stream.group.number, stream.route.number, stream.row, stream.place)
        self._entries[slot] = (*where, stream.length, stream.spill)
        self.streams[slot] = source, stream

    def add_ignored(self, header: bytes) -> None:
        if len(self._ignored) < _MAX_IGNORED:
            self._ignored.append(header)
            self._slots[header] = IGNORED

    def evict_ignored(self) -> None:
        for header in self._ignored:
            del self._slots[header]
        self._ignored.clear()

    def evict(self, header: bytes) -> None:
        if self.pushing.pop(header, None):
            return
        slot = self._slots.pop(header)
        del self.streams[slot]
        self._keys[slot] = _NO_KEY
        heapq.heappush(self._free, slot)
        # Later datagrams of the batch under way may already have been looked up.
        self._batch.slots[self._batch.slots == slot] = UNKNOWN

    def _grow(self) -> None:
        size = len(self._keys)
        self._keys = np.concatenate((self._keys, np.full_like(self._keys, _NO_KEY)))
        self._entries = np.concatenate((self._entries, self._entries))
        self.tables = self.tables._replace(keys=self._keys.data, entries=self._entries.data)
        self._free = list(range(size, 2 * size))


def _evict(cache: weakref.ref[HeaderCache], header: bytes) -> None:
    if alive := cache():
        alive.evict(header)
