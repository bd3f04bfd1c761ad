"""Where a sequence is, at any moment: by our own clock, or steered by the music or a leader.

The position always runs by our clock, and another clock only corrects it. So the lights go on by
themselves when that clock falls silent, and its jitter never reaches them. The time is an argument.
"""

import math
from collections import deque
from statistics import median

# An error smaller than this is left alone. A position that chased every millisecond would cross a
# frame's edge back and forth, and show some frames twice and others never.
_DEAD_BAND_S = 0.004
# An error is made up at this share of real time: 25 ms in a quarter of a second, which no eye sees.
_SLEW = 0.1
# Past this, slewing would leave the lights out of step for seconds, so they jump.
JUMP_S = 0.2
# Readings whose median is used, so that one which was held up on its way counts for nothing.
_READINGS = 3


class TimeBase:
    """Positions are seconds into the sequence. Times are `time.monotonic` seconds."""

    def __init__(self, position: float, now: float, slew: float = _SLEW) -> None:
        self.is_running = True
        self._slew = slew
        self._position = position
        self._at = now
        self._owed = 0.0  # still to be slewed in, from `_at` on
        # For each recent reading, the time at which the other clock would have read zero.
        self._origins: deque[float] = deque(maxlen=_READINGS)

    def position(self, now: float) -> float:
        if not self.is_running:
            return self._position
        elapsed = now - self._at
        slewed = min(abs(self._owed), max(0.0, elapsed) * self._slew)
        return self._position + elapsed + math.copysign(slewed, self._owed)

    def jump(self, position: float, now: float) -> None:
        self._position, self._at, self._owed = position, now, 0.0
        self._origins.clear()

    def stop(self, now: float) -> None:
        self.jump(self.position(now), now)
        self.is_running = False

    def run(self, now: float) -> None:
        self.jump(self.position(now), now)
        self.is_running = True

    def steer(self, reading: float, at: float, now: float) -> None:
        """The other clock read `reading` at the time `at`. A stopped base starts from there."""
        target, position = reading + now - at, self.position(now)
        if not self.is_running or abs(target - position) > JUMP_S:
            self.is_running = True
            self.jump(target, now)
            position = target
        self._origins.append(at - reading)
        error = now - median(self._origins) - position
        # What is still owed from an earlier reading would now carry it past the other clock.
        self._position, self._at = position, now
        self._owed = error if abs(error) > _DEAD_BAND_S else 0.0
