"""The real scheduler, wake-up rules, receiver and render loop, on a clock that only this turns.

Only the edges are made up: the timer, the event loop and the socket. Each sender has a pixel of
its own, in its own universes, whose levels are the frame's number. So what an output was sent says
which frame it showed, and nothing is taken from the lock's own view of things.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from pixelport.server import scheduler
from pixelport.server.hooks import TickHooks
from pixelport.server.lock import senders_to_follow
from pixelport.server.render_loop import RenderLoop, RunningOutput
from tests.support.packets import e131
from tests.support.rig import Rig

# A wake-up comes up to this late, as on an idle machine.
_LATEST_WAKE_S = 0.0003
_PACKET_S = 0.000056  # on 100 Mbit Ethernet
_UNIVERSES = 2  # for each sender, of one pixel each
_PLACES = 2  # senders that can show side by side


def config(server="", *output_keys):
    pixels = _UNIVERSES * _PLACES
    output = f'[[output]]\npart = "WS2812C"\norder = "RGB"\nstart_channel = 1\npixels = {pixels}\n'
    inlet = '[[input]]\nprotocol = "e131"\nchannels_per_universe = 3\n'
    return f"[server]\n{server}\n{inlet}" + "".join(f"{output}{k}\n" for k in output_keys or [""])


@dataclass
class Sender:
    """`rates` holds (until, fps) for each stretch in turn, where 0 fps is silence."""

    rates: list
    jitter: float = 0.005  # frames are late by anything up to this
    lateness: object = random.Random.random  # as a share of `jitter`
    loss: float = 0.0  # of whole frames
    leaves_out: float = 0.0  # how often a frame lacks its last universe, as unchanged
    name: str = "desk"
    priority: int = 100
    place: int = 0
    arrivals: dict = field(default_factory=dict)  # by frame number

    def packets(self, rng):
        due, number, last = rng.random() * 0.1, 0, 0.0
        for until, fps in self.rates:
            while fps and due < until:
                number += 1
                at = max(due + self.jitter * self.lateness(rng), last)
                due += 1 / fps
                if rng.random() < self.loss:
                    continue
                levels = [self.priority, *number.to_bytes(2)]
                who = {"cid": self.name.encode(), "name": self.name, "priority": self.priority}
                is_short = self.leaves_out and number > 1 and rng.random() < self.leaves_out
                for n in range(1 if is_short else _UNIVERSES):
                    last = self.arrivals[number] = at + (n + 1) * _PACKET_S
                    yield last, e131(levels, self.place * _UNIVERSES + n + 1, number, **who)
            due = due if fps else until + rng.random() * 0.1


class Sent(NamedTuple):
    at: float
    data: bytes
    locked_to: str | None


class Simulation:
    """Times are in seconds from the start."""

    burst, capacity, spare_capacity = _UNIVERSES * _PLACES, 900, 400
    socket = SimpleNamespace(fileno=int)
    behind_at = None

    def __init__(self, seed, text, *senders):
        self._rng = rng = random.Random(seed)
        self.rig = Rig(text)
        self.now = self.start = self.rig.now
        self._waiting = deque(sorted(packet for each in senders for packet in each.packets(rng)))
        self.feeds = []
        self.before, self.hook_times = TickHooks(reraise), []
        self.before.add(lambda at: self.hook_times.append((at - self.start, self.elapsed)))
        self.render_loop = RenderLoop(self.rig.canvas, self.before, TickHooks(reraise))
        self.lock = self.render_loop.lock
        self.sent = {each.name: [] for each in self.rig.plan.outputs}
        self.wakeups = 0
        self._on_readable, self._alarm_at = None, math.inf
        with self._edges():
            self._scheduler = scheduler.Scheduler(self.render_loop, lambda now: None)
        self._configure()

    @property
    def elapsed(self):
        return self.now - self.start

    def reload(self, text):
        self.rig.now = self.now
        self.rig.reload(text)
        self._configure()
        return self

    def stall(self, seconds):
        self.now += seconds
        return self

    def run(self, until):
        with self._edges():
            while True:
                packet_at = self._next_packet_at() if self._on_readable else math.inf
                wake_at = min(packet_at, self._alarm_at)
                if wake_at > self.start + until:
                    self.now = max(self.now, self.start + until)
                    return self
                self.now = max(self.now, wake_at) + self._rng.random() * _LATEST_WAKE_S
                self.wakeups += 1
                (self._on_readable if wake_at == packet_at else self._scheduler.step)()
                self._note_sent()

    # What was shown

    def ticks(self, since=0, until=math.inf, output=0):
        return [each for each in list(self.sent.values())[output] if since <= each.at < until]

    def periods(self, *span, **output):
        return [b.at - a.at for a, b in pairwise(self.ticks(*span, **output))]

    def rate(self, *span, **output):
        periods = self.periods(*span, **output)
        return len(periods) / sum(periods)

    def numbers(self, sender, *span, **output):
        at = sender.place * _UNIVERSES * 3 + 1
        return [int.from_bytes(each.data[at : at + 2]) for each in self.ticks(*span, **output)]

    def steps(self, sender, *span, **output):
        """How many frames the picture moved on at each tick: 0 is a repeat, and 2 a skip."""
        return [b - a for a, b in pairwise(self.numbers(sender, *span, **output))]

    def delays(self, sender, *span, **output):
        """From each frame's last packet to the first tick that showed it."""
        shown = zip(self.numbers(sender, *span, **output), self.ticks(*span, **output), strict=True)
        return [t.at - sender.arrivals[n] for (before, _), (n, t) in pairwise(shown) if n != before]

    def locks(self, *span):
        return {each.locked_to for each in self.ticks(*span)}

    # As the engine does

    def _configure(self):
        plan, receiver = self.rig.plan, self.rig.receiver
        sources = receiver.sources.values()
        self.lock.senders = partial(senders_to_follow, self.rig.canvas, sources, self.feeds)
        outputs = {each.name: RunningOutput(each) for each in plan.outputs}
        self.render_loop.configure(plan, outputs, self.now)
        with self._edges():
            self._scheduler.attach(receiver, [self])
        self._note_sent()

    def _note_sent(self):
        sender = self.lock.locked_to
        for name, output in self.render_loop.outputs.items():
            if output.sent_at == self.now:
                self.sent[name].append(Sent(self.elapsed, output.sent.data, sender and sender.name))

    # The listener, the timer and the event loop

    def _edges(self):
        return mock.patch.multiple(
            scheduler,
            time=SimpleNamespace(monotonic=lambda: self.now),
            asyncio=SimpleNamespace(get_running_loop=lambda: self),
            make_alarm=lambda callback: self,
            log=SimpleNamespace(exception=reraise),
        )

    def _next_packet_at(self):
        return self.start + self._waiting[0][0] if self._waiting else math.inf

    def drain(self, until):
        packets = []
        while (at := self._next_packet_at()) <= self.now:
            packets.append((self._waiting.popleft()[1], "10.0.0.1", at))
        self.rig.batch("e131", packets)
        return len(packets)

    def set(self, deadline):
        self._alarm_at = deadline

    def add_reader(self, descriptor, callback):
        self._on_readable = callback

    def remove_reader(self, descriptor):
        self._on_readable = None


def reraise(*_):
    """The server logs its own faults and carries on. A test must not."""
    raise
