"""Decides which outputs are due, renders them, and hands the frames to their writers."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from pixelport.config.drivers import MAKES_THE_SIGNAL
from pixelport.config.plan import Output, Plan
from pixelport.config.schema import MAX_FPS
from pixelport.diagnostics.report import max_fps
from pixelport.mapping.patterns import Pattern
from pixelport.mapping.pipeline import Pipeline
from pixelport.mapping.power import Limiter, Meter, WireFrame
from pixelport.measures import Delays
from pixelport.outputs.devices import group_by_device, make_driver
from pixelport.outputs.writer import Writer
from pixelport.receive.canvas import Canvas
from pixelport.server.clock import Cadence
from pixelport.server.hooks import TickHooks

_PATIENCE_S = 1.0


class RunningOutput:
    """Making one is the slow part of a reload, so it touches nothing shared."""

    # Not its Device, which points here: such a circle would outlive every reload.
    writer: Writer
    cadence: Cadence
    max_fps: float | None

    def __init__(self, plan: Output) -> None:
        self.plan = plan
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

    @property
    def shown_fps(self) -> float:
        """Its `fps`, or less where the wire cannot keep up with that."""
        paced = self.plan.driver in (*MAKES_THE_SIGNAL, "serial")
        return min(self.plan.fps, self.max_fps) if self.max_fps and paced else self.plan.fps

    def render(self, canvas: Canvas, now: float) -> WireFrame:
        data = self.pipeline.frame(canvas.levels, canvas.version, now)
        if data is not self.wanted.data:
            is_news = canvas.version != self.version and self.version >= 0
            self.wanted = WireFrame(data, self.meter, canvas.received_at if is_news else None)
        self.version = canvas.version
        return self.wanted


@dataclass(eq=False, slots=True)
class Device:
    writer: Writer
    outputs: Sequence[RunningOutput]

    def black(self) -> tuple[WireFrame, ...]:
        return tuple(output.black for output in self.outputs)


def _wiring(outputs: Sequence[RunningOutput]) -> list[object]:
    """All that a driver may depend on. While it stays the same, the device stays open."""
    plans = [output.plan for output in outputs]
    return [(p.name, p.settings, p.board, p.chain.part, p.chain.frame_bytes) for p in plans]


def _frame_sizes(outputs: Sequence[RunningOutput]) -> list[int]:
    return [output.plan.chain.frame_bytes for output in outputs]


class RenderLoop:
    def __init__(self, canvas: Canvas, before: TickHooks, after: TickHooks) -> None:
        """`before` runs on each tick ahead of the merge, and `after` once the frames are out."""
        self.outputs: dict[str, RunningOutput] = {}
        self._before = before
        self._after = after
        self.lateness = Delays()
        self.ticks = 0
        self.skipped_ticks = 0
        self.limiter = Limiter({}, {})
        self.follows = False
        self._canvas = canvas
        self._epoch: float | None = None
        self._cadences: dict[float, Cadence] = {}
        self._devices: dict[Hashable, Device] = {}
        self._outputs_of: dict[Writer, Sequence[RunningOutput]] = {}
        self._closing: dict[Writer, Hashable] = {}
        self._keep_alive_s = 0.0
        self._loss_version = 0

    def configure(self, plan: Plan, outputs: Mapping[str, RunningOutput], now: float) -> None:
        """`outputs` holds the present objects for those that have not changed."""
        self._epoch = now if self._epoch is None else self._epoch
        self.follows = plan.server.clock == "follow"
        self._keep_alive_s = plan.server.keep_alive
        self._cadences = {
            fps: self._cadences.get(fps) or Cadence(fps, self._epoch, now)
            for fps in {output.fps for output in plan.outputs}
        }
        for name, output in outputs.items():
            output.cadence = self._cadences[output.plan.fps]
            if output is not self.outputs.get(name) and output.pipeline.fallback:
                output.pipeline.follow_loss(self._canvas.lost, now)
                output.pipeline.fallback.skip_ahead()
        self.outputs = dict(outputs)
        self.limiter = Limiter(
            {supply.name: supply.amps for supply in plan.supplies if supply.amps},
            {name: output.meter for name, output in outputs.items()},
        )
        self._configure_devices(plan)

    def _configure_devices(self, plan: Plan) -> None:
        earlier, self._devices = self._devices, {}
        self._closing = {w: key for w, key in self._closing.items() if not w.wait_closed(0)}
        for key, plans in group_by_device(plan.outputs).items():
            outputs = [self.outputs[each.name] for each in plans]
            for output in outputs:
                output.max_fps = max_fps(output.plan, beside=plans)
            old = earlier.pop(key, None)
            if old and _wiring(old.outputs) == _wiring(outputs):
                writer = old.writer
            else:
                if old:
                    # Pixels that the new frames will not reach must not stay lit.
                    resized = _frame_sizes(old.outputs) != _frame_sizes(outputs)
                    old.writer.close(old.black() if resized else None)
                slowest = min(output.max_fps or math.inf for output in outputs)
                writer = Writer(make_driver(plans), _PATIENCE_S + 2 / slowest)
                closing = next((w for w, had in self._closing.items() if had == key), None)
                writer.start(old.writer if old else closing)
            self._devices[key] = Device(writer, outputs)
            for output in outputs:
                output.writer = writer
        self._outputs_of = {device.writer: device.outputs for device in self._devices.values()}
        for key, gone in earlier.items():
            gone.writer.close(gone.black())
            self._closing[gone.writer] = key

    def set_controls(self, pattern: Pattern | None, master: float) -> None:
        for name, output in self.outputs.items():
            aimed = pattern is not None and pattern.output in (None, name)
            output.pipeline.set_controls(pattern if aimed else None, master)

    def close(self) -> list[Writer]:
        """Send black. Returns the writers to wait for."""
        for device in self._devices.values():
            device.writer.close(device.black())
        return [*self._closing, *(device.writer for device in self._devices.values())]

    def flush(self, now: float) -> float:
        """Send whatever is due. Returns when to call again at the latest."""
        ticked = [cadence for cadence in self._cadences.values() if now >= cadence.deadline]
        tick_time = self._count_tick(ticked, now) if ticked else now
        if ticked:
            self._before.run(tick_time)
        if ticked or self.follows:
            self._refresh_canvas(now)
            due = [each for each in self.outputs.values() if self._is_due(each, ticked, now)]
            if due:
                self._send(due, now)
        if ticked:
            self._after.run(tick_time)
        deadlines = [cadence.deadline for cadence in self._cadences.values()]
        if self.follows:
            version = self._canvas.version
            deadlines += [each.free_at for each in self.outputs.values() if each.version != version]
        return min(deadlines)

    def _count_tick(self, ticked: list[Cadence], now: float) -> float:
        self.ticks += 1
        self.lateness.add(now - min(cadence.deadline for cadence in ticked))
        times, skips = zip(*[cadence.advance(now) for cadence in ticked], strict=True)
        self.skipped_ticks += max(skips)
        return float(max(times))

    def _refresh_canvas(self, now: float) -> None:
        self._canvas.refresh()
        if self._loss_version != self._canvas.loss_version:
            self._loss_version = self._canvas.loss_version
            for output in self.outputs.values():
                output.pipeline.follow_loss(self._canvas.lost, now)

    def _is_due(self, output: RunningOutput, ticked: list[Cadence], now: float) -> bool:
        if not self.follows:
            return output.cadence in ticked
        if output.version != self._canvas.version:
            return now >= output.free_at
        return output.cadence in ticked and (
            output.pipeline.is_outdated
            or self.limiter.is_recovering(output.plan.name)
            or now - output.sent_at >= self._keep_alive_s
        )

    def _send(self, due: list[RunningOutput], now: float) -> None:
        frames = {output.plan.name: output.render(self._canvas, now) for output in due}
        if self.limiter.watched:
            frames = self.limiter.limit(frames, self._standing(), now)
        for output in due:
            output.sent, output.sent_at = frames[output.plan.name], now
            if self.follows:
                # Half a period of credit, so that jitter at the same rate delays nothing.
                period = 1 / (output.plan.fps if output.plan.has_own_fps else MAX_FPS)
                output.free_at = max(output.free_at, now - period / 2) + period
        for writer in dict.fromkeys([output.writer for output in due]):
            writer.submit(tuple([output.sent for output in self._outputs_of[writer]]))

    def _standing(self) -> dict[str, list[WireFrame]]:
        standing: dict[str, list[WireFrame]] = {name: [] for name in self.limiter.watched}
        for device in self._devices.values():
            for frames in device.writer.standing():
                for output, frame in zip(device.outputs, frames, strict=False):
                    if output.plan.name in standing:
                        standing[output.plan.name].append(frame)
        # A removed output draws until its device has taken the black frame.
        for number, writer in enumerate(self._closing):
            if not writer.wait_closed(0):
                for frames in writer.standing():
                    for place, frame in enumerate(frames):
                        standing.setdefault(f"\0{number}.{place}", []).append(frame)
        return standing
