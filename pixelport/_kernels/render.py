"""From the canvas to wire bytes: gather each slot's value, and look it up in its row of a table.

The wire is described as runs. A run is a pattern of `width` slots that is laid down `repeats`
times, and reads `step` channels further on each time. So a plain strip is one pixel's pattern,
repeated, and a ledmap is one long pattern that is laid down once.
"""

from functools import cached_property
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Numbers = NDArray[np.uint32]
Entry = TypeVar("Entry", bound=np.generic)

# A call into numpy costs about as much as indexing this many slots.
_SLOTS_A_CALL = 400
# No canvas is near it, and the C's arithmetic on such numbers cannot overflow.
_LIMIT = 2**30


class Render:
    """`runs` has a row of width, repeats and step for each run.

    The others have an entry for each slot of each pattern: the channel of its value, that of the
    value's low byte if values have 16 bits, and its row of the table.
    """

    def __init__(
        self, runs: NDArray[np.int64], channels: Numbers, low: Numbers | None, rows: Numbers, /
    ) -> None:
        listed: list[list[int]] = runs.tolist()
        if any(min(w, n) < 1 or max(w, n, abs(step)) > _LIMIT for w, n, step in listed):
            raise ValueError("a run's width, repeats or step is out of range")
        self._slots = sum(width * repeats for width, repeats, _ in listed)
        entries = sum(width for width, _, _ in listed)
        if self._slots > _LIMIT or any(
            len(each) != entries for each in (channels, rows, channels if low is None else low)
        ):
            raise ValueError("the patterns must have an entry for each slot of their width")
        if entries and rows.max() >= _LIMIT:
            raise ValueError("a row is out of range")
        # Most outputs have one curve, and a ledmap would otherwise keep a zero for each slot.
        self._rows = rows.copy() if rows.any() else np.broadcast_to(np.uint32(0), entries)
        self._runs = listed
        self._high = _Picker(listed, channels, self._slots)
        self._low = None if low is None else _Picker(listed, low, self._slots)
        self._columns = 0x100 if low is None else 0x10000
        self._rows_needed = int(rows.max()) + 1 if entries else 0

    def values(self, canvas: Bytes, /) -> bytes:
        """Each slot's value as it is, high byte first."""
        if self._low is None:
            return bytes(self._high.pick(canvas))
        return self._values(canvas).astype(">u2").tobytes()

    def levels(self, canvas: Bytes, table: NDArray[np.unsignedinteger], /) -> bytes:
        """Each slot's entry of `table`, whose one or two bytes are copied as they lie."""
        self._check(table)
        spans = self._spans_of_one_row
        if spans is None or self._low or table.itemsize > 1:
            return self._entries(canvas, table).tobytes()
        values = self._high.pick(canvas)
        if len(spans) == 1:
            return bytes(values.translate(table[spans[0][1]].data))
        return b"".join([values[span].translate(table[row].data) for span, row in spans])

    def dithered(self, canvas: Bytes, table: Floats, errors: Floats, level_bytes: int, /) -> bytes:
        """The whole part of each slot's entry plus its error. The rest becomes its new error."""
        self._check(table)
        if len(errors) != self._slots or level_bytes not in (1, 2):
            raise ValueError("there must be an error for each slot, and levels have 1 or 2 bytes")
        owed = self._entries(canvas, table)
        owed += errors
        whole = np.floor(owed)
        np.subtract(owed, whole, out=errors)
        return whole.clip(0, 256**level_bytes - 1).astype(f">u{level_bytes}").tobytes()

    def _check(self, table: NDArray[np.generic]) -> None:
        if table.shape[1:] != (self._columns,) or len(table) < self._rows_needed:
            raise ValueError("the table must have every row, and a column for each value")

    def _values(self, canvas: Bytes) -> Bytes | NDArray[np.uint16]:
        self._high.pick(canvas)
        if self._low is None:
            return self._high.array
        self._low.pick(canvas)
        wide = self._high.array.astype(np.uint16)
        wide <<= 8
        wide |= self._low.array
        return wide

    def _entries(self, canvas: Bytes, table: NDArray[Entry]) -> NDArray[Entry]:
        values = self._values(canvas)
        places = values if self._rows_needed == 1 else values + self._row_starts
        return table.take(places, mode="clip")

    @cached_property
    def _row_starts(self) -> NDArray[np.intp]:
        still = [[width, repeats, 0] for width, repeats, _ in self._runs]
        return _laid_down(still, self._rows) * self._columns

    @cached_property
    def _spans_of_one_row(self) -> list[tuple[slice, int]] | None:
        """For `translate`, which is the quickest where it fits."""
        lengths, entry = [], 0
        for width, repeats, _ in self._runs:
            rows, entry = self._rows[entry : entry + width], entry + width
            edges = [0, *(np.flatnonzero(rows[1:] != rows[:-1]) + 1).tolist(), width]
            if len(edges) > 2 and (repeats > 1 or len(edges) * _SLOTS_A_CALL > self._slots):
                return None
            lengths += [(int(rows[a]), (b - a) * repeats) for a, b in pairwise(edges)]
        spans, first = [], 0
        for row, alike in groupby(lengths, key=lambda each: each[0]):
            stop = first + sum(length for _, length in alike)
            spans.append((slice(first, stop), row))
            first = stop
        return spans if (len(spans) - 1) * _SLOTS_A_CALL <= self._slots else None


