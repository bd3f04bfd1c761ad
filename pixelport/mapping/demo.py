"""A rainbow that drifts along every string, written as a sender would write it."""

from collections.abc import Sequence

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.mapping.patterns import rainbow
from pixelport.mapping.strings import COLOURS, Chain

_STEPS = 768
_SECONDS_PER_TURN = 6
_PIXELS_PER_TURN = 90
# Half strength, because the demo may be the first thing that a new supply has to carry.
_STRENGTH = 0.5


class Demo:
    def __init__(self, chains: Sequence[Chain], channels: int) -> None:
        # Two turns for each colour, so that a turn from any start needs no wrapping.
        wheel = np.zeros((len(COLOURS), 2 * _STEPS), np.uint8)
        wheel[:3] = rainbow(-np.arange(2 * _STEPS) / _STEPS).T * _STRENGTH
        self._wheel = wheel.ravel()
        self._places = np.full(channels, COLOURS.index("W") * 2 * _STEPS, np.intp)
        for string in (string for chain in chains for string in chain.strings):
            along = np.arange(string.nodes)
            if string.width:
                along = 3 * (along % string.width + along // string.width)
            steps = -along * _STEPS // _PIXELS_PER_TURN % _STEPS
            rows = [COLOURS.index(colour) * 2 * _STEPS for colour in string.canvas_colours]
            places = steps[:, None] + np.repeat(rows, string.level_bytes)
            self._places[string.start_channel - 1 : string.end_channel] = places.ravel()

    def levels(self, now: float) -> Bytes:
        step = int(now / _SECONDS_PER_TURN % 1 * _STEPS)
        return self._wheel[step:].take(self._places)
