"""Turns the kernel's time stamps into `time.monotonic` seconds.

The kernel stamps each packet as it arrives, but by the wall clock, which NTP may step: a board with
no battery does so by days, soon after it starts. The two clocks otherwise run in step, so the
difference between them is one constant, which keeps every gap between packets exact. When it
changes, the packets that are waiting may be from before the step or after it. Each gets the
difference that puts it where it can have come: after the last read, and before this one.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pixelport.receive.packet_log import Seconds

# From cold, a few items of a memoryview are reached far sooner than those of an array.
Stamps: TypeAlias = memoryview
Times: TypeAlias = "memoryview[float]"

# Up to this many, a loop is quicker than numpy's calls, which find cold caches.
_FEW_PACKETS = 64
# Two clocks cannot be read at one instant. A change below this is that, and no step.
_SAME_S = 0.0002
# A packet is stamped a moment before it joins the socket's queue, and so may seem older than the
# last read. One that is this far out fits neither difference.
_UNFIT_S = 0.1


class ArrivalTimes:
    def __init__(self, monotonic: Callable[[], float], wall: Callable[[], float]) -> None:
        self._monotonic, self._wall = monotonic, wall
        self._emptied_at = monotonic()  # all that waits in the socket came after this
        self.difference = wall() - self._emptied_at
        self._latest = -math.inf

    def note_empty(self) -> None:
        self._emptied_at = self._monotonic()

    def convert(self, seconds: Stamps, nanoseconds: Stamps, times: Times, emptied: bool) -> None:
        """Fill `times`. `emptied`: the read that brought the stamps left nothing in the socket."""
        count, since = len(times), self.difference
        if count <= _FEW_PACKETS:
            for at in range(count):
                times[at] = seconds[at] - since + nanoseconds[at] * 1e-9
        else:
            array = np.asarray(times)
            array[:] = nanoseconds
            array *= 1e-9
            array += (seconds[0] if seconds[0] == seconds[-1] else np.asarray(seconds)) - since
        self.check(times, count, emptied)

    def check(self, times: Times, count: int, emptied: bool) -> None:
        """Mend the first `count`, which are stamps less `difference`, if a clock has stepped."""
        before, wall, now = self._monotonic(), self._wall(), self._monotonic()
        if not wall - now - _SAME_S <= self.difference <= wall - before + _SAME_S:
            self._mend_step(np.asarray(times[:count]), wall - now - self.difference, now)
        first, last = times[0], times[count - 1]
        if not self._latest <= first <= last <= now or last < self._emptied_at - _UNFIT_S:
            self._confine(np.asarray(times[:count]), now)
            last = times[count - 1]
        self._latest = last
        self._emptied_at = now if emptied else self._latest

    def _confine(self, times: Seconds, now: float) -> None:
        if not self._emptied_at - _UNFIT_S < times.item(-1) < now + _UNFIT_S:
            # The clock was stepped twice, or `time.time` is not the kernel's. The gaps still hold.
            shift = times.item(-1) - now
            times -= shift
            self.difference += shift
        np.clip(times, self._latest, now, out=times)
        np.maximum.accumulate(times, out=times)

    def _mend_step(self, times: Seconds, step: float, now: float) -> None:
        def misfit(candidates: Seconds) -> Seconds:
            return np.abs(candidates - np.clip(candidates, self._emptied_at, now))

        # The step came before one of the packets, or after all. Where several places fit alike,
        # as with a step that is shorter than the wait, it is where the stamps leap by most.
        as_old = np.concatenate(([0], np.cumsum(misfit(times))))
        as_new = np.concatenate((np.cumsum(misfit(times - step)[::-1])[::-1], [0]))
        gaps = np.diff(times, prepend=self._latest, append=now + step)
        cost = as_old + as_new + np.maximum(step - gaps, 0)
        if (gaps < -_SAME_S).any():
            cost += gaps >= -_SAME_S  # only a step makes them go back
        first_new = int(cost.argmin())
        times[first_new:] -= step
        if first_new < len(times):
            self.difference += step
        np.maximum.accumulate(times, out=times)
