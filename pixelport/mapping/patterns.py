"""Test patterns, for finding pixels, counting them and learning their colour order.

A pattern is laid over an output after the canvas, not written to it, so it can light one string
though another mirrors the same channels. It is drawn as a colour for each lit pixel, and passes
through the string's curves, though Count undoes their gamma: its colours mean something, and must
look alike on every string. Lamps and a fixture's dimmers show the brightest of those colours.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixelport.mapping.arrays import Bytes, Floats
from pixelport.mapping.formats import COLOURS
from pixelport.mapping.render import Renderer

PatternKind = Literal["solid", "chase", "count", "identify", "order"]

# Far enough apart for each tail to die out, and slow enough to follow on foot.
_CHASE_SPACING = 12
_CHASE_PIXELS_PER_S = 15
_BLINK_HZ = 2
# Every so many pixels, a colour. Later marks cover earlier ones. The grey is the dimmest that
# outlives a gamma of 2.8 that we know nothing of, in a controller further down the line.
_COUNT_MARKS = ((1, (32, 32, 32)), (10, (0, 0, 255)), (50, (255, 0, 0)))
_FIRST_MARK = (0, 255, 0)
_LAST_MARK = (255, 160, 0)


@dataclass(frozen=True, slots=True)
class Pattern:
    """Takes the place of the show on one string, on one output, or everywhere."""

    kind: PatternKind
    output: str | None = None
    string: int | None = None  # from 0, within the output
    colour: tuple[int, ...] = (255, 255, 255, 0)
    pixel: int = 1  # identify: from 1, among the lit pixels of the string or else the output
    slot: int = 0  # order: the wire slot to light, from 0, whichever colour that turns out to be

    @property
    def moves(self) -> bool:
        return self.kind in ("chase", "identify")


class Overlay:
    """A pattern, laid out on one output."""

    def __init__(self, pattern: Pattern, renderer: Renderer) -> None:
        self.pattern = pattern
        self._renderer = renderer
        places = renderer.chain.placements
        if pattern.string is not None:
            places = places[pattern.string : pattern.string + 1]
        self._places = places
        self._pixels = slice(places[0].pixels.start, places[-1].pixels.stop)
        # Each pixel's number within its string, from 1.
        self._numbers = np.concatenate([np.arange(each.string.pixels) + 1 for each in places])
        of_slots = renderer.slots.pixels
        self._covered = (of_slots >= self._pixels.start) & (of_slots < self._pixels.stop)

    def apply(self, light: Floats, now: float) -> Floats:
        colours = np.zeros((self._renderer.chain.pixels, len(COLOURS)), np.uint8)
        self._draw(colours, now)
        drawn = self._renderer.light_of_colours(colours)
        if self.pattern.kind == "count":
            # However low the string's brightness, no pixel may round to black.
            drawn = np.where(drawn > 0, np.maximum(drawn, 1), 0)
        return np.where(self._covered, drawn, light)

    def _draw(self, colours: Bytes, now: float) -> None:
        pattern, numbers, covered = self.pattern, self._numbers, colours[self._pixels]
        colour = np.pad(pattern.colour, (0, len(COLOURS) - len(pattern.colour)))
        if pattern.kind == "solid":
            covered[:] = colour
        elif pattern.kind == "chase":
            behind = (int(now * _CHASE_PIXELS_PER_S) - numbers) % _CHASE_SPACING
            covered[:] = colour >> (2 * behind)[:, None]
        elif pattern.kind == "identify":
            # It pulses between full and a quarter, so that it is never dark when looked for.
            dim = int(now * 2 * _BLINK_HZ) % 2
            covered[pattern.pixel - 1 : pattern.pixel] = colour >> 2 * dim
        elif pattern.kind == "count":
            for every, mark in _COUNT_MARKS:
                covered[numbers % every == 0, :3] = mark
            colours[[place.pixels.stop - 1 for place in self._places], :3] = _LAST_MARK
            covered[numbers == 1, :3] = _FIRST_MARK
            for place in self._places:
                shares = colours[place.pixels] / 0xFF
                colours[place.pixels] = np.rint(0xFF * shares ** (1 / place.string.gamma))
        else:
            # Lamps and fixtures have no order, and stay dark: they would only muddle the answer.
            for place in self._places:
                for letter in place.string.order[pattern.slot : pattern.slot + 1]:
                    colours[place.pixels, COLOURS.index(letter)] = 0xFF
