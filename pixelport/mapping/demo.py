"""The demo: a rainbow that drifts along every string, written as a sender would write it.

It goes onto the canvas, so it shows that the whole way to the LEDs works. Lamps get a wave of
brightness. Fixtures are passed over, since a rainbow in their channels would swing them about.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pixelport.mapping.arrays import Bytes, Floats
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import Chain

# Steps in one turn of the colour wheel: enough that no level of a fade is skipped.
_STEPS = 768
_SECONDS_PER_TURN = 6
_PIXELS_PER_TURN = 90
# Half strength, because the demo may be the first thing that a new supply has to carry.
_STRENGTH = 0.5
# A lamp is never quite dark, so that a dead one stands out.
_DIMMEST_LAMP = 0.1
# The wheel has a row for each of red, green and blue, and then these.
_LAMP_ROW, _DARK_ROW = 3, 4


class Demo:
    def __init__(self, chains: Sequence[Chain], channels: int) -> None:
        # Two turns in each row, so that a turn from any start needs no wrapping.
        turns = -np.arange(2 * _STEPS) / _STEPS
        wheel = np.zeros((_DARK_ROW + 1, len(turns)), np.uint8)
        wheel[:3] = _rainbow(turns).T * _STRENGTH
        wheel[_LAMP_ROW] = np.maximum(np.sin(np.pi * turns) ** 2, _DIMMEST_LAMP) * 0xFF * _STRENGTH
        self._wheel = wheel.ravel()
        self._places = np.full(channels, _DARK_ROW * len(turns), np.intp)
        driven = np.ones(channels, np.bool_)
        for string in (string for chain in chains for string in chain.strings):
            span = slice(string.start_channel - 1, string.end_channel)
            if string.kind is Kind.FIXTURE:
                driven[span] = False
                continue
            along = np.arange(string.nodes)
            if string.width:
                # On a matrix the bands run diagonally, and narrower, so that several are in view.
                along = 3 * (along % string.width + along // string.width)
            steps = -along * _STEPS // _PIXELS_PER_TURN % _STEPS
            rows = [_row(string.kind, colour) * len(turns) for colour in string.canvas_colours]
            self._places[span] = (steps[:, None] + np.repeat(rows, string.level_bytes)).ravel()
        edges = np.flatnonzero(np.diff(driven, prepend=False, append=False))
        self._runs: list[list[int]] = edges.reshape(-1, 2).tolist()

    def levels(self, now: float) -> Bytes:
        """Every channel of the canvas."""
        step = int(now / _SECONDS_PER_TURN % 1 * _STEPS)
        return self._wheel[step:].take(self._places)

    def runs(self, now: float) -> Iterator[tuple[Bytes, int]]:
        """The levels between the fixtures, each run with its start channel."""
        levels = self.levels(now)
        return ((levels[first:stop], first + 1) for first, stop in self._runs)


def _row(kind: Kind, colour: str) -> int:
    if kind is Kind.LAMP:
        return _LAMP_ROW
    return "RGB".index(colour) if colour in "RGB" else _DARK_ROW


def _rainbow(turns: Floats) -> Bytes:
    """Full-strength RGB for places on the colour wheel."""
    distance = np.abs((turns[:, None] - np.array([0, 1 / 3, 2 / 3]) + 0.5) % 1 - 0.5)
    colours: Bytes = np.rint(np.clip(2 - 6 * distance, 0, 1) * 0xFF).astype(np.uint8)
    return colours
