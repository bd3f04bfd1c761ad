"""The server's one loop: read the sockets, let time pass, flush the outputs, and wait.

One timer serves every deadline, because each wake-up finds cold caches and costs more than the
work that it does. This module has the clock and the event loop; when to wake is decided in
`wakeups.py`, which has neither.

From cold, even a first `min` or a comprehension costs microseconds, so a tick's path has none.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence

from pixelport.receive.receiver import Receiver
from pixelport.server.clock import make_alarm
from pixelport.server.listener import Listener
from pixelport.server.render_loop import RenderLoop
from pixelport.server.wakeups import (
    BACKLOG_S,
    ON_PACKET,
    STALL_S,
    TIME_SLICE_S,
    SocketLoad,
    Wakeups,
)

log = logging.getLogger("pixelport")

# Notices are posted and cleared this often: soon enough for a person, and seldom enough to be free.
_MONITOR_S = 0.5
# The monitor waits this long for a tick to run on, before it gets a wake-up of its own.
_MONITOR_SLACK_S = 0.1
# After a fault of ours, so that one which recurs cannot spin.
_RETRY_S = 0.01


class Scheduler:
    def __init__(self, render_loop: RenderLoop, monitor: Callable[[float], None]) -> None:
        self._render_loop = render_loop
        self._monitor = monitor
        self._loop = asyncio.get_running_loop()
        self._alarm = make_alarm(self.step)
        self._listeners: Sequence[tuple[int, Listener]] = ()  # numbered
        self._watching = False
        self._has_packets = False  # some have come since the last tick
        self._due_at = math.inf
        self._monitored_at = -math.inf
        self._monitor_at = -math.inf

    def attach(self, receiver: Receiver, listeners: Sequence[Listener]) -> None:
        self.detach()
        self._receiver, self._listeners = receiver, list(enumerate(listeners))
        loads = [SocketLoad(each.burst, each.capacity, each.spare_capacity) for each in listeners]
        self._wakeups = Wakeups(loads, follows=self._render_loop.follows)
        self.step()

    def detach(self) -> None:
        self._watch(False)
        self._listeners = ()

    def close(self) -> None:
        self.detach()
        self._alarm.close()

    def monitor_soon(self) -> None:
        self._monitor_at = min(self._monitor_at, self._monitored_at + _MONITOR_SLACK_S / 2)

    def _on_readable(self) -> None:
        self._has_packets = True
        self.step()

    def step(self) -> None:
        try:
            now = time.monotonic()
            # With no sender, a tick need not ask the sockets, which would wake us by themselves.
            is_idle = self._watching and not (self._has_packets or self._receiver.sources)
            if is_idle and now < self._monitor_at:
                due_at = self._render_loop.flush(now)
            else:
                due_at = self._read_and_flush(now)
            latest = self._monitor_at + _MONITOR_SLACK_S
            self._due_at = due_at if due_at < latest else latest
        except Exception:  # a fault of ours must cost a frame, not the show
            log.exception("internal error: please report it")
            self._watch(False)
            self._due_at = time.monotonic() + _RETRY_S
        self._alarm.set(self._due_at)

    def _read_and_flush(self, now: float) -> float:
        """Returns when to wake next.

        `now` is from before the read, so that a source is not thought quiet while its packets wait.
        """
        receiver, render_loop, deferred = self._receiver, self._render_loop, self._wakeups.deferred
        commits, ticks = receiver.canvas.commits, render_loop.ticks
        has_stalled = now - self._due_at > STALL_S
        until = now + (BACKLOG_S if has_stalled else TIME_SLICE_S)
        is_fed = is_behind = False
        read_to = ended = now  # all that came before the first has been read
        for number, listener in self._listeners:
            if taken := listener.drain(until):
                is_fed, began, ended = True, ended, time.monotonic()
                deferred.note_read(number, taken, ended - began)
                if listener.behind_at is not None:
                    is_behind, read_to = True, min(read_to, listener.behind_at)
        if has_stalled:
            receiver.resume_after_stall(self._due_at, now)
        ends_a_frame = receiver.canvas.commits != commits
        due_at = receiver.advance(read_to)
        tick_at = render_loop.flush(time.monotonic())
        if render_loop.ticks != ticks:
            self._has_packets = False
            if not render_loop.follows:
                deferred.plan(now, tick_at)
        if now >= self._monitor_at:
            self._monitored_at, self._monitor_at = now, now + _MONITOR_S
            self._monitor(now)
        read_at = deferred.until
        if read_at is None or read_at <= now:
            if is_fed:
                lacking = receiver.lacking_streams()
                lacking = lacking if ends_a_frame else lacking or 0
                read_at = self._wakeups.after_read(now, tick_at, lacking)
            else:
                read_at = self._wakeups.after_silence()
        if self._watching != (read_at == ON_PACKET):
            self._watch(not self._watching)
        if is_behind:
            return now
        due_at = due_at if due_at < tick_at else tick_at
        return due_at if due_at < read_at else read_at

    def _watch(self, wanted: bool) -> None:
        if wanted == self._watching:
            return
        self._watching = wanted
        for _, listener in self._listeners:
            if wanted:
                self._loop.add_reader(listener.socket.fileno(), self._on_readable)
            else:
                self._loop.remove_reader(listener.socket.fileno())
