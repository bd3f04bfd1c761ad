"""What the four control channels mean. It has no clock and no canvas.

A channel that no sender drives is None, and has no effect. So a desk that is lost leaves neither a
strobe running nor the master down.
"""

from typing import NamedTuple

# Levels 1 to 255 of the strobe channel, as on most fixtures.
SLOWEST_STROBE_HZ, FASTEST_STROBE_HZ = 1.0, 20.0
_FADE_STEP_S = 0.1


class Desk(NamedTuple):
    """In the order of `CONTROL_CHANNELS`."""

    master: int | None = None
    strobe: int | None = None
    look: int | None = None
    fade: int | None = None

    @property
    def share(self) -> float:
        return 1.0 if self.master is None else self.master / 0xFF

    @property
    def strobe_hz(self) -> float:
        if not self.strobe:
            return 0.0
        return SLOWEST_STROBE_HZ + (FASTEST_STROBE_HZ - SLOWEST_STROBE_HZ) * (self.strobe - 1) / 254

    @property
    def fade_s(self) -> float:
        return (self.fade or 0) * _FADE_STEP_S


class Strobe:
    """Open for the first half of each flash and shut for the second, from its first tick."""

    def __init__(self) -> None:
        self.is_open = True
        self._phase = 0.0
        self._ticked_at: float | None = None

    def tick(self, now: float, hz: float, fps: float) -> None:
        """A flash needs two frames. Any faster, it would beat against them and seem slow."""
        hz = min(hz, fps / 2)
        if self._ticked_at is None:
            # Half a frame in, so that no tick falls on an edge, where rounding would decide.
            self._phase = hz / fps / 2
        else:
            self._phase = (self._phase + (now - self._ticked_at) * hz) % 1
        self._ticked_at, self.is_open = now, self._phase < 0.5
