"""The server's one loop: read the sockets, let time pass, flush the outputs, and wait.

One timer serves every deadline, because each wake-up finds cold caches and costs more than the
work that it does. This module has the clock and the event loop; when to wake is decided in
`wakeups.py`, which has neither.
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
    ON_PACKET,
    SocketLoad,
    Traffic,
    Wakeups,
    end_of_reading,
    has_stalled,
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
        self._listeners: Sequence[Listener] = ()
        self._watching = False
        self._due_at = math.inf
        self._tick_at = math.inf
        self._monitored_at = -math.inf
        self._monitor_at = -math.inf

    def attach(self, receiver: Receiver, listeners: Sequence[Listener]) -> None:
        self.detach()
        self._receiver, self._listeners = receiver, listeners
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
        now = time.monotonic()
        read_at = self._wakeups.after_packet(now, self._tick_at, self._receiver.live_streams)
        if read_at <= now:
            self.step()
            return
        self._watch(False)
        self._due_at = min(self._due_at, read_at)
        self._alarm.set(self._due_at)

    def step(self) -> None:
        try:
            self._due_at = self._step()
        except Exception:  # a fault of ours must cost a frame, not the show
            log.exception("internal error: please report it")
            self._watch(False)
            self._due_at = time.monotonic() + _RETRY_S
        self._alarm.set(self._due_at)

    def _step(self) -> float:
        # Read before the sockets, so that a source is not thought quiet while its packets wait.
        now = time.monotonic()
        receiver, deferred = self._receiver, self._wakeups.deferred
        commits, ticks = receiver.canvas.commits, self._render_loop.ticks
        packets, behind_at = self._read(now)
        ends_a_frame = receiver.canvas.commits != commits
        due_at = receiver.advance(now if behind_at is None else behind_at)
        self._tick_at = tick_at = self._render_loop.flush(time.monotonic())
        if self._render_loop.ticks != ticks:
            deferred.plan(now, tick_at, allowed=not self._render_loop.follows)
        if now >= self._monitor_at:
            self._monitored_at, self._monitor_at = now, now + _MONITOR_S
            self._monitor(now)
        read_at = deferred.until
        if read_at is None or read_at <= now:
            is_between_frames = ends_a_frame and not receiver.is_mid_frame
            traffic = Traffic(packets, receiver.missing_streams, is_between_frames)
            read_at = self._wakeups.after_read(now, tick_at, traffic)
        if self._watching != (read_at == ON_PACKET):
            self._watch(not self._watching)
        if behind_at is not None:
            return now
        return min(due_at, tick_at, read_at, self._monitor_at + _MONITOR_SLACK_S)

    def _read(self, now: float) -> tuple[int, float | None]:
        """Returns the packets taken and, if some are left, up to when all have been read."""
        packets, behind_at, began = 0, None, now
        until = end_of_reading(now, self._due_at)
        for number, listener in enumerate(self._listeners):
            taken, more = listener.drain(until)
            if taken:
                ended = time.monotonic()
                self._wakeups.deferred.note_read(number, taken, ended - began)
                packets, began = packets + taken, ended
            if more:
                behind_at = min(listener.arrived_at, now if behind_at is None else behind_at)
        if has_stalled(now, self._due_at):
            self._receiver.forget_sequences()
        return packets, behind_at

    def _watch(self, wanted: bool) -> None:
        if wanted == self._watching:
            return
        self._watching = wanted
        for listener in self._listeners:
            if wanted:
                self._loop.add_reader(listener.socket.fileno(), self._on_readable)
            else:
                self._loop.remove_reader(listener.socket.fileno())
