"""Absolute deadlines, and a timer that meets them.

Sleeping for one period after each tick would add every delay to all later ticks. So tick n is due
at the epoch plus n periods, and one that is missed is skipped.
"""

import asyncio
import ctypes
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Protocol


class Cadence:
    """Ticks counted from one epoch, so that they never drift, and equal rates tick together."""

    def __init__(self, fps: float, epoch: float, now: float) -> None:
        self._fps = fps
        self._epoch = epoch
        self._tick = math.ceil((now - epoch) * fps)
        self.deadline = epoch + self._tick / fps

    def advance(self, now: float) -> tuple[float, int]:
        """Once the deadline has passed: the newest tick's time, and how many were skipped."""
        newest = max(self._tick, math.floor((now - self._epoch) * self._fps))
        skipped, self._tick = newest - self._tick, newest + 1
        self.deadline = self._epoch + self._tick / self._fps
        return self._epoch + newest / self._fps, skipped


class Alarm(Protocol):
    def set(self, deadline: float) -> None:
        """Replace the deadline, in `time.monotonic` seconds. The callback must set the next."""

    def close(self) -> None: ...


class LoopAlarm:
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, deadline: float) -> None:
        self.close()
        # uvloop rounds to milliseconds: anything shorter would fire at once, again and again.
        delay = deadline - time.monotonic()
        loop = asyncio.get_running_loop()
        self._handle = loop.call_later(max(delay, 0.001) if delay > 0 else 0, self._callback)

    def close(self) -> None:
        if self._handle:
            self._handle.cancel()


class TimerfdAlarm:
    """The event loop's own timers are up to a millisecond early or late. This is never early."""

    def __init__(self, callback: Callable[[], None]) -> None:
        libc = ctypes.PyDLL(None, use_errno=True)
        self._descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self._settime = libc.timerfd_settime
        self._itimerspec = (ctypes.c_long * 4)()
        asyncio.get_running_loop().add_reader(self._descriptor, callback)

    def set(self, deadline: float) -> None:
        # Setting the timer also clears it, which saves a read. A delay of zero would stop it.
        delay_ns = max(0, int((deadline - time.monotonic()) * 1e9)) + 1
        self._itimerspec[2], self._itimerspec[3] = divmod(delay_ns, 10**9)
        self._settime(self._descriptor, 0, self._itimerspec, None)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._descriptor)
        os.close(self._descriptor)


def make_alarm(callback: Callable[[], None]) -> Alarm:
    return (TimerfdAlarm if sys.platform == "linux" else LoopAlarm)(callback)
