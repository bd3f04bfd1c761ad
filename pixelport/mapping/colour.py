"""Gamma, brightness, white balance and the white LED.

*Values* come from the canvas. *Light* is what the curve makes of them, in the wire's units but
not yet rounded. *Levels* are light rounded. Rounding happens once, at the very end, because each
earlier rounding would show as steps in a dim fade.
"""

from functools import cached_property

import numpy as np

from pixelport.mapping.arrays import Floats, Indices, Levels
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import Chain, String

# A table is worth its memory only if it is small, or not much larger than the job. A curve for
# 16-bit values takes half a megabyte, which a short string would never earn back.
_SMALL_TABLE = 4096
_TABLE_ENTRIES_PER_SLOT = 16
# As percent and gamma.
_STRAIGHT = (100.0, 1.0)


def curve(share: Floats, full: int, percent: Floats, gamma: Floats) -> Floats:
    return full * percent / 100 * share**gamma


def _settings(string: String) -> list[tuple[float, float]]:
    """Percent and gamma for each slot of a pixel, or one pair for all of them."""
    if string.kind is Kind.FIXTURE:
        return [_STRAIGHT]
    balance = [string.balance(colour) for colour in string.order] or [100.0]
    return [(string.brightness * (percent / 100), string.gamma) for percent in balance]


class Curves:
    """The curve of every slot of one output. Slots with the same settings share one table."""

    def __init__(self, chain: Chain, values_full: int) -> None:
        self._full = chain.full
        self._values_full = values_full
        numbers: dict[tuple[float, float], int] = {}
        of_strings = [
            [numbers.setdefault(setting, len(numbers)) for setting in _settings(place.string)]
            for place in chain.along_wire
        ]
        self.is_identity = list(numbers) == [_STRAIGHT] and values_full == chain.full
        self._percent, self._gamma = np.array(list(numbers), np.float64).T
        # Every curve leaves zero at zero, so unused slots can take the first.
        self.of_slots = np.zeros(chain.slots if len(numbers) > 1 else 1, np.intp)
        if len(numbers) > 1:
            for place, curves in zip(chain.along_wire, of_strings, strict=True):
                self.of_slots[place.lit_slots].reshape(-1, len(curves))[:] = curves

        # A row for each curve, and a column for each value.
        self.light_table: Floats | None = None
        entries = len(numbers) * (values_full + 1)
        if entries <= max(_SMALL_TABLE, chain.slots * _TABLE_ENTRIES_PER_SLOT):
            shares = np.arange(values_full + 1) / values_full
            percent, gamma = self._percent[:, None], self._gamma[:, None]
            self.light_table = curve(shares, chain.full, percent, gamma)

    def light(self, values: Levels) -> Floats:
        if self.light_table is not None:
            return self.light_table.take(values + self._table_starts, mode="clip")
        percent, gamma = self._percent[self.of_slots], self._gamma[self.of_slots]
        return curve(values.astype(np.float64) / self._values_full, self._full, percent, gamma)

    @cached_property
    def _table_starts(self) -> Indices:
        return self.of_slots * (self._values_full + 1)


class WhiteExtractor:
    """Moves the light that red, green and blue have in common to the first white LED."""

    def __init__(self, chain: Chain) -> None:
        def slots_of(colour: str) -> list[Indices]:
            return [
                np.arange(p.lit_slots.start, p.lit_slots.stop, len(p.string.order))
                + p.string.order.index(colour)
                for p in chain.placements
                if p.string.extract_white
            ]

        self._coloured = np.stack([np.concatenate(slots_of(colour)) for colour in "RGB"])
        self._white = np.concatenate(slots_of("W"))
        self._full = chain.full

    def apply(self, light: Floats) -> None:
        coloured, white = light[self._coloured], light[self._white]
        moved = np.minimum(coloured.min(axis=0), self._full - white)
        light[self._coloured] = coloured - moved
        light[self._white] = white + moved
