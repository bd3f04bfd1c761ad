"""The stream, number and time of a sync group's latest packets, for `habits.py` to learn from.

Every packet is written here and few are ever read, so writing is three plain stores.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from pixelport._kernels.drain import Log
from pixelport.mapping.arrays import Bytes, Indices

Seconds = NDArray[np.float64]

# Enough frames that one odd frame is outvoted, and few enough that a change of habit soon wins.
_FRAMES = 5
# A sender of few universes needs more frames, before an order can be told from chance.
_FEWEST_PACKETS = 64


class Packets(NamedTuple):
    """In the order of their arrival."""

    rows: Indices
    numbers: Bytes
    times: Seconds

    def since(self, first: int) -> "Packets":
        return Packets(self.rows[first:], self.numbers[first:], self.times[first:])

    def until(self, stop: int) -> "Packets":
        return Packets(self.rows[:stop], self.numbers[:stop], self.times[:stop])


def _empty(size: int) -> Packets:
    return Packets(np.zeros(size, np.intp), np.zeros(size, np.uint8), np.zeros(size))


class PacketLog:
    def __init__(self) -> None:
        self._kept = _FEWEST_PACKETS
        self._all = _empty(0)
        self._count = 0
        self._make_room(1)

    def __len__(self) -> int:
        return self._count

    def keep_frames_of(self, streams: int) -> None:
        self._kept = max(_FEWEST_PACKETS, _FRAMES * streams)

    def add(self, row: int, number: int, now: float) -> None:
        if self._count == self._room:
            self._make_room(1)
        at = self._count
        self._rows[at], self._numbers[at], self._times[at] = row, number, now
        self._count = at + 1

    def room_for(self, packets: int) -> int:
        """Returns where in `tables` a kernel may write so many. Then call `note_written`."""
        if self._count + packets > self._room:
            self._make_room(packets)
        return self._count

    def note_written(self, packets: int) -> None:
        self._count += packets

    def latest(self) -> Packets:
        return self._all.until(self._count).since(max(0, self._count - self._kept))

    def clear(self) -> None:
        self._count = 0

    def _make_room(self, more: int) -> None:
        kept = self.latest()
        self._room = 4 * self._kept + more
        self._all = _empty(self._room)
        self._count = count = len(kept.rows)
        self._all.rows[:count], self._all.numbers[:count], self._all.times[:count] = kept
        # A memoryview takes one item several times faster than an array does.
        times = cast("memoryview[float]", self._all.times.data)
        self.tables = Log(self._all.rows.data, self._all.numbers.data, times)
        self._rows, self._numbers, self._times = self.tables
