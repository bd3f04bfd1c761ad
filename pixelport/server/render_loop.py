"""Decides which outputs are due, renders them, and hands the frames to their writers.

All outputs of a tick are rendered from one merge of the canvas, so none shows another frame than
its neighbour. Nothing here waits for a device: that is each writer's job.

A small show's cost is the Python of a tick, which always finds the caches cold. So `flush` and what
it calls use plain loops: before Python 3.12, each comprehension is a call of its own.

No object here may point back at its owner. Such a circle would keep a reload's old frames in memory
until the collector's next full pass, which a server that allocates little may never reach.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pixelport import _kernels
from pixelport._kernels.wake import Bell
from pixelport.config.plan import Output, Plan
from pixelport.config.schema import MAX_FPS
from pixelport.mapping.patterns import Pattern
from pixelport.mapping.pipeline import Pipeline
from pixelport.mapping.power import Limiter, Meter, WireFrame
from pixelport.mapping.render import darkened
from pixelport.measures import Delays
from pixelport.outputs.devices import DeviceKey, group_by_device, left_behind, max_fps
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.outputs.traits import traits_of
from pixelport.outputs.writer import Frames, Writer, start_writer
from pixelport.receive.canvas import Canvas
from pixelport.server.clock import Cadence, Clock
from pixelport.server.hooks import TickHooks
from pixelport.server.lock import Lock

# Under the follow clock, a frame that has stood this long counts as still. Senders are faster, so
# the copies of a still frame add no packets to a running show, nor hold back its next frame.
_STILL_AFTER_S, _STILL_AFTER_PERIODS = 0.1, 1.5


def follow_fps(output: Output) -> float:
    """The highest rate at which the follow clock passes a sender's frames on."""
    return output.fps if output.has_own_fps else MAX_FPS


class RunningOutput:
    """Making one is the slow part of a reload, so it touches nothing shared."""

    # Not its Device, which points here.
    writer: Writer
    cadence: Cadence
    max_fps: float | None

    def __init__(self, plan: Output) -> None:
        self.plan = plan
        self.name = plan.name
        self.pipeline = Pipeline(
            plan.chain, plan.loss, dither=plan.dither, interpolate=plan.interpolate
        )
        self.meter = Meter(plan.chain)
        self.black = WireFrame(bytes(plan.chain.frame_bytes), self.meter)
        self.wanted = self.black  # before the power limit
        self.sent = self.black
        self.sent_at = -math.inf
        self.version = -1  # of the canvas, when it was last rendered
        self.free_at = -math.inf  # follow clock: no frame before this
        self._follow_s = 1 / follow_fps(plan)
        self.still_copies = self.copies_left = traits_of(plan).still_copies
        self.still_after_s = max(_STILL_AFTER_S, _STILL_AFTER_PERIODS / plan.fps)

    @property
    def shown_fps(self) -> float:
        """Its `fps`, or less where the wire cannot keep up with that."""
        paced = traits_of(self.plan).paced
        return min(self.plan.fps, self.max_fps) if self.max_fps and paced else self.plan.fps

    def darkened(self, frame: bytes) -> WireFrame:
        return WireFrame(darkened(frame, self.plan.chain), self.meter)

    def render(self, canvas: Canvas, now: float) -> None:
        data = self.pipeline.frame(canvas.levels, canvas.version, now)
        if data is not self.wanted.data:
            is_news = canvas.version != self.version and self.version >= 0
            self.wanted = WireFrame(data, self.meter, canvas.received_at if is_news else None)
        self.version = canvas.version

    def pace(self, frame: WireFrame, now: float) -> None:
        """Under the follow clock, just before `frame` takes the place of `sent`."""
        if self.still_copies > 1 and frame.data != self.sent.data:
            self.copies_left = self.still_copies
        self.copies_left -= 1
        # Half a period of credit, so that jitter at the same rate delays nothing.
        earliest = now - self._follow_s / 2
        self.free_at = (self.free_at if self.free_at > earliest else earliest) + self._follow_s


