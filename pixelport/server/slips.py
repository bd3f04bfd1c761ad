"""Counts judder: ticks that show a sender's frame again, and frames of its that no tick shows.

At 20 fps against 40, every other tick repeats and the motion is perfectly even. So where the clock
is locked at such a ratio, only what departs from its pattern is counted.
"""

from typing import NamedTuple

# A sender that is silent for longer has stopped or shows a still picture, and that is no judder.
PAUSE_S = 0.5


class Ratio(NamedTuple):
    """So many of the sender's frames come in so many ticks."""

    frames: int
    ticks: int


EQUAL = Ratio(1, 1)


class Slips:
    def __init__(self) -> None:
        self.repeats = 0
        self.skips = 0
        self.ratio = EQUAL
        # How far the frames are ahead of the ticks, where a frame adds `ratio.ticks` and a tick
        # takes `ratio.frames`. An even pattern keeps it from 0 to just under `ratio.ticks`.
        self._ahead = 0
        self._learning = 0  # frames until it is known where in its pattern the sender is

    def expect(self, ratio: Ratio) -> None:
        if ratio != self.ratio:
            self.ratio, self._ahead = ratio, 0
            self._learning = 0 if ratio == EQUAL else ratio.frames

    def note(self, frames: int, idle_ticks: int) -> None:
        """A tick has found `frames` new frames, after `idle_ticks` that found none."""
        per_tick, per_frame = self.ratio
        ahead = self._ahead - idle_ticks * per_tick
        repeats = max(0, -(ahead // per_frame))
        ahead = max(ahead, 0) + frames * per_frame - per_tick
        self._ahead = min(max(ahead, 0), per_frame - 1)
        if self._learning:
            self._learning -= 1
        else:
            self.repeats += repeats
            self.skips += min(max(ahead // per_frame, 0), frames - 1)
