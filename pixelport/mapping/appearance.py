"""What a frame looks like on a screen: red, green and blue for each lit pixel.

It reads the bytes that went to the device, not the canvas, so the preview shows what every step
did to them. A white LED adds to all three colours. A lamp is a shade of grey, and so is a fixture:
that of its brightest dimmer, or with no dimmers that of its highest channel.
"""

import numpy as np

from pixelport.mapping.arrays import Indices, Levels
from pixelport.mapping.formats import WHITES, Kind
from pixelport.mapping.strings import Chain


class Appearance:
    def __init__(self, chain: Chain) -> None:
        # Every table holds places in the frame. A level's high byte is all that a screen can show.
        self._colours = np.zeros((chain.pixels, 3), np.intp)
        self._whites = np.zeros((len(WHITES[: chain.part.colours - 3]), chain.pixels), np.intp)
        self._has_white = np.zeros(self._whites.shape, np.uint8)
        fixtures: dict[int, Indices] = {}
        for place in chain.placements:
            string, lit = place.string, place.lit_slots
            firsts = np.arange(lit.start, lit.stop, string.pixel_slots)
            if string.kind is Kind.PIXEL:
                self._colours[place.pixels] = firsts[:, None] + [*map(string.order.index, "RGB")]
                for row, white in enumerate(WHITES[: len(string.order) - 3]):
                    self._whites[row, place.pixels] = firsts + string.order.index(white)
                    self._has_white[row, place.pixels] = 1
            elif string.kind is Kind.LAMP:
                self._colours[place.pixels] = firsts[:, None]
            else:
                shown = string.dimmers or range(1, string.fixture_channels + 1)
                fixtures[place.first_pixel] = lit.start + np.array(shown, np.intp) - 1
        self._colours *= chain.slot_bytes
        self._whites *= chain.slot_bytes
        self._fixtures = np.array(list(fixtures), np.intp)
        if fixtures:
            self._fixture_bytes = np.concatenate(list(fixtures.values())) * chain.slot_bytes
            self._fixture_starts = np.cumsum([0, *map(len, fixtures.values())])[:-1]

    def of(self, frame: bytes) -> bytes:
        levels = np.frombuffer(frame, np.uint8)
        colours = levels.take(self._colours, mode="clip")
        if len(self._fixtures):
            brightest = np.maximum.reduceat(levels[self._fixture_bytes], self._fixture_starts)
            colours[self._fixtures] = brightest[:, None]
        if not len(self._whites):
            return colours.tobytes()
        whites = levels.take(self._whites, mode="clip") * self._has_white
        with_white: Levels = colours + whites.sum(axis=0, dtype=np.uint16)[:, None]
        return with_white.clip(max=0xFF).astype(np.uint8).tobytes()
