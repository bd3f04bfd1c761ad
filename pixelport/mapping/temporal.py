"""Dither and interpolation: the two steps that carry something over from frame to frame."""

import math

import numpy as np

from pixelport.mapping.arrays import Floats

_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A change after a longer pause is a cut, not a step of a movement.
_LONGEST_BLEND_S = 0.25


class Dither:
    """Carries each slot's rounding error into the next frame, so that the mean is exact."""

    def __init__(self, shape: tuple[int, ...], full: int) -> None:
        # Errors start scattered, or pixels at one level would all blink in step.
        self._error = (np.arange(math.prod(shape)) * _GOLDEN_RATIO % 1).reshape(shape)
        self._full = full

    def apply(self, light: Floats) -> Floats:
        owed = light + self._error
        whole: Floats = np.floor(owed)
        self._error = owed - whole
        return np.minimum(whole, self._full)


class Interpolator:
    """Moves to each new frame over the time that it took to come, at one frame's delay."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._start = self._end = np.zeros(shape)
        self._changed_at = -math.inf
        self._duration = 0.0

    def aim(self, light: Floats, now: float) -> None:
        if np.array_equal(light, self._end):
            return
        gap = now - self._changed_at
        self._start, self._end = self.light(now), light
        self._changed_at, self._duration = now, gap if gap <= _LONGEST_BLEND_S else 0.0

    def is_moving(self, now: float) -> bool:
        return now < self._changed_at + self._duration

    def light(self, now: float) -> Floats:
        if not self.is_moving(now):
            return self._end
        share = max(0.0, now - self._changed_at) / self._duration
        return self._start + (self._end - self._start) * share
