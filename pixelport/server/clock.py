"""Absolute deadlines, and a timer that meets them.

Sleeping for one period after each tick would add every delay to all later ticks. So tick n is due
at the epoch plus n periods, and one that is missed is skipped. The lock (`lock.py`) may run
the clock a little fast or slow. A tick's time is still true time: only the ticks move.
"""

import asyncio
import ctypes
import math
import os
import sys
import time
from collections.abc import Callable, Iterable
from typing import Protocol

from pixelport import _kernels


class Cadence:
    """Ticks counted from one epoch, so that they never drift, and equal rates tick together."""

    def __init__(self, fps: float, epoch: float, now: float, speed: float = 1.0) -> None:
        self.fps = fps
        self._tick = math.ceil((now - epoch) * speed * fps)
        self.retime(epoch, speed)

    def retime(self, epoch: float, speed: float) -> None:
        self._epoch, self._speed = epoch, speed
        self.deadline = epoch + self._tick / self.fps / speed

    def advance(self, now: float) -> tuple[float, int]:
        """Once the deadline has passed: the newest tick's time, and how many were skipped."""
        epoch, fps, speed = self._epoch, self.fps, self._speed
        tick_at, following = self.deadline, epoch + (self._tick + 1) / fps / speed
        if now < following:
            self._tick, self.deadline = self._tick + 1, following
            return tick_at, 0
        newest = max(self._tick, math.floor((now - epoch) * speed * fps))
        skipped, self._tick = newest - self._tick, newest + 1
        self.deadline = epoch + self._tick / fps / speed
        return epoch + newest / fps / speed, skipped


class Clock:
    """A cadence for each rate in use. They share one speed, so 20 fps stays on the ticks of 40."""

    def __init__(self) -> None:
        self.cadences: dict[float, Cadence] = {}
        self.every_cadence: list[Cadence] = []
        self.deadline = math.inf  # of the next tick at any rate
        self.speed = 1.0  # 1.01 ticks 1% faster than `fps`
        self._epoch: float | None = None

    def set_rates(self, rates: Iterable[float], now: float) -> None:
        """A rate that was already in use ticks on undisturbed."""
        epoch = self._epoch = now if self._epoch is None else self._epoch
        self.cadences = {
            fps: self.cadences.get(fps) or Cadence(fps, epoch, now, self.speed) for fps in rates
        }
        self.every_cadence = list(self.cadences.values())
        self._find_deadline()

    def set_speed(self, speed: float, now: float) -> None:
        """The period under way keeps the share that it has run, so the ticks never jump."""
        if speed == self.speed or self._epoch is None:
            return
        self._epoch = now - (now - self._epoch) * self.speed / speed
        self.speed = speed
        for cadence in self.cadences.values():
            cadence.retime(self._epoch, speed)
        self._find_deadline()

    def advance(self, now: float) -> tuple[list[Cadence], float, int]:
        """As a cadence's, after those that tick now. If all do, that is `every_cadence` itself."""
        every = self.every_cadence
        if len(every) > 1:
            return self._advance_several(now)
        tick_at, skipped = every[0].advance(now)
        self.deadline = every[0].deadline
        return every, tick_at, skipped

    def _advance_several(self, now: float) -> tuple[list[Cadence], float, int]:
        every = self.every_cadence
        ticked = [cadence for cadence in every if now >= cadence.deadline]
        tick_at, skipped = map(max, zip(*[each.advance(now) for each in ticked], strict=True))
        self._find_deadline()
        return every if ticked == every else ticked, tick_at, int(skipped)

    def _find_deadline(self) -> None:
        self.deadline = min([each.deadline for each in self.every_cadence], default=math.inf)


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
        self._set_timer = getattr(_kernels.active, "set_timer", None)
        asyncio.get_running_loop().add_reader(self._descriptor, callback)

    def set(self, deadline: float) -> None:
        # Setting the timer also clears it, which saves a read.
        delay = deadline - time.monotonic()
        if self._set_timer:
            self._set_timer(self._descriptor, delay)
            return
        # A delay of zero would stop it.
        delay_ns = int(delay * 1e9) + 1 if delay > 0 else 1
        self._itimerspec[2], self._itimerspec[3] = delay_ns // 10**9, delay_ns % 10**9
        self._settime(self._descriptor, 0, self._itimerspec, None)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._descriptor)
        os.close(self._descriptor)


def make_alarm(callback: Callable[[], None]) -> Alarm:
    return (TimerfdAlarm if sys.platform == "linux" else LoopAlarm)(callback)