class _Picker:
    """One byte of the canvas for each slot. Long runs are copied, in a third of the time."""

    def __init__(self, runs: list[list[int]], channels: Numbers, slots: int) -> None:
        ends = _laid_down([[w, min(n, 2), step * (n - 1)] for w, n, step in runs], channels)
        self._canvas_needed = int(ends.max()) + 1 if slots else 0
        if slots and (ends.min() < 0 or self._canvas_needed > _LIMIT):
            raise ValueError("a run leaves the canvas")
        self._buffer = bytearray(slots)
        self.array = np.frombuffer(self._buffer, np.uint8)
        by_copies = (len(channels) - 4) * _SLOTS_A_CALL <= slots
        self._copies = self._as_copies(runs, channels.tolist()) if by_copies else None
        self._channels = None if by_copies else _laid_down(runs, channels)

    def _as_copies(self, runs: list[list[int]], channels: list[int]) -> list[tuple[Bytes, slice]]:
        copies, slot, entry = [], 0, 0
        for width, repeats, step in runs:
            pattern, target = channels[entry : entry + width], self.array[slot:][: width * repeats]
            slot, entry, start = slot + len(target), entry + width, min(pattern)
            # A plain copy costs next to nothing, and leaves only the colours that change places.
            is_block = step == width and max(pattern) == start + width - 1
            if is_block:
                copies.append((target, slice(start, start + len(target))))
            for place, first in enumerate(pattern):
                stop = first + step * repeats if step else first + 1
                if not (is_block and first == start + place):
                    stride = slice(first, stop if stop >= 0 else None, step or 1)
                    copies.append((target[place::width], stride))
        return copies

    def pick(self, canvas: Bytes) -> bytearray:
        """The next call overwrites the result, which `array` is a view of."""
        if len(canvas) < self._canvas_needed:
            raise ValueError("the canvas is too short")
        if self._channels is not None:
            canvas.take(self._channels, out=self.array, mode="clip")
        for target, stride in self._copies or ():
            target[:] = canvas[stride]
        return self._buffer


def _laid_down(runs: list[list[int]], entries: Numbers) -> NDArray[np.intp]:
    parts, first = [np.empty(0, np.intp)], 0
    for width, repeats, step in runs:
        parts.append((np.arange(repeats)[:, None] * step + entries[first : first + width]).ravel())
        first += width
    return np.concatenate(parts)
