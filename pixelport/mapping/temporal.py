"""Dither and interpolation: the two steps that carry something over from frame to frame.

Both invent levels that no sender sent, which suits light but not a fixture: halfway between two
gobos is a third. So each takes the slots that are `exempt`, and lets those through.
"""

import math

import numpy as np

from pixelport.mapping.arrays import Floats, Indices

# Its multiples spread more evenly over 0 to 1 than those of any other number.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A change after a longer pause is a cut, not a step of a movement.
_LONGEST_BLEND_S = 0.25


class Dither:
    """Carries each slot's rounding error into the next frame, so that the mean is exact."""

    def __init__(self, slots: int, full: int, exempt: Indices) -> None:
        # Errors start scattered, or pixels at one level would all blink in step.
        self.errors: Floats = np.arange(slots, dtype=np.float64) * _GOLDEN_RATIO % 1
        self.errors[exempt] = 0
        self._full = full
        self._exempt = exempt

    def apply(self, light: Floats) -> Floats:
        owed = light + self.errors
        whole: Floats = np.floor(owed)
        self.errors = owed - whole
        if len(self._exempt):
            whole[self._exempt] = np.rint(light[self._exempt])
            self.errors[self._exempt] = 0
        return np.minimum(whole, self._full)


class Interpolator:
    """Moves to each new frame over the time that it took to come, at one frame's delay."""

    def __init__(self, slots: int, exempt: Indices) -> None:
        self._start, self._end = np.zeros((2, slots))
        self._exempt = exempt
        self._changed_at = -math.inf
        self._duration = 0.0

    def aim(self, light: Floats, now: float) -> None:
        if len(self._exempt):
            self._start[self._exempt] = self._end[self._exempt] = light[self._exempt]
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
        blended: Floats = self._start + (self._end - self._start) * share
        return blended
