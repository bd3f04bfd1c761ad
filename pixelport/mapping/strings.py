"""Strings of lights, and the chain of them that hangs on one data line.

A *node* is one light's worth of channels on the canvas. A *slot* is one level on the wire: one
colour of a pixel, one lamp, or one channel of a fixture. These classes only describe, and compare
by value, so that a reload can tell which outputs have changed.

Wherever lights are counted, a lamp is one pixel, and so is a whole fixture.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pixelport.mapping.arrays import Indices
from pixelport.mapping.formats import COLOURS, FORMATS, Format, Kind
from pixelport.mapping.framing import Framer
from pixelport.mapping.parts import Part

# In place of a node, for a pixel that a ledmap leaves out.
DARK = -1


@cache
def _canvas_colours(format_: Format, order: str) -> str:
    return "".join(each for each in order if each in FORMATS[format_].colours)


@dataclass(frozen=True, slots=True)
class String:
    """Lights that read one run of the canvas, and fill one run of the wire."""

    name: str
    pixels: int
    start_channel: int
    # On the wire, a letter for each colour of its chips, which may have fewer than the chain's
    # part. Empty for lamps and fixtures.
    order: str
    format: Format = "rgb"
    # Letters that the format lacks are passed over.
    canvas_order: str = COLOURS
    group: int = 1
    zigzag: int = 0
    reverse: bool = False
    # Whole pixels, or for lamps and fixtures single slots.
    nulls_before: int = 0
    nulls_after: int = 0
    gamma: float = 1.0
    brightness: float = 100.0
    white_balance: tuple[float, ...] = ()  # percent, from red on; 100 for the rest
    extract_white: bool = False
    supply: str | None = None
    ledmap: tuple[int, ...] | None = None  # for each node its pixel, or a negative hole
    width: int | None = None
    positions: Sequence[tuple[float, float]] | None = None  # for each node
    fixture_channels: int = 0
    dimmers: tuple[int, ...] = ()  # among a fixture's channels, from 1
    # The byte of the output's frame at which it starts, from 1. None: after the string before.
    dmx_address: int | None = None
    # What the strip is sold for, where that is not the chip's own supply.
    volts: float | None = None
    never_dims: bool = False  # its lack of dimmers is meant

    @property
    def kind(self) -> Kind:
        return FORMATS[self.format].kind

    @property
    def canvas_colours(self) -> str:
        """The colours of one node, in the order of its channels."""
        return _canvas_colours(self.format, self.canvas_order)

    @property
    def level_bytes(self) -> int:
        return FORMATS[self.format].level_bytes

    @property
    def node_channels(self) -> int:
        row = FORMATS[self.format]
        return self.fixture_channels or len(row.colours) * row.level_bytes

    @property
    def nodes(self) -> int:
        groups = -(-self.pixels // self.group)
        return groups if self.ledmap is None else max(groups, len(self.ledmap))

    @property
    def channels(self) -> int:
        return self.nodes * self.node_channels

    @property
    def end_channel(self) -> int:
        return self.start_channel + self.channels - 1

    @property
    def wire_pixels(self) -> int:
        return self.nulls_before + self.pixels + self.nulls_after

    @property
    def pixel_slots(self) -> int:
        return self.fixture_channels or self.null_slots

    @property
    def null_slots(self) -> int:
        return len(self.order) or 1

    @property
    def slots(self) -> int:
        nulls = self.nulls_before + self.nulls_after
        return self.pixels * self.pixel_slots + nulls * self.null_slots

    def balance(self, colour: str) -> float:
        index = COLOURS.index(colour)
        return self.white_balance[index] if index < len(self.white_balance) else 100.0

    def node_of_pixels(self) -> Indices:
        """The node that each lit pixel shows, in wire order; DARK where a ledmap names none."""
        nodes = np.arange(self.pixels, dtype=np.intp) // self.group
        if self.ledmap is not None:
            nodes = self._node_of_groups(self.ledmap)[nodes]
        if self.zigzag > 1:
            runs = nodes[: self.pixels - self.pixels % self.zigzag].reshape(-1, self.zigzag)
            runs[1::2] = runs[1::2, ::-1].copy()
        return nodes[::-1] if self.reverse else nodes

    def _node_of_groups(self, ledmap: tuple[int, ...]) -> Indices:
        # As in WLED, a node past the end of the map stays in its place.
        targets = np.arange(self.nodes, dtype=np.intp)
        targets[: len(ledmap)] = ledmap
        nodes = np.full(self.nodes, DARK, np.intp)
        for first, last in ((len(ledmap), self.nodes), (0, len(ledmap))):
            run = targets[first:last]
            placed = np.flatnonzero((run >= 0) & (run < self.nodes))
            nodes[run[placed]] = placed + first
        return nodes


@dataclass(frozen=True, slots=True)
class Placement:
    """Where one string lies on the wire."""

    string: String
    first_slot: int  # from 0, at its first null if it has any
    first_pixel: int  # from 0, among the lit pixels of the chain

    @property
    def slots(self) -> slice:
        return slice(self.first_slot, self.first_slot + self.string.slots)

    @property
    def lit_slots(self) -> slice:
        string = self.string
        first = self.first_slot + string.nulls_before * string.null_slots
        return slice(first, first + string.pixels * string.pixel_slots)

    @property
    def pixels(self) -> slice:
        return slice(self.first_pixel, self.first_pixel + self.string.pixels)


@dataclass(frozen=True)
class Chain:
    """Everything that decides one output's bytes."""

    part: Part
    bits: int  # per slot on the wire: the part's, unless a controller in between takes fewer
    strings: tuple[String, ...]
    # A chip shows nothing until it has all its slots, so a frame for chips is padded at its end.
    # A frame of DMX channels is not: the padding would land on somebody else's channels.
    whole_pixels: bool = True
    # False for a line of dimmers and fixtures that names no part. Its `part` is then a stand-in.
    has_chips: bool = True

    @property
    def part_name(self) -> str:
        return self.part.name if self.has_chips else "DMX"

    def draws_current(self, string: String) -> bool:
        """A fixture has a supply of its own, and so has a dimmer pack."""
        return self.has_chips and string.kind is not Kind.FIXTURE

    @cached_property
    def placements(self) -> tuple[Placement, ...]:
        """One for each string, in the same order. Slots between them are always zero."""
        placements, slot, pixel, packing = [], 0, 0, False
        for string in self.strings:
            if string.dmx_address is not None:
                slot = (string.dmx_address - 1) // self.slot_bytes
            elif packing and string.kind is Kind.PIXEL:
                # Lamps and fixtures share chips. A pixel needs one to itself.
                slot += -slot % self.part.colours
            placements.append(Placement(string, slot, pixel))
            slot, pixel = slot + string.slots, pixel + string.pixels
            packing = string.kind is not Kind.PIXEL
        return tuple(placements)

    @cached_property
    def along_wire(self) -> tuple[Placement, ...]:
        """The placements from the first slot on: a DMX patch may list them in any order."""
        return tuple(sorted(self.placements, key=lambda each: each.first_slot))

    @cached_property
    def slots(self) -> int:
        used = max(each.first_slot + each.string.slots for each in self.placements)
        return used + (-used % self.part.colours if self.whole_pixels else 0)

    @property
    def pixels(self) -> int:
        last = self.placements[-1]
        return last.first_pixel + last.string.pixels

    @property
    def wire_pixels(self) -> int:
        """The chips on the line, nulls included."""
        return -(-self.slots // self.part.colours)

    @property
    def full(self) -> int:
        return (1 << self.bits) - 1

    @property
    def slot_bytes(self) -> int:
        return self.bits // 8

    @property
    def pixel_bytes(self) -> int:
        return self.part.colours * self.slot_bytes

    @property
    def frame_bytes(self) -> int:
        return self.slots * self.slot_bytes

    def framer(self) -> Framer:
        """For a driver that makes the part's own signal."""
        return Framer(self.part.framing, self.part.gain, self.wire_pixels, self.pixel_bytes)

    def string_of(self, pixel: int) -> int:
        """The number of the string that has a lit pixel. Both count from 0."""
        return bisect_right(self.placements, pixel, key=lambda each: each.first_pixel) - 1

    def chip_of(self, slot: int) -> int:
        """The chip that takes a slot. Both count from 0."""
        colours, lacking = self.part.colours, 0
        for place in self.placements:
            if (size := len(place.string.order)) and place.first_slot < slot:
                passed = min((slot - place.first_slot) // size, place.string.wire_pixels)
                lacking += passed * (colours - size)
        return (slot + lacking) // colours

    def idle_amps(self, string: String) -> float:
        chips = -(-string.slots // self.part.colours) if self.draws_current(string) else 0
        return chips * self.part.idle_ma / 1000

    def white_amps(self, string: String) -> float:
        """With every colour at full: what the wiring must bear, whatever `brightness` says."""
        if not self.draws_current(string):
            return 0.0
        lit_ma = self.part.lit_ma if string.kind is Kind.PIXEL else self.part.lamp_ma
        return string.pixels * lit_ma / 1000 + self.idle_amps(string)


def first_split(offset: int, size: int, count: int, universe: int) -> int | None:
    """The first of `count` pixels that lies in two universes, counted from 0, if any does.

    Each pixel has `size` channels, and the first starts `offset` channels into the universes.
    """
    first_end = universe - offset % universe
    # If two ends in a row fall between pixels, so do all the rest.
    for end in (first_end, first_end + universe):
        if end < size * count and end % size:
            return end // size
    return None
