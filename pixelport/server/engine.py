"""Joins the inputs, the canvas and the outputs, and swaps their config while they run."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Set
from dataclasses import dataclass, replace

from pixelport.config.load import load_plan, resolve_plan
from pixelport.config.plan import ANY_ADDRESS, Plan
from pixelport.config.problems import ConfigError, Problems
from pixelport.config.schema import ConfigFile
from pixelport.diagnostics.monitor import Monitor
from pixelport.errors import InputError, RunError
from pixelport.integrations.discovery import Discovery
from pixelport.mapping.arrays import Bytes, Indices
from pixelport.mapping.demo import Demo
from pixelport.mapping.gather import wide_channels
from pixelport.mapping.patterns import Pattern
from pixelport.outputs.own_traffic import is_own
from pixelport.outputs.writer import Writer
from pixelport.protocols import e131, fpp
from pixelport.receive.canvas import DEMO_RANK, PLAYBACK_RANK, Canvas
from pixelport.receive.local import LocalSource
from pixelport.receive.receiver import Hooks, Receiver
from pixelport.receive.reload import carry_over
from pixelport.receive.routing import Endpoint, SocketInputs, endpoint_of
from pixelport.receive.source import Source
from pixelport.server.hooks import Hook, TickHooks
from pixelport.server.listener import Listener
from pixelport.server.multicast import Audience, Memberships
from pixelport.server.notices import Notices
from pixelport.server.render_loop import RenderLoop, RunningOutput
from pixelport.server.scheduler import Scheduler

log = logging.getLogger("pixelport")

_SHUTDOWN_S = 1.0
_MAX_SYNC_GROUPS = 64


@dataclass(frozen=True, slots=True)
class Controls:
    """What an operator has set by hand. None of it outlasts the process."""

    pattern: Pattern | None = None
    master: float = 1.0
    blackout: bool = False


@dataclass(frozen=True, slots=True)
class _Prepared:
    """The slow work for a plan, which a reload does off the event loop."""

    plan: Plan
    outputs: dict[str, RunningOutput]
    wide: Indices
    demo: Demo | None
    groups: list[frozenset[str]]  # for each input


class Engine:
    """Every method belongs to the event loop's thread."""

    receiver: Receiver

    def __init__(self, plan: Plan, *, demo: bool = False) -> None:
        self.plan = plan
        self.notices = Notices()
        self.controls = Controls()
        self.on_reload: list[Callable[[], None]] = []
        self.listeners: dict[Endpoint, Listener] = {}
        self.memberships = Memberships()
        self.started_at = time.monotonic()
        self._canvas = Canvas()
        # Each is called with the tick's time: before the canvas is merged, and after the flush.
        self.before_flush, self.after_flush = (TickHooks(self._hook_failed) for _ in range(2))
        self.render_loop = RenderLoop(self._canvas, self.before_flush, self.after_flush)
        self._discovery = Discovery(self, self._socket_of)
        self._demo_source = LocalSource(self._canvas, "demo", DEMO_RANK) if demo else None
        self._sync_addresses: set[int] = set()
        self._reloading = asyncio.Lock()

    async def start(self) -> None:
        """Returns once the first frame is out and every multicast group is joined."""
        self._prepared = self._prepare(self.plan)
        self._open_sockets(self.plan)
        self._scheduler = Scheduler(self.render_loop, self._run_monitor)
        if self._demo_source:
            self.before_flush.add(self._show_demo)
        self._apply(self._prepared, None)
        await asyncio.to_thread(self.memberships.has_joined.wait)

    async def stop(self) -> None:
        """Send black and let go of everything. A stuck device is not waited for."""
        async with self._reloading:
            self._scheduler.close()
            self._discovery.close()
            writers = self.render_loop.close()
            self.memberships.close()
            for listener in self.listeners.values():
                listener.socket.close()
        await asyncio.to_thread(_wait_for_writers, writers)

    async def reload(self, plan: Plan) -> None:
        """On a RunError the old plan runs on."""
        async with self._reloading:
            prepared = await asyncio.to_thread(self._prepare, plan)
            self._scheduler.detach()
            try:
                self._open_sockets(plan)
            except RunError:
                self._open_sockets(self.plan)
                self._attach()
                raise
            self._apply(prepared, self.plan)
            self.notices.clear("reload-refused", "")
            for hook in tuple(self.on_reload):
                hook()

    async def reload_file(self) -> None:
        """Read the config again. If it is refused, the error is raised and posted as a notice."""
        try:
            if self.plan.path is None:
                raise InputError("the built-in config has no file: start with a config of your own")
            await self.reload(await asyncio.to_thread(load_plan, self.plan.path))
        except (InputError, RunError) as error:
            self.notices.clear("reload-refused", "")
            reasons = "; ".join(str(error).split("\n"))
            self.notices.post("reload-refused", "", f"the old config runs on: {reasons}")
            raise
        log.info("reloaded %s", self.plan.path)

    async def try_file(self, file: ConfigFile) -> None:
        """Run with settings that came over the network, until the next reload."""
        if file == self.plan.file:
            return
        problems = Problems()
        plan = await asyncio.to_thread(resolve_plan, file, self.plan.path, problems)
        try:
            if problems.errors:
                raise ConfigError("ArtAddress", problems.errors)
            await self.reload(plan)
            log.info("ArtAddress changed the settings, until the next reload")
        except (InputError, RunError) as error:
            log.warning("ArtAddress refused: %s", error)

    def set_controls(self, controls: Controls) -> None:
        self.controls = controls
        self.render_loop.set_controls(controls.pattern, 0 if controls.blackout else controls.master)

    def add_local_source(self, name: str) -> LocalSource:
        """A source below every sender and above the demo."""
        return LocalSource(self._canvas, name, PLAYBACK_RANK)

    def canvas(self) -> Bytes:
        """The merged channels, from channel 1. Valid until the next await."""
        self._canvas.refresh()
        return self._canvas.levels[1:]

    def _prepare(self, plan: Plan) -> _Prepared:
        outputs = {}
        for output in plan.outputs:
            running = self.render_loop.outputs.get(output.name)
            unchanged = running is not None and running.plan == output
            outputs[output.name] = running if running and unchanged else RunningOutput(output)
        chains = [output.chain for output in plan.outputs]
        return _Prepared(
            plan,
            outputs,
            wide_channels(chains),
            Demo(chains, plan.channels) if self._demo_source else None,
            [
                frozenset(map(e131.multicast_group, each.universes if each.joins_groups else ()))
                for each in plan.inputs
            ],
        )

    def _open_sockets(self, plan: Plan) -> None:
        wanted = dict.fromkeys(endpoint_of(each) for each in plan.inputs)
        # Closed first, because a new socket may need the port of an old one.
        for endpoint in self.listeners.keys() - wanted.keys():
            self.listeners.pop(endpoint).socket.close()
        for endpoint in wanted:
            if endpoint not in self.listeners:
                self.listeners[endpoint] = Listener(endpoint)

    def _apply(self, prepared: _Prepared, old: Plan | None) -> None:
        now = time.monotonic()
        self._prepared, self.plan = prepared, prepared.plan
        plan = self.plan
        self._canvas.settle()
        ltp, takeover_all = plan.server.merge == "ltp", plan.playback.takeover_all
        self._canvas.configure(plan.channels, prepared.wide, ltp=ltp, takeover_all=takeover_all)
        if old is None or old.inputs != plan.inputs:
            hooks = Hooks(is_own, self._discovery.answer, _log_source, self._scheduler.monitor_soon)
            receiver = Receiver(plan.inputs, self._canvas, plan.server.max_sources, hooks)
            if old:
                carry_over(self.receiver, receiver, now)
            self.receiver = receiver
        self.receiver.max_sources = plan.server.max_sources
        self.render_loop.configure(plan, prepared.outputs, now)
        self.set_controls(self._controls_that_fit())
        self._discovery.configure()
        self._attach()

    def _attach(self) -> None:
        for listener in self.listeners.values():
            listener.attach(self.receiver)
        self._monitor = Monitor(self)
        self._join_groups()
        self._scheduler.attach(self.receiver, list(self.listeners.values()))

    def _controls_that_fit(self) -> Controls:
        pattern = self.controls.pattern
        if pattern and pattern.output is not None:
            output = self.render_loop.outputs.get(pattern.output)
            if output is None or (pattern.string or 0) >= len(output.plan.chain.strings):
                return replace(self.controls, pattern=None)
        return self.controls

    def _join_groups(self) -> None:
        sync_groups = set(
            map(e131.multicast_group, sorted(self._sync_addresses)[:_MAX_SYNC_GROUPS])
        )
        wanted: dict[Audience, Set[str]] = {}
        for each, groups in zip(self.plan.inputs, self._prepared.groups, strict=True):
            if groups:
                audience = (each.interface, self.listeners[endpoint_of(each)].socket)
                wanted[audience] = {*wanted.get(audience, ()), *groups, *sync_groups}
        if ping_socket := self._discovery.ping_socket:
            for each in self.plan.inputs:
                if each.listen == ANY_ADDRESS:
                    wanted[each.interface, ping_socket] = {fpp.GROUP}
        self.memberships.want(wanted)

    def _run_monitor(self, now: float) -> None:
        if (addresses := self.receiver.sync_addresses()) != self._sync_addresses:
            self._sync_addresses = addresses
            self._join_groups()
        self._monitor.run(now)

    def _hook_failed(self, hook: Hook, error: Exception) -> None:
        name = getattr(hook, "__qualname__", "a tick hook")
        self.notices.post("part-failed", name, f"{name} was stopped: {error!r}")

    def _show_demo(self, now: float) -> None:
        if self._demo_source and self._prepared.demo:
            self._demo_source.show(self._prepared.demo.levels(now))

    def _socket_of(self, inputs: SocketInputs) -> socket.socket:
        return self.listeners[endpoint_of(inputs.routes[0].input)].socket


def _log_source(source: Source, arrived: bool) -> None:
    log.info("source %s %s", source.label, "started" if arrived else "stopped")


def _wait_for_writers(writers: list[Writer]) -> None:
    deadline = time.monotonic() + _SHUTDOWN_S
    for writer in writers:
        writer.wait_closed(deadline - time.monotonic())
