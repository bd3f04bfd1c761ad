"""The part of the server that makes frames: it joins the inputs, the canvas and the outputs.

Everything else (player, dashboard, notices' causes, discovery) is a service that `app.py` starts
beside it. The engine knows none of them: they add hooks and sources, and read its state.

A reload swaps the plan between two ticks. Its slow half, building each output's tables, is done
first and on a thread, so that the lights do not stop for it.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pixelport.config.load import load_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigRefusedError, Place
from pixelport.errors import InputError, RunError
from pixelport.mapping.arrays import Bytes, Indices
from pixelport.mapping.gather import resting_channels, wide_channels
from pixelport.mapping.patterns import Pattern
from pixelport.measures import Rate
from pixelport.outputs.writer import Writer
from pixelport.protocols import e131
from pixelport.protocols.packets import Request
from pixelport.receive.canvas import PLAYBACK_RANK, Canvas
from pixelport.receive.local import LocalSource
from pixelport.receive.receiver import Hooks, Receiver, Sender
from pixelport.receive.reload import carry_over
from pixelport.receive.routing import Endpoint, SocketInputs, endpoint_of
from pixelport.receive.source import Source
from pixelport.server.hooks import TickHooks
from pixelport.server.listener import Listener
from pixelport.server.lock import senders_to_follow
from pixelport.server.multicast import Audience, Memberships
from pixelport.server.notices import Notices
from pixelport.server.render_loop import RenderLoop, RunningOutput
from pixelport.server.scheduler import Scheduler
from pixelport.server.services import SERVICE_FAILED
from pixelport.text import described, printable

log = logging.getLogger("pixelport")

OnRequest = Callable[[SocketInputs, Request, Sender], None]

_RELOAD_REFUSED = "reload-refused"
# Time for every device to take its black frame. One that is stuck is not waited for.
_SHUTDOWN_S = 1.0
# Senders choose sync addresses, and each costs a membership, so their number needs a limit.
_MAX_SYNC_GROUPS = 64


@dataclass(frozen=True, slots=True)
class Controls:
    """What an operator has set by hand. `remember` keeps all but the pattern."""

    pattern: Pattern | None = None
    master: float = 1.0
    blackout: bool = False


@dataclass(eq=False, slots=True)
class Feed:
    """What the status and the lock know of a source that the embedding program writes to."""

    name: str
    priority: int
    frames: Rate
    # As many as a source on the network keeps.
    frame_times: deque[float] = field(default_factory=lambda: deque(maxlen=64))

    @property
    def label(self) -> str:
        return f'"{self.name}" (this process)'

    def note_frame(self, now: float) -> None:
        self.frames.mark(now)
        self.frame_times.append(now)


@dataclass(frozen=True, slots=True)
class _Prepared:
    """The slow work for a plan, which is done off the event loop."""

    plan: Plan
    outputs: dict[str, RunningOutput]
    wide: Indices
    resting: Indices
    groups: list[frozenset[str]]  # for each input


class Engine:
    """Every method belongs to the event loop's thread. It runs once, from `start` to `stop`."""

    receiver: Receiver

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.notices = Notices()
        self.controls = Controls()
        self.listeners: dict[Endpoint, Listener] = {}
        self.memberships = Memberships()
        self.feeds: dict[Feed, None] = {}  # a set, in the order of their first frames
        # Where the page listens, while it does: its port may be busy, or chosen by the system.
        self.page_address: tuple[str, int] | None = None
        self.started_at = time.monotonic()
        # On each tick: before the canvas is merged, and after the frames have gone out.
        self.before_flush = TickHooks(self._hook_failed)
        self.after_flush = TickHooks(self._hook_failed)
        # About twice a second, just after a tick, so that they cost no wake-up of their own.
        self.inspections = TickHooks(self._hook_failed)
        # Whenever `controls` has changed.
        self.controls_changed = TickHooks(self._hook_failed)
        # For the status, while the zones run.
        self.describe_looks: Callable[[], dict[str, Any]] | None = None
        # What the control channels make of the master, strobe included.
        self.desk_share = 1.0
        self._zone_levels: Mapping[str, Sequence[float]] = {}
        self.on_reload: Callable[[Plan], None] | None = None
        # For packets that ask something, such as ArtPoll.
        self.on_request: OnRequest | None = None
        # For the answers to our own questions, which come to an input's port.
        self.takes_answer: Callable[[bytes, str], bool] | None = None
        # For a service that borrows an input's port to give it back.
        self.before_binding: Callable[[], None] | None = None
        self._canvas = Canvas()
        self.render_loop = RenderLoop(self._canvas, self.before_flush, self.after_flush)
        self._scheduler: Scheduler | None = None
        self._sync_addresses: set[int] = set()
        self._service_groups: dict[object, Mapping[Audience, Set[str]]] = {}
        # Held from reading a config until it runs, so that no change is laid over a later one.
        self.editing = asyncio.Lock()
        self._reloading = asyncio.Lock()
        # Always the same thread, since malloc keeps what a thread frees for that thread alone.
        self._builder = ThreadPoolExecutor(1, "builder")
        self._step_is_due = False

    @property
    def is_running(self) -> bool:
        return self._scheduler is not None

    async def start(self) -> None:
        """Returns once the first frame is out and every multicast group is joined.

        If it raises, `stop` lets go of whatever it had taken.
        """
        prepared = await asyncio.wrap_future(self._builder.submit(self._prepare, self.plan))
        self._open_sockets(self.plan)
        self._scheduler = Scheduler(self.render_loop, self._inspect)
        self._apply(prepared, None, self._scheduler)
        self._attach(self._scheduler)
        self.notices.note("server-started", "the server started")
        await asyncio.to_thread(self.memberships.has_joined.wait)

    async def stop(self) -> None:
        """Send black and let go of everything."""
        async with self._reloading:
            scheduler, self._scheduler = self._scheduler, None
            if scheduler:
                scheduler.close()
            writers = self.render_loop.close()
            self.memberships.close()
            for listener in self.listeners.values():
                listener.socket.close()
        await asyncio.to_thread(_wait_for_threads, writers, self.memberships)
        await asyncio.to_thread(self._builder.shutdown)

    async def reload(self, plan: Plan) -> None:
        """On a RunError the old plan runs on."""
        async with self._reloading:
            if (scheduler := self._scheduler) is None:
                raise RunError("the server has stopped")
            prepared = await asyncio.wrap_future(self._builder.submit(self._prepare, plan))
            scheduler.detach()
            try:
                self._open_sockets(plan)
            except RunError:
                self._open_sockets(self.plan)
                self._attach(scheduler)
                raise
            self._apply(prepared, self.plan, scheduler)
            self.notices.clear(_RELOAD_REFUSED, "")
            self.notices.note("reloaded", "the config was reloaded")
            if self.on_reload:
                self.on_reload(plan)
            self._attach(scheduler)

    async def reload_file(self) -> None:
        """Read the config again. If it is refused, the error is raised and posted as a notice."""
        try:
            path = self.plan.path or self.plan.first_path
            if path is None or not (self.plan.path or path.exists()):
                raise InputError("the built-in config has no file: save one under Setup first")
            await self.reload(await asyncio.to_thread(load_plan, path))
        except (InputError, RunError) as error:
            # Cleared first, so that each refusal is logged.
            self.notices.clear(_RELOAD_REFUSED, "")
            reasons = "; ".join(str(error).split("\n"))
            self.notices.post(_RELOAD_REFUSED, "", f"the old config runs on: {reasons}")
            raise
        log.info("reloaded %s", printable(str(self.plan.path)))

    def set_controls(self, controls: Controls) -> None:
        if controls.blackout != self.controls.blackout:
            self.notices.note("blackout", f"blackout {'on' if controls.blackout else 'off'}")
        earlier, self.controls = self.controls, controls
        self._send_controls()
        if controls != earlier:
            self.controls_changed.run(time.monotonic())

    def set_desk_share(self, share: float) -> None:
        if share != self.desk_share:
            self.desk_share = share
            self._send_controls()

    def set_zone_levels(self, levels: Mapping[str, Sequence[float]]) -> None:
        """For each output that has a zone below full, by its name: the level of each string."""
        earlier, self._zone_levels = self._zone_levels, levels
        for name in earlier.keys() | levels.keys():
            if output := self.render_loop.outputs.get(name):
                # During a reload, they may still be those of the strings that it had.
                fits = len(levels.get(name, ())) == len(output.plan.chain.strings)
                output.pipeline.set_levels(levels[name] if fits else ())

    def _send_controls(self) -> None:
        controls = self.controls
        master = 0 if controls.blackout else controls.master * self.desk_share
        self.render_loop.set_controls(controls.pattern, master)

    @property
    def merger(self) -> Canvas:
        """The canvas with its layers, for a service that lays its own, even before the start."""
        return self._canvas

    def add_local_source(self, name: str, rank: int = PLAYBACK_RANK) -> LocalSource:
        """A source inside this process. By default it lies below every sender."""
        return LocalSource(self._canvas, name, rank)

    def note_local_frame(self) -> None:
        """A source has changed between ticks, which the follow clock shows without waiting."""
        if self.render_loop.follows and not self._step_is_due:
            self._step_is_due = True
            asyncio.get_running_loop().call_soon(self._step)

    def canvas(self) -> Bytes:
        """The merged channels, from channel 1. Valid until the next await."""
        self._canvas.refresh()
        return self._canvas.levels[1:]

    def join_groups_for(self, owner: object, groups: Mapping[Audience, Set[str]]) -> None:
        """Keep multicast groups joined for a service, in place of those that it had."""
        self._service_groups[owner] = groups
        if self._scheduler:
            self._join_groups()

    def _step(self) -> None:
        self._step_is_due = False
        if self._scheduler:
            self._scheduler.step()

    def _prepare(self, plan: Plan) -> _Prepared:
        outputs = {}
        for output in plan.outputs:
            # An output that has not changed keeps its fade, its dither and its tables.
            running = self.render_loop.outputs.get(output.name)
            unchanged = running is not None and running.plan == output
            outputs[output.name] = running if running and unchanged else RunningOutput(output)
        return _Prepared(
            plan,
            outputs,
            wide_channels([output.chain for output in plan.outputs]),
            resting_channels([output.chain for output in plan.outputs], plan.channels),
            [
                frozenset(map(e131.multicast_group, each.universes if each.joins_groups else ()))
                for each in plan.inputs
            ],
        )

    def _open_sockets(self, plan: Plan) -> None:
        if self.before_binding:
            self.before_binding()
        wanted = dict.fromkeys(endpoint_of(each) for each in plan.inputs)
        # Closed first, because a new socket may need the port of an old one.
        for endpoint in self.listeners.keys() - wanted.keys():
            self.listeners.pop(endpoint).socket.close()
        for endpoint in wanted:
            if endpoint not in self.listeners:
                try:
                    self.listeners[endpoint] = Listener(endpoint)
                except RunError as error:
                    raise ConfigRefusedError(str(error), _keys_of_port(plan, endpoint)) from None

    def _apply(self, prepared: _Prepared, old: Plan | None, scheduler: Scheduler) -> None:
        now = time.monotonic()
        self._input_groups, self.plan = prepared.groups, prepared.plan
        plan = self.plan
        self._canvas.settle()
        ltp, takeover_all = plan.server.merge == "ltp", plan.playback.takeover_all
        self._canvas.configure(plan.channels, prepared.wide, ltp=ltp, takeover_all=takeover_all)
        self._canvas.keep_when_ended(prepared.resting)
        self._canvas.reserved = plan.control or range(0)
        if old is None or old.inputs != plan.inputs:
            hooks = Hooks(
                self.render_loop.is_own,
                self._pass_request,
                self._note_source,
                scheduler.monitor_soon,
                self._pass_answer,
            )
            receiver = Receiver(plan.inputs, self._canvas, plan.server.max_sources, hooks)
            if old:
                carry_over(self.receiver, receiver, now)
            self.receiver = receiver
        self.receiver.max_sources = plan.server.max_sources
        sources = self.receiver.sources.values()
        self.render_loop.lock.senders = partial(
            senders_to_follow, self._canvas, sources, self.feeds
        )
        self.render_loop.configure(plan, prepared.outputs, now)
        self.set_controls(self._controls_that_fit())
        self.set_zone_levels(self._zone_levels)

    def _attach(self, scheduler: Scheduler) -> None:
        for listener in self.listeners.values():
            listener.attach(self.receiver)
        self._join_groups()
        scheduler.attach(self.receiver, list(self.listeners.values()))

    def _controls_that_fit(self) -> Controls:
        """A test pattern ends if a reload has removed the string that it was on."""
        pattern = self.controls.pattern
        if pattern and pattern.output is not None:
            output = self.render_loop.outputs.get(pattern.output)
            if output is None or (pattern.string or 0) >= len(output.plan.chain.strings):
                return replace(self.controls, pattern=None)
        return self.controls

    def _join_groups(self) -> None:
        # E1.31 6.3.3.1: sync packets go to the group of their own address, not to the data's.
        sync_groups = set(
            map(e131.multicast_group, sorted(self._sync_addresses)[:_MAX_SYNC_GROUPS])
        )
        wanted: dict[Audience, Set[str]] = {}
        for each, groups in zip(self.plan.inputs, self._input_groups, strict=True):
            if groups:
                audience = (each.interface, self.listeners[endpoint_of(each)].socket)
                wanted[audience] = {*wanted.get(audience, ()), *groups, *sync_groups}
        for of_service in self._service_groups.values():
            wanted.update(of_service)
        self.memberships.want(wanted)

    def _inspect(self, now: float) -> None:
        if (addresses := self.receiver.sync_addresses()) != self._sync_addresses:
            self._sync_addresses = addresses
            self._join_groups()
        self.inspections.run(now)
        self.notices.expire(now)

    def _pass_request(self, inputs: SocketInputs, request: Request, sender: Sender) -> None:
        if self.on_request:
            self.on_request(inputs, request, sender)

    def _pass_answer(self, datagram: bytes, address: str) -> bool:
        return self.takes_answer is not None and self.takes_answer(datagram, address)

    def _note_source(self, source: Source, arrived: bool) -> None:
        change = "started" if arrived else "stopped"
        log.info("source %s %s", printable(source.label), change)
        self.notices.note(f"source-{change}", f"{source.label} {change} sending")

    def _hook_failed(self, error: Exception) -> None:
        text = f"a tick hook was dropped, and the lights run on without it ({described(error)})"
        self.notices.post(SERVICE_FAILED, "a tick hook", f"{text}. Please report this")


def _keys_of_port(plan: Plan, endpoint: Endpoint) -> list[Place]:
    if not plan.file.input:  # the default inputs have no tables
        return [("input",)]
    inputs = enumerate(plan.inputs)
    return [("input", index, "port") for index, each in inputs if endpoint_of(each) == endpoint]


def _wait_for_threads(writers: list[Writer], memberships: Memberships) -> None:
    deadline = time.monotonic() + _SHUTDOWN_S
    for writer in writers:
        writer.wait_closed(deadline - time.monotonic())
    memberships.wait_closed(deadline - time.monotonic())