@dataclass(eq=False, slots=True)
class Device:
    writer: Writer
    outputs: Sequence[RunningOutput]

    @property
    def plans(self) -> list[Output]:
        return [output.plan for output in self.outputs]

    def can_take(self, plans: Sequence[Output]) -> bool:
        old = self.plans
        same_driver = old[0].driver_class is plans[0].driver_class
        return same_driver and traits_of(old[0]).stays_open(old, plans)

    def close(self, successors: Sequence[Output]) -> None:
        """LEDs that `successors` will not reach are sent black. The others must not blink."""
        last: Frames | None = None
        if any(gone := left_behind(self.plans, successors)):
            last = [
                o.darkened(o.sent.data) if gone[n] else o.sent for n, o in enumerate(self.outputs)
            ]
        self.writer.close(last)


class RenderLoop:
    def __init__(self, canvas: Canvas, before: TickHooks, after: TickHooks) -> None:
        """`before` runs on each tick ahead of the merge, and `after` once the frames are out."""
        self.outputs: dict[str, RunningOutput] = {}
        self._all: list[RunningOutput] = []
        self._before = before
        self._after = after
        self.lateness = Delays()
        self.ticks = 0
        self.skipped_ticks = 0
        self.limiter = Limiter({}, {})
        self.follows = False
        self._canvas = canvas
        self._clock = Clock()
        self.lock = Lock(self._clock)
        self._devices: dict[DeviceKey, Device] = {}
        self._all_devices: list[Device] = []
        self._closing: dict[Writer, DeviceKey] = {}
        self._own_traffic = OwnTraffic()
        # Whether a packet from this address and port was sent by one of these outputs.
        self.is_own = self._own_traffic.is_own
        self._keep_alive_s = 0.0
        self._loss_version = 0

    def configure(self, plan: Plan, outputs: Mapping[str, RunningOutput], now: float) -> None:
        """`outputs` holds the present objects for those that have not changed."""
        self.follows = plan.server.clock == "follow"
        self._keep_alive_s = plan.server.keep_alive
        self._clock.set_rates({output.fps for output in plan.outputs}, now)
        self.lock.configure(plan.server.fps, now, is_fixed=not self.follows, locks=plan.server.lock)
        for name, output in outputs.items():
            output.cadence = self._clock.cadences[output.plan.fps]
            if output is not self.outputs.get(name) and output.pipeline.fallback:
                output.pipeline.follow_loss(self._canvas.lost, now)
                output.pipeline.fallback.skip_ahead()
            renderer = output.pipeline.renderer
            if output is not self.outputs.get(name) and len(renderer.slots.fixed):
                # It may be sent black before its first frame, and zeros would swing its heads.
                output.sent = output.darkened(renderer.frame(self._canvas.levels))
        self.outputs, self._all = dict(outputs), list(outputs.values())
        self.limiter = Limiter(
            {supply.name: supply.amps for supply in plan.supplies if supply.amps},
            {name: output.meter for name, output in outputs.items()},
        )
        self._configure_devices(plan)

    def _configure_devices(self, plan: Plan) -> None:
        earlier, self._devices = self._devices, {}
        groups = group_by_device(plan.outputs)
        kept: dict[DeviceKey, Writer] = {}
        for key, old in earlier.items():
            plans = groups.get(key, ())
            if plans and old.can_take(plans):
                kept[key] = old.writer
                if old.outputs != [self.outputs[each.name] for each in plans]:
                    old.writer.change_outputs(plans)
            else:
                old.close(successors=plans)
                self._closing[old.writer] = key
        # Whatever its driver was, a device's last frame must not land after its first new one.
        last_users = {key.device: writer for writer, key in self._closing.items()}
        for key, plans in groups.items():
            writer = kept.get(key)
            if writer is None:
                if predecessor := last_users.pop(key.device, None):
                    del self._closing[predecessor]  # the new writer now answers for it
                writer = start_writer(plans, self._own_traffic, predecessor)
            outputs = [self.outputs[each.name] for each in plans]
            self._devices[key] = Device(writer, outputs)
            for output in outputs:
                output.writer = writer
                output.max_fps = max_fps(output.plan, beside=plans)
        self._all_devices = list(self._devices.values())

    def _forget_closed(self) -> None:
        self._closing = {w: key for w, key in self._closing.items() if not w.wait_closed(0)}

    def set_controls(self, pattern: Pattern | None, master: float) -> None:
        for name, output in self.outputs.items():
            aimed = pattern is not None and pattern.output in (None, name)
            output.pipeline.set_controls(pattern if aimed else None, master)

    def close(self) -> list[Writer]:
        """Send black. Returns the writers to wait for."""
        for device in self._devices.values():
            device.close(successors=())
        return [*self._closing, *(device.writer for device in self._devices.values())]

    def flush(self, now: float) -> float:
        """Send whatever is due. Returns when to call again at the latest."""
        clock = self._clock
        if now >= clock.deadline:
            self.lateness.add(now - clock.deadline)
            ticked, tick_time, skipped = clock.advance(now)
            self.ticks += 1
            self.skipped_ticks += skipped
            if self._before.hooks:
                self._before.run(tick_time)
            self._send_due(ticked, now)
            if self.lock.cadence in ticked:
                self.lock.after_tick(now)
            if self._after.hooks:
                self._after.run(tick_time)
        elif self.follows:
            self._send_due((), now)
        again_at = clock.deadline
        if self.follows:
            for output in self._all:
                if output.version != self._canvas.version and output.free_at < again_at:
                    again_at = output.free_at
        return again_at

    def _follow_loss(self, now: float) -> None:
        self._loss_version = self._canvas.loss_version
        for output in self._all:
            output.pipeline.follow_loss(self._canvas.lost, now)

    def _is_due(self, output: RunningOutput, ticked: Sequence[Cadence], now: float) -> bool:
        if not self.follows:
            return output.cadence in ticked
        if output.version != self._canvas.version:
            return now >= output.free_at
        return output.cadence in ticked and (
            output.pipeline.is_outdated
            or self.limiter.is_recovering(output.name)
            or now - output.sent_at >= self._keep_alive_s
            or (output.copies_left > 0 and now - output.sent_at >= output.still_after_s)
        )

    def _send_due(self, ticked: Sequence[Cadence], now: float) -> None:
        canvas = self._canvas
        canvas.refresh()
        if self._loss_version != canvas.loss_version:
            self._follow_loss(now)
        due, devices = self._all, self._all_devices
        if self.follows or ticked is not self._clock.every_cadence:
            due = []
            for output in self._all:
                if self._is_due(output, ticked, now):
                    due.append(output)
            if not due:
                return
            if len(due) < len(self._all):
                devices = self._devices_of(due)
        if self._closing:
            self._forget_closed()
        for output in due:
            output.render(canvas, now)
        limited = self._limited(due, now) if self.limiter.watched else None
        for output in due:
            frame = limited[output.name] if limited else output.wanted
            if self.follows:
                output.pace(frame, now)
            output.sent, output.sent_at = frame, now
        bells: list[Bell] = []
        for device in devices:
            frames = []
            for output in device.outputs:
                frames.append(output.sent)
            device.writer.submit(frames, bells)
        _kernels.active.ring(bells)

    def _devices_of(self, outputs: list[RunningOutput]) -> list[Device]:
        writers = {output.writer for output in outputs}
        return [device for device in self._all_devices if device.writer in writers]

    def _limited(self, due: list[RunningOutput], now: float) -> dict[str, WireFrame]:
        wanted = {}
        for output in due:
            wanted[output.name] = output.wanted
        # An output's own earlier frames take no room from it.
        has_neighbours = len(self.limiter.watched) > 1 or self._closing
        return self.limiter.limit(wanted, self._standing() if has_neighbours else {}, now)

    def _standing(self) -> dict[str, list[WireFrame]]:
        standing: dict[str, list[WireFrame]] = {}
        for name in self.limiter.watched:
            standing[name] = []
        for device in self._all_devices:
            for frames in device.writer.standing():
                for output, frame in zip(device.outputs, frames, strict=False):
                    if output.name in standing:
                        standing[output.name].append(frame)
        # A removed output draws until its device has taken the black frame.
        for number, writer in enumerate(self._closing):
            for frames in writer.standing():
                for place, frame in enumerate(frames):
                    standing.setdefault(f"\0{number}.{place}", []).append(frame)
        return standing
