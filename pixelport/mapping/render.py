"""From the canvas to one output's wire bytes. Nothing here remembers an earlier frame."""

from functools import cached_property

import numpy as np

from pixelport.mapping.arrays import Bytes, Floats, Indices, Levels
from pixelport.mapping.colour import Curves, WhiteExtractor
from pixelport.mapping.gather import Gather, colour_of_slots
from pixelport.mapping.strings import Chain


def pack(levels: Levels, chain: Chain) -> bytes:
    return levels.astype(_wire_type(chain), copy=False).tobytes()


def unpack(frame: bytes, chain: Chain) -> Levels:
    """Pixels by wire slots."""
    return np.frombuffer(frame, _wire_type(chain)).reshape(-1, chain.part.colours)


def _wire_type(chain: Chain) -> str:
    return "u1" if chain.bits == 8 else ">u2"


class Renderer:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.gather = Gather(chain)
        self.curves = Curves(chain, self.gather.full)
        self.colour_of_slots = colour_of_slots(chain)
        self.extractor = None
        if any(string.extract_white for string in chain.strings):
            self.extractor = WhiteExtractor(chain, self.colour_of_slots)
        self._byte_tables = None if self.curves.is_identity else self.curves.byte_tables()

    def frame(self, canvas: Bytes) -> bytes:
        """The same bytes as `frame_of(light(canvas))`, by the quickest way there is."""
        if self.extractor:
            return self.frame_of(self.light(canvas))
        values = self.gather.values(canvas)
        if self._byte_tables is None:
            return pack(self.curves.levels(values), self.chain)
        buffer = self.gather.buffer
        if len(self._byte_tables) == 1:
            return bytes(buffer.translate(self._byte_tables[0][1]))
        return b"".join([buffer[run].translate(table) for run, table in self._byte_tables])

    def light(self, canvas: Bytes) -> Floats:
        return self._light_of_values(self.gather.values(canvas))

    def frame_of(self, light: Floats) -> bytes:
        return pack(self.curves.rounded(light), self.chain)

    def light_of_colours(self, colours: Bytes) -> Floats:
        """As if the canvas held these 8-bit RGBW colours, one for each pixel of the wire."""
        values = np.take_along_axis(colours, self.colour_of_slots, axis=1).astype(np.uint16)
        values *= self.gather.full // 0xFF
        return self._light_of_values(values)

    def solid_light(self, colour: tuple[int, ...]) -> Floats:
        colours = np.zeros((self.chain.wire_pixels, 4), np.uint8)
        colours[self.lit_pixels, : len(colour)] = colour
        return self.light_of_colours(colours)

    def _light_of_values(self, values: Levels) -> Floats:
        light = self.curves.light(values)
        return self.extractor.apply(light) if self.extractor else light

    @cached_property
    def lit_pixels(self) -> Indices:
        """The place on the wire of every pixel that is not a null."""
        return np.concatenate([np.arange(s.start, s.stop) for _, s in self.chain.lit_spans()])

    def true_colours(self, frame: bytes) -> bytes:
        """What a frame looks like: 8-bit red, green and blue for each lit pixel."""
        colours = np.frombuffer(frame, np.uint8).take(self._high_bytes_by_colour, mode="clip")
        if self.chain.part.colours == 3:
            return colours.tobytes()
        with_white = colours[:, :3].astype(np.uint16) + colours[:, 3:]
        return with_white.clip(max=0xFF).astype(np.uint8).tobytes()

    @cached_property
    def _high_bytes_by_colour(self) -> Indices:
        lit = self.lit_pixels
        slots = np.argsort(self.colour_of_slots[lit], axis=1)
        return lit[:, None] * self.chain.pixel_bytes + slots * (self.chain.bits // 8)


def solid_frame(chain: Chain, colour: tuple[int, ...]) -> bytes:
    """The frame that goes out while every pixel is told to show one 8-bit colour."""
    renderer = Renderer(chain)
    return renderer.frame_of(renderer.solid_light(colour))
