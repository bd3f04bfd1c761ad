"""What each slot of an output's wire is for, as tables with one entry a slot.

This is where the three kinds of string stop being different: the steps of a render look a slot up
here, and never ask what kind of string it belongs to. The larger tables are made on first use,
because a plain show needs none of them.
"""

from functools import cached_property

import numpy as np

from pixelport.mapping.arrays import Bytes, Indices
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.strings import Chain, String

# A slot's role is its colour, as an index into COLOURS, or one of these.
LAMP = len(COLOURS)
DIMMER = LAMP + 1
# A fixture's channel that is not a dimmer. Nothing may change its level.
FIXED = DIMMER + 1
# A null, padding or a gap, which is always zero.
UNUSED = FIXED + 1
ROLES = UNUSED + 1


def roles_of(string: String) -> Bytes:
    """The role of each slot of one of the string's pixels."""
    if string.kind is Kind.PIXEL:
        return np.array([COLOURS.index(colour) for colour in string.order], np.uint8)
    if string.kind is Kind.LAMP:
        return np.array([LAMP], np.uint8)
    roles = np.full(string.fixture_channels, FIXED, np.uint8)
    roles[np.array(string.dimmers, np.intp) - 1] = DIMMER
    return roles


class SlotMap:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.roles: Bytes = np.full(chain.slots, UNUSED, np.uint8)
        for place in chain.placements:
            self.roles[place.lit_slots] = np.tile(roles_of(place.string), place.string.pixels)
        self.fixed: Indices = np.flatnonzero(self.roles == FIXED)
        self.of_fixtures: Indices = np.flatnonzero((self.roles == FIXED) | (self.roles == DIMMER))

    @cached_property
    def pixels(self) -> Indices:
        """The lit pixel whose light each slot carries.

        Fixed and unused slots carry none. They name one pixel past the last, so a table of pixels
        needs just one spare row for them.
        """
        pixels = np.full(len(self.roles), self._chain.pixels, np.intp)
        for place in self._chain.placements:
            numbers = np.arange(place.pixels.start, place.pixels.stop)
            pixels[place.lit_slots] = numbers.repeat(place.string.pixel_slots)
        pixels[self.fixed] = self._chain.pixels
        return pixels

    def values_of(self, colours: Bytes) -> Bytes:
        """Each slot's value, for a row of COLOURS for each lit pixel.

        A lamp or a dimmer has no colour, and takes the level of the brightest.
        """
        table = np.zeros((len(colours) + 1, ROLES), np.uint8)
        table[:-1, : len(COLOURS)] = colours
        if self._has_colourless:
            table[:-1, LAMP] = table[:-1, DIMMER] = np.maximum.reduce(list(colours.T))
        return table.take(self._table_places, mode="clip")

    @cached_property
    def _has_colourless(self) -> bool:
        return any(string.kind is not Kind.PIXEL for string in self._chain.strings)

    @cached_property
    def _table_places(self) -> Indices:
        return self.pixels * ROLES + self.roles
