"""When the sockets may lie unread until just before a tick.

A fixed clock shows nothing between its ticks, so a steady sender's frame can wait in the kernel.
That saves the wake-ups that its packets would cause, which are a quarter of a show's cost.
"""

import math
from collections.abc import Sequence

# Below 20 fps, polls and goodbyes would wait too long for the next tick.
_LONGEST_S = 0.05
# A read that is shorter than this is done on the tick itself, which it delays alike each time. A
# longer one is worth a wake-up of its own, ahead of the tick.
_SHORT_READ_S = 0.0015
# That one starts half as early again as the last one took, so that it seldom delays the tick.
_LEAD = 1.5
# How long the last traffic is taken as a guide, since a slow sender leaves ticks with none.
_GUIDE_LASTS_S = 0.25
# A sender's first frames go by the slow path, and say nothing of how long a read will take.
_STEADY_AFTER_S = 0.3


class DeferredReads:
    def __init__(self, room: Sequence[int]) -> None:
        """`room` is, for each socket, the most packets per tick that may be left to wait."""
        self.until: float | None = None  # None: watch the sockets until the next tick
        self._room = room
        self._packets: dict[int, int] = {}
        self._overflows = False
        self._reading_s = 0.0
        self._lead_s = 0.0
        self._fitted_at = -math.inf
        self._unsteady_at = -math.inf

    def note_read(self, socket: int, packets: int, seconds: float) -> None:
        self._packets[socket] = total = self._packets.get(socket, 0) + packets
        self._overflows |= total > self._room[socket]
        self._reading_s += seconds

    def plan(self, now: float, tick_at: float) -> None:
        """Call after each tick of a fixed clock, with the time of the next."""
        if now - self._fitted_at >= _GUIDE_LASTS_S:
            self._unsteady_at = now
        if self._packets:
            self._fitted_at = -math.inf if self._overflows else now
            self._lead_s = self._reading_s * _LEAD if self._reading_s > _SHORT_READ_S else 0.0
            self._packets.clear()
            self._reading_s, self._overflows = 0.0, False
        is_steady = self._fitted_at - self._unsteady_at >= _STEADY_AFTER_S
        self.until = tick_at - self._lead_s if is_steady and tick_at - now <= _LONGEST_S else None
