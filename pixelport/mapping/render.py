"""From the canvas to one output's wire bytes. Nothing here remembers an earlier frame.

There are two ways, which give the same bytes. `frame` stays in integers and only runs tables, and
is what a plain show uses. `light` gives unrounded floats, for the steps that mix or scale them.
"""

from functools import cached_property

import numpy as np

from pixelport.mapping.appearance import Appearance
from pixelport.mapping.arrays import Bytes, Floats, Levels
from pixelport.mapping.colour import Curves, WhiteExtractor
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.gather import Gather
from pixelport.mapping.slots import FIXED, SlotMap, roles_of
from pixelport.mapping.strings import Chain


def as_wire(whole: Floats, chain: Chain) -> Levels:
    """Whole numbers, as levels whose bytes lie in the wire's order."""
    return whole.astype(_wire_type(chain))


def unpack(frame: bytes, chain: Chain) -> Levels:
    """A level for each slot."""
    return np.frombuffer(frame, _wire_type(chain))


def darkened(frame: bytes, chain: Chain) -> bytes:
    """The frame with every light out. Fixtures keep their other channels, and so stay put."""
    levels = unpack(frame, chain)
    dark = np.zeros_like(levels)
    for place in chain.placements:
        if place.string.kind is Kind.FIXTURE:
            dark[place.lit_slots] = levels[place.lit_slots] * (roles_of(place.string) == FIXED)
    return dark.tobytes()


def _wire_type(chain: Chain) -> str:
    return "u1" if chain.bits == 8 else ">u2"


class Renderer:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.slots = SlotMap(chain)
        self.gather = Gather(chain)
        self.curves = Curves(chain, self.gather.full)
        self.kernel = self.gather.kernel(self.curves.of_slots)
        self.extracts_white = any(string.extract_white for string in chain.strings)
        self._extractor = WhiteExtractor(chain) if self.extracts_white else None
        table = None if self._extractor else self.curves.light_table
        self._level_table = None if table is None else as_wire(np.rint(table), chain)
        self._is_copy = self.curves.is_identity and not self._extractor

    def frame(self, canvas: Bytes) -> bytes:
        """The same bytes as `frame_of(light(canvas))`, by the quickest way there is."""
        if self._is_copy:
            return self.kernel.values(canvas)
        if self._level_table is None:
            return self.frame_of(self.light(canvas))
        return self.kernel.levels(canvas, self._level_table)

    def light(self, canvas: Bytes) -> Floats:
        value_type = "u1" if self.gather.full == 0xFF else ">u2"
        return self._light_of_values(np.frombuffer(self.kernel.values(canvas), value_type))

    def frame_of(self, light: Floats) -> bytes:
        return as_wire(np.rint(light), self.chain).tobytes()

    def light_of_colours(self, colours: Bytes) -> Floats:
        """As if the canvas held these 8-bit colours: a row of COLOURS for each lit pixel."""
        values = self.slots.values_of(colours).astype(np.uint16)
        values *= self.gather.full // 0xFF
        return self._light_of_values(values)

    def solid_light(self, colour: tuple[int, ...]) -> Floats:
        colours = np.zeros((self.chain.pixels, len(COLOURS)), np.uint8)
        colours[:, : len(colour)] = colour
        return self.light_of_colours(colours)

    def _light_of_values(self, values: Levels) -> Floats:
        light = self.curves.light(values)
        if self._extractor:
            self._extractor.apply(light)
        return light

    def true_colours(self, frame: bytes) -> bytes:
        """What a frame looks like: 8-bit red, green and blue for each lit pixel."""
        return self._appearance.of(frame)

    @cached_property
    def _appearance(self) -> Appearance:
        return Appearance(self.chain)


def solid_frame(chain: Chain, colour: tuple[int, ...]) -> bytes:
    """The frame that goes out while every pixel is told to show one 8-bit colour."""
    renderer = Renderer(chain)
    return renderer.frame_of(renderer.solid_light(colour))
