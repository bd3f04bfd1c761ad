"""Gamma, brightness, white balance and the white LED.

*Values* come from the canvas. *Light* is what the curve makes of them, in the wire's units but
not yet rounded. *Levels* are light rounded, which happens once.
"""

from itertools import groupby

import numpy as np

from pixelport.mapping.arrays import Bytes, Floats, Levels
from pixelport.mapping.strings import COLOURS, Chain, String

_WHITE = COLOURS.index("W")
# A table is worth its memory only if it is small, or not much larger than the job.
_SMALL_TABLE = 4096
_TABLE_ENTRIES_PER_VALUE = 16


def curve(share: Floats, full: int, percent: Floats, gamma: Floats) -> Floats:
    return full * percent / 100 * share**gamma


def _settings(string: String) -> list[tuple[float, float]]:
    """Percent and gamma for each wire slot."""
    balance = [string.white_balance[COLOURS.index(colour)] for colour in string.order]
    return [(string.brightness * (percent / 100), string.gamma) for percent in balance]


class Curves:
    """The curve of every slot of one output."""

    def __init__(self, chain: Chain, values_full: int) -> None:
        self._full = chain.full
        self._values_full = values_full
        numbers: dict[tuple[float, float], int] = {}
        self._of_strings = [
            [numbers.setdefault(setting, len(numbers)) for setting in _settings(string)]
            for string in chain.strings
        ]
        self._counts = [string.wire_pixels for string in chain.strings]
        self.is_identity = list(numbers) == [(100, 1)] and values_full == chain.full
        self._percent, self._gamma = np.array(list(numbers), np.float64).T
        self._of_slots = np.zeros(1, np.intp)
        if len(numbers) > 1:
            self._of_slots = np.repeat(np.array(self._of_strings, np.intp), self._counts, axis=0)

        self._light_table = self._level_table = None
        entries = len(numbers) * (values_full + 1)
        values = chain.wire_pixels * chain.part.colours
        if entries <= max(_SMALL_TABLE, values * _TABLE_ENTRIES_PER_VALUE):
            shares = np.arange(values_full + 1) / values_full
            table = curve(shares, chain.full, self._percent[:, None], self._gamma[:, None])
            self._light_table = table
            self._level_table = self.rounded(table)
            self._table_starts = self._of_slots * (values_full + 1)

    def light(self, values: Levels) -> Floats:
        if self._light_table is not None:
            return self._light_table.take(values + self._table_starts, mode="clip")
        percent, gamma = self._percent[self._of_slots], self._gamma[self._of_slots]
        return curve(values.astype(np.float64) / self._values_full, self._full, percent, gamma)

    def levels(self, values: Levels) -> Levels:
        if self.is_identity:
            return values
        if self._level_table is None:
            return self.rounded(self.light(values))
        return self._level_table.take(values + self._table_starts, mode="clip")

    def rounded(self, light: Floats) -> Levels:
        whole = np.rint(light)
        return whole.astype(np.uint8) if self._full == 0xFF else whole.astype(np.uint16)

    def byte_tables(self) -> list[tuple[slice, bytes]] | None:
        """Runs of the frame with a table for `translate`, which is the quickest where it fits."""
        if self._level_table is None or max(self._full, self._values_full) > 0xFF:
            return None
        if any(len(set(slots)) > 1 for slots in self._of_strings):
            return None
        runs, first = [], 0
        strings = zip(self._of_strings, self._counts, strict=True)
        for slots, run in groupby(strings, key=lambda string: string[0]):
            size = sum(pixels for _, pixels in run) * len(slots)
            runs.append((slice(first, first + size), self._level_table[slots[0]].tobytes()))
            first += size
        return runs


class WhiteExtractor:
    """Moves the light that red, green and blue have in common to the white LED."""

    def __init__(self, chain: Chain, colour_of_slots: Bytes) -> None:
        self._is_white = colour_of_slots == _WHITE
        counts = [string.wire_pixels for string in chain.strings]
        wanted = np.repeat([string.extract_white for string in chain.strings], counts)
        self._signs = np.where(self._is_white, 1.0, -1.0) * wanted[:, None]
        self._full = chain.full

    def apply(self, light: Floats) -> Floats:
        common = np.where(self._is_white, np.inf, light).min(axis=1)
        room = self._full - light[self._is_white]
        moved: Floats = light + np.minimum(common, room)[:, None] * self._signs
        return moved
