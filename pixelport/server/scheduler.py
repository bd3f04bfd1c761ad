"""Wakes for packets and deadlines, as seldom as it can: waking is most of a small show's cost."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence

from pixelport.receive.receiver import Receiver
from pixelport.server.clock import make_alarm
from pixelport.server.deferred_reads import DeferredReads
from pixelport.server.listener import Listener
from pixelport.server.render_loop import RenderLoop

log = logging.getLogger("pixelport")

# While a burst is arriving, the sockets are left to fill for this long between reads. It must
# stay well under the quiet that ends a frame. The follow clock pays for it in delay.
_NAP_S = 0.0025
_SHORT_NAP_S = 0.00025
# A burst of more packets than this is still arriving when its first one wakes us.
_LONG_BURST = 16
# The follow clock reads a frame of up to this many packets with no nap at all.
_UNNAPPED = 64
# On loopback, which is faster than any wire.
_FASTEST_PACKET_S = 2e-6
# A flood is read in helpings, with the clock and the dashboard served in between.
_TIME_SLICE_S = 0.002
_STALL_S = 0.3
_BACKLOG_S = 0.25
_MONITOR_S = 0.5
_MONITOR_SLACK_S = 0.1


class Scheduler:
    def __init__(self, render_loop: RenderLoop, monitor: Callable[[float], None]) -> None:
        self._render_loop = render_loop
        self._monitor = monitor
        self._loop = asyncio.get_running_loop()
        self._alarm = make_alarm(self.step)
        self._listeners: Sequence[Listener] = ()
        self._watching = False
        self._nap_s = _NAP_S
        self._due_at = math.inf
        self._tick_at = math.inf
        self._fed_at = -math.inf
        self._monitored_at = -math.inf
        self._monitor_at = -math.inf

    def attach(self, receiver: Receiver, listeners: Sequence[Listener]) -> None:
        self.detach()
        self._receiver, self._listeners = receiver, listeners
        self._nap_s = _SHORT_NAP_S if self._render_loop.follows else _NAP_S
        for listener in listeners:
            if listener.burst > listener.capacity:
                self._nap_s = min(self._nap_s, listener.capacity * _FASTEST_PACKET_S / 2)
        self._deferred = DeferredReads([listener.spare_capacity for listener in listeners])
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
        if self._render_loop.follows or self._receiver.live_streams <= _LONG_BURST:
            self.step()
            return
        self._watch(False)
        self._due_at = min(self._due_at, self._end_of_nap())
        self._alarm.set(self._due_at)

    def _end_of_nap(self) -> float:
        """Naps shorten before a tick, so that little is left to read when it comes."""
        now = time.monotonic()
        return now + min(self._nap_s, max(_SHORT_NAP_S * 2, (self._tick_at - now) / 2))

    def step(self) -> None:
        try:
            self._due_at = self._step()
        except Exception:  # a fault of ours must cost a frame, not the show
            log.exception("internal error: please report it")
            self._watch(False)
            self._due_at = time.monotonic() + 0.01
        self._alarm.set(self._due_at)

    def _step(self) -> float:
        # Read before the sockets, so that a source is not thought quiet while its packets wait.
        now = time.monotonic()
        commits = self._receiver.canvas.commits
        packets, behind = self._read(now)
        read_up_to = min([now, *(listener.arrived_at for listener in behind)])
        ends_a_frame = self._receiver.canvas.commits != commits
        due_at = min(self._receiver.advance(read_up_to), self._flush(now))
        if now >= self._monitor_at:
            self._monitored_at, self._monitor_at = now, now + _MONITOR_S
            self._monitor(now)
        rests_until = self._rest(now, packets, ends_a_frame)
        self._watch(rests_until == math.inf)
        if behind:
            return now
        # The survey rides on a tick, unless ticks are rare.
        return min(due_at, rests_until, self._monitor_at + _MONITOR_SLACK_S)

    def _read(self, now: float) -> tuple[int, list[Listener]]:
        """Returns the packets taken, and the listeners that have more."""
        stalled = now - self._due_at > _STALL_S
        packets, behind, began = 0, [], now
        for number, listener in enumerate(self._listeners):
            taken, more = listener.drain(now + (_BACKLOG_S if stalled else _TIME_SLICE_S))
            if taken:
                ended = time.monotonic()
                self._deferred.note_read(number, taken, ended - began)
                packets, began = packets + taken, ended
            if more:
                behind.append(listener)
        if stalled:
            self._receiver.forget_sequences()
        return packets, behind

    def _flush(self, now: float) -> float:
        ticks = self._render_loop.ticks
        self._tick_at = self._render_loop.flush(time.monotonic())
        if self._render_loop.ticks != ticks:
            allowed = not self._render_loop.follows and not self._receiver.needs_gaps(now)
            self._deferred.plan(now, self._tick_at, allowed=allowed)
        return self._tick_at

    def _rest(self, now: float, packets: int, ends_a_frame: bool) -> float:
        """When to read again, with the sockets unwatched. Infinity: as soon as a packet comes."""
        crowded = self._watching and now - self._fed_at < self._nap_s
        if packets:
            self._fed_at = now
        deferred_until = self._deferred.until
        if deferred_until is not None and now < deferred_until:
            return deferred_until
        if not packets or (self._render_loop.follows and self._receiver.live_streams <= _UNNAPPED):
            return math.inf
        if crowded or not ends_a_frame or self._receiver.is_mid_frame:
            return self._end_of_nap()
        return math.inf if deferred_until is None else self._tick_at

    def _watch(self, wanted: bool) -> None:
        if wanted == self._watching:
            return
        self._watching = wanted
        for listener in self._listeners:
            if wanted:
                self._loop.add_reader(listener.socket.fileno(), self._on_readable)
            else:
                self._loop.remove_reader(listener.socket.fileno())
