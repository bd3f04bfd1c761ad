"""Keeps what is known of one sync group's habits, and decides when to look at them again.

Learning costs as much as a few hundred packets. So it is done after each of a sender's first
frames, after an irregular frame, and otherwise only every few seconds.
"""

import math
from dataclasses import replace

from pixelport.measures import TokenBucket
from pixelport.receive.habits import FIRM, Cue, Habits, learn
from pixelport.receive.packet_log import PacketLog

# By then the log is full, and looking again would tell little more.
_FIRST_FRAMES = 5
_EVERY_S = 4.0
# On a lossy link every frame is irregular. The burst covers a start and the troubles right after.
_BURST, _PER_S = 12, 2.0
# A stall can spoil the evidence until it has left the log. Known habits outlast that.
_OUTLASTS_S = 0.4
# A sender counts as unframed once that has been found more often than not for about two seconds,
# so that neither one bad moment raises the notice nor one lucky one clears it.
_DOUBT_EVERY_S = 0.25
_UNFRAMED_AT, _MOST_DOUBT = 4, 7


class Learner:
    def __init__(self, modulus: int) -> None:
        self.habits = Habits()
        self.log = PacketLog()
        self._modulus = modulus
        self._names: dict[int, int] = {}  # each live row's universe or offset
        self._first_frames = _FIRST_FRAMES
        self._learned_at = self._doubted_at = -math.inf
        self._bucket = TokenBucket(_BURST, _PER_S)
        self._doubt = 0
        self._missed_at = math.inf  # since when the log has shown none of the known habits

    @property
    def is_unframed(self) -> bool:
        return self._doubt >= _UNFRAMED_AT and len(self._names) > 1

    @property
    def is_settled(self) -> bool:
        return not self._first_frames

    def join(self, row: int, name: int) -> Habits:
        self._names[row] = name
        return self._start_over()

    def leave(self, row: int) -> Habits:
        del self._names[row]
        self.log.clear()
        return self._start_over()

    def _start_over(self) -> Habits:
        self.log.keep_frames_of(len(self._names))
        self._first_frames = _FIRST_FRAMES
        if self.habits.order:
            self.habits = replace(self.habits, order=())
        return self.habits

    def is_due(self, now: float) -> bool:
        """After a regular frame. After any other, it always is."""
        if self._first_frames or self._doubt or self._missed_at < math.inf:
            return True
        return now - self._learned_at >= _EVERY_S

    def learn(self, now: float) -> bool:
        """Returns whether `habits` is new."""
        live = len(self._names)
        if live < 2 or len(self.log) <= live or not self._bucket.take(now):
            return False
        self._learned_at, self._first_frames = now, max(0, self._first_frames - 1)
        ascending = sorted(self._names, key=self._names.__getitem__)
        habits = learn(self.log.latest(), ascending, self._modulus, self.habits)
        if now - self._doubted_at >= _DOUBT_EVERY_S:
            step = 1 if habits and habits.cue is Cue.NONE else -1
            self._doubted_at, self._doubt = now, min(max(self._doubt + step, 0), _MOST_DOUBT)
        if habits and habits.cue not in FIRM and self.habits.cue in FIRM:
            self._missed_at = min(self._missed_at, now)
            if now - self._missed_at < _OUTLASTS_S:
                return False
        self.habits, self._missed_at = habits or self.habits, math.inf
        return habits is not None
