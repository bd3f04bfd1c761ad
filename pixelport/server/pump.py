"""Wakes for packets and deadlines, as seldom as it can: waking is most of a small show's cost."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence

from pixelport.server.clock import make_alarm
from pixelport.server.flusher import Flusher
from pixelport.server.listener import BYTES_PER_PACKET, Listener
from pixelport.server.receiver import Receiver

log = logging.getLogger("pixelport")

# While a burst is arriving, the sockets are left to fill for this long between reads. It must
# stay well under the quiet that ends a frame. The follow clock pays for it in delay.
_NAP_S = 0.0025
_SHORT_NAP_S = 0.00025
# A burst of more packets than this is still arriving when its first one wakes us.
_LONG_BURST = 16
# On loopback, which is faster than any wire.
_FASTEST_PACKET_S = 2e-6
# A flood is read in helpings, with the clock and the dashboard served in between.
_HELPING_S = 0.002
_STALL_S = 0.3
_BACKLOG_S = 0.25
_SURVEY_S = 0.5
_SURVEY_SLACK_S = 0.1


class Pump:
    def __init__(self, flusher: Flusher, survey: Callable[[float], None]) -> None:
        self._flusher = flusher
        self._survey = survey
        self._loop = asyncio.get_running_loop()
        self._alarm = make_alarm(self.step)
        self._listeners: Sequence[Listener] = ()
        self._watching = False
        self._nap_s = _NAP_S
        self._due_at = math.inf
        self._tick_at = math.inf
        self._fed_at = -math.inf
        self._surveyed_at = -math.inf
        self._survey_at = -math.inf

    def attach(self, receiver: Receiver, listeners: Sequence[Listener]) -> None:
        self.detach()
        self._receiver, self._listeners = receiver, listeners
        self._nap_s = _SHORT_NAP_S if self._flusher.follows else _NAP_S
        for listener in listeners:
            room = listener.buffer // BYTES_PER_PACKET
            if listener.burst > room:
                self._nap_s = min(self._nap_s, room * _FASTEST_PACKET_S / 2)
        self.step()

    def detach(self) -> None:
        self._watch(False)
        self._listeners = ()

    def close(self) -> None:
        self.detach()
        self._alarm.close()

    def survey_soon(self) -> None:
        self._survey_at = min(self._survey_at, self._surveyed_at + _SURVEY_SLACK_S / 2)

    def _on_readable(self) -> None:
        if self._flusher.follows or self._receiver.live_streams <= _LONG_BURST:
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
        stalled = now - self._due_at > _STALL_S
        packets, unfinished, commits = 0, False, self._receiver.canvas.commits
        for listener in self._listeners:
            taken, more = listener.drain(now + (_BACKLOG_S if stalled else _HELPING_S))
            packets += taken
            unfinished |= more
        if stalled:
            self._receiver.forget_sequences()
        ends_a_frame = self._receiver.canvas.commits != commits
        due_at = self._receiver.advance(now)
        self._tick_at = self._flusher.flush(time.monotonic())
        due_at = min(due_at, self._tick_at)
        if now >= self._survey_at:
            self._surveyed_at, self._survey_at = now, now + _SURVEY_S
            self._survey(now)

        crowded = self._watching and now - self._fed_at < self._nap_s
        naps = packets > 0 and (crowded or not ends_a_frame or self._receiver.is_mid_frame)
        self._watch(not naps)
        if packets:
            self._fed_at = now
        if unfinished:
            return now
        if naps:
            due_at = min(due_at, self._end_of_nap())
        # The survey rides on a tick, unless ticks are rare.
        return min(due_at, self._survey_at + _SURVEY_SLACK_S)

    def _watch(self, wanted: bool) -> None:
        if wanted == self._watching:
            return
        self._watching = wanted
        for listener in self._listeners:
            if wanted:
                self._loop.add_reader(listener.socket.fileno(), self._on_readable)
            else:
                self._loop.remove_reader(listener.socket.fileno())
