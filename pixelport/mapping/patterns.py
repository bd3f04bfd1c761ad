"""Test patterns, and the demo."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixelport.mapping.arrays import Bytes, Flags, Floats
from pixelport.mapping.render import Renderer

PatternKind = Literal["solid", "chase", "count", "identify", "order"]

_CHASE_SPACING = 12
_CHASE_PIXELS_PER_S = 15
_BLINK_HZ = 2
_COUNT_MARKS = ((1, (8, 8, 8)), (10, (0, 0, 255)), (50, (255, 0, 0)))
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
        spans = [span for _, span in renderer.chain.lit_spans()]
        if pattern.string is not None:
            spans = spans[pattern.string : pattern.string + 1]
        self._pixels = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        # Each pixel's number within its string, from 1.
        self._numbers = np.concatenate([np.arange(s.stop - s.start) + 1 for s in spans])
        self._ends = [span.stop - 1 for span in spans]
        self._covered: Flags = np.zeros((renderer.chain.wire_pixels, 1), np.bool_)
        self._covered[self._pixels] = True

    def apply(self, light: Floats, now: float) -> Floats:
        return np.where(self._covered, self._renderer.light_of_colours(self._colours(now)), light)

    def _colours(self, now: float) -> Bytes:
        pattern, pixels, numbers = self.pattern, self._pixels, self._numbers
        colours = np.zeros((len(self._covered), 4), np.uint8)
        colour = np.array((*pattern.colour, 0)[:4])
        if pattern.kind == "solid":
            colours[pixels] = colour
        elif pattern.kind == "chase":
            behind = (int(now * _CHASE_PIXELS_PER_S) - numbers) % _CHASE_SPACING
            colours[pixels] = colour >> (2 * behind)[:, None]
        elif pattern.kind == "identify":
            # It pulses between full and a quarter, so that it is never dark when looked for.
            dim = int(now * 2 * _BLINK_HZ) % 2
            colours[pixels[pattern.pixel - 1 : pattern.pixel]] = colour >> 2 * dim
        elif pattern.kind == "count":
            for every, mark in _COUNT_MARKS:
                colours[pixels[numbers % every == 0], :3] = mark
            colours[self._ends, :3] = _LAST_MARK
            colours[pixels[numbers == 1], :3] = _FIRST_MARK
        elif pattern.slot < self._renderer.chain.part.colours:
            colours[pixels, self._renderer.colour_of_slots[pixels, pattern.slot]] = 0xFF
        return colours


def rainbow(turns: Floats) -> Bytes:
    """Full-strength RGB for places on the colour wheel."""
    distance = np.abs((turns[:, None] - np.array([0, 1 / 3, 2 / 3]) + 0.5) % 1 - 0.5)
    colours: Bytes = np.rint(np.clip(2 - 6 * distance, 0, 1) * 0xFF).astype(np.uint8)
    return colours
