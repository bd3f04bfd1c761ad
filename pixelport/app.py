"""`pixelport.Server`: the engine and its services, put together on the caller's event loop.

The commands run on this too. What belongs to a whole process (signals, log handlers, the garbage
collector, the switch interval, the limit on open files) is theirs to set, in `cli/serving.py`, and
is never touched here, so that a program can embed one server or several.
"""

import asyncio
import logging
import threading
from collections.abc import Callable, Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pixelport.config.from_data import plan_from_data
from pixelport.config.load import load_plan
from pixelport.config.plan import Plan
from pixelport.config.save import clear_leftovers
from pixelport.diagnostics.monitor import Monitor
from pixelport.diagnostics.status import status
from pixelport.diagnostics.welcome import log_warnings, log_welcome
from pixelport.errors import InputError, RunError
from pixelport.outputs.traits import traits_of
from pixelport.playback.player import Player
from pixelport.protocols.packets import DEFAULT_PRIORITY
from pixelport.secret import secrets_in
from pixelport.server.engine import Engine
from pixelport.server.program_source import ProgramSource
from pixelport.server.services import Scope, Service, Services

if TYPE_CHECKING:
    from pixelport.playback.looks.zones import Zones

log = logging.getLogger("pixelport")

Config = str | PathLike[str] | Mapping[str, Any]


class Server:
    """A pixel server inside your own event loop. docs/python.md describes it."""

    def __init__(self, config: Config, *, demo: bool = False) -> None:
        """Reads and checks the config: a file's path, or a dict shaped like the TOML."""
        self._plan = _plan_of(config)
        self._demo = demo
        self._app: App | None = None
        self._is_ready = False
        self._stopping: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.stop()

    async def start(self) -> None:
        """Opens the inputs and the outputs. If it raises, nothing is left open."""
        await self._wait_stopped()  # the last run may still hold the ports
        if self._app:
            raise RunError("this server has already been started: stop it first")
        app = self._app = App(self._plan)
        try:
            await app.start(demo=self._demo)
            if self._app is not app:
                raise RunError("the server was stopped while it started")
        except BaseException:
            await self.stop()
            raise
        self._is_ready = True

    async def stop(self) -> None:
        """Sends black, and closes everything. It does nothing to a server that is not running."""
        if app := self._app:
            app.check_thread()
            self._app, self._is_ready, self._plan = None, False, app.engine.plan
            self._stopping = asyncio.create_task(app.stop())
        await self._wait_stopped()

    async def _wait_stopped(self) -> None:
        if self._stopping and not self._stopping.done():
            # Shielded, so that a second Ctrl-C cannot leave the lights on and the ports bound.
            await asyncio.shield(self._stopping)

    async def reload(self, config: Config | None = None) -> None:
        """Changes to `config`, or reads the file again. If it raises, the old config runs on."""
        app = app_of(self)
        engine = app.engine
        async with engine.editing:
            if config is not None:
                await engine.reload(await asyncio.to_thread(_plan_of, config))
            elif engine.plan.path is None:
                raise InputError(
                    "this server has no config file to read again: pass the new config"
                )
            else:
                await engine.reload_file()
        await log_warnings(engine)

    @property
    def channels(self) -> int:
        """How many channels the canvas has: up to the last that a string or `[control]` reads."""
        return (self._app.engine.plan if self._app else self._plan).channels

    def source(self, name: str, priority: int = DEFAULT_PRIORITY) -> ProgramSource:
        """A source of levels, which merges with the network's senders by its priority."""
        app = app_of(self)
        return ProgramSource(app.engine, name, priority, app.check_thread)

    def status(self) -> dict[str, Any]:
        """What `/api/status` answers."""
        app = app_of(self)
        return status(app.engine, app.player.status())


def app_of(server: Server) -> "App":
    """The inside of a running server, for the commands."""
    if not (server._app and server._is_ready):
        raise RunError("the server is not running: use it inside `async with Server(config)`")
    server._app.check_thread()
    return server._app


def _plan_of(config: Config | Plan) -> Plan:
    if isinstance(config, Plan):
        return config
    if isinstance(config, Mapping):
        return plan_from_data(config)
    if isinstance(config, str | PathLike):
        return load_plan(Path(config))
    raise InputError(f"the config is a {type(config).__name__}: give a file's path, or a dict")


class App:
    """One run of a server, from its start to its stop."""

    def __init__(self, plan: Plan) -> None:
        self.engine = Engine(plan)
        self.engine.notices.keep_out(secrets_in(plan.file))
        self.services = Services(self.engine.notices)
        self.player = Player(self.engine)
        # A stop waits for the start, which would otherwise open things behind it.
        self._starting = asyncio.Lock()
        self._thread = threading.get_ident()
        self._zones: asyncio.Task[Zones] | None = None
        self._is_stopping = False
        # Each is imported and started by the first config that wants it, and follows reloads
        # from then on. Add an integration here.
        self._not_yet_wanted: dict[Callable[[Plan], bool], Service] = {
            lambda plan: plan.server.discovery: _Imported(
                "discovery", "pixelport.integrations.discovery", "Discovery", self.engine
            ),
            lambda plan: bool(plan.fpp): _Imported(
                "MultiSync",
                "pixelport.integrations.fpp.multisync",
                "MultiSync",
                self.engine,
                self.player,
            ),
            lambda plan: bool(plan.fpp and plan.fpp.listen): _Imported(
                "the upload server",
                "pixelport.integrations.fpp.upload.service",
                "Uploads",
                self.engine,
            ),
            lambda plan: bool(plan.webhook): _Imported(
                "the webhook", "pixelport.integrations.webhook.service", "Webhook", self.engine
            ),
            lambda plan: any(traits_of(each).question() for each in plan.outputs): _Imported(
                "the watch on controllers",
                "pixelport.integrations.controllers.service",
                "Controllers",
                self.engine,
            ),
            lambda plan: plan.web.enabled: _Imported(
                "the dashboard",
                "pixelport.web.dashboard",
                "Dashboard",
                self.engine,
                self.player,
                self.zones,
            ),
            lambda plan: bool(plan.mqtt): _Imported(
                "MQTT",
                "pixelport.integrations.mqtt.service",
                "MqttService",
                self.engine,
                self.player,
                self.zones,
            ),
            lambda plan: plan.server.announce: _Imported(
                "the mDNS announcer", "pixelport.integrations.mdns", "Announcer", self.engine
            ),
        }

    async def start(self, *, demo: bool) -> None:
        async with self._starting:
            await self._start(demo=demo)

    async def _start(self, *, demo: bool) -> None:
        engine = self.engine
        if demo:
            # Ahead of the engine, so that its very first frame has the pattern.
            await self.services.start(
                _Imported("the demo", "pixelport.playback.demo", "DemoPlayer", engine)
            )
        if starts_with_looks := engine.plan.uses_looks:
            # Likewise. The player comes along, for a loop that `remember` brings back.
            await self.services.start(self.player)
            await self.zones()
        await engine.start()
        engine.on_reload = self._reload
        log_welcome(engine.plan)
        await log_warnings(engine)
        if engine.plan.path:
            await asyncio.to_thread(clear_leftovers, engine.plan.path)
        await self.services.start(Monitor(engine))
        if not starts_with_looks:
            await self.services.start(self.player)
        for service in self._newly_wanted(engine.plan):
            await self.services.start(service)

    async def stop(self) -> None:
        async with self._starting:
            self.engine.on_reload, self._is_stopping = None, True
        try:
            if self._zones:
                await asyncio.wait([self._zones])
                if not (self._zones.cancelled() or self._zones.exception()):
                    self._zones.result().is_last_stop = True
            await self.services.stop_all()
        finally:
            await self.engine.stop()

    async def zones(self) -> "Zones":
        """Imported and started by the first config or request that needs them."""
        return await asyncio.shield(self._want_zones())

    def _want_zones(self) -> "asyncio.Task[Zones]":
        async def start() -> "Zones":
            module = await asyncio.to_thread(import_module, "pixelport.playback.looks.zones")
            zones: Zones = module.Zones(self.engine, self.player)
            await self.services.start(zones)
            return zones

        if self._zones is None:
            if self._is_stopping:
                raise RunError("the server is stopping")
            self._zones = asyncio.create_task(start())
        return self._zones

    def check_thread(self) -> None:
        if threading.get_ident() != self._thread:
            raise RunError(
                "a server belongs to the thread of its event loop: from another, call it through "
                "loop.call_soon_threadsafe"
            )

    def _reload(self, plan: Plan) -> None:
        self.engine.notices.keep_out(secrets_in(plan.file))
        self.services.reload(plan)
        if plan.uses_looks:
            self._want_zones()
        for service in self._newly_wanted(plan):
            self.services.start_soon(service)

    def _newly_wanted(self, plan: Plan) -> list[Service]:
        wanted = [wants for wants in self._not_yet_wanted if wants(plan)]
        return [self._not_yet_wanted.pop(wants) for wants in wanted]


class _Imported(Service):
    """A service whose module is imported when it starts, and on a thread.

    aiohttp alone takes longer to import than all the rest, and the lights are running by then.
    """

    def __init__(self, title: str, module: str, name: str, *arguments: object) -> None:
        self.title = title
        self._module, self._name, self._arguments = module, name, arguments
        self._service: Service | None = None

    async def start(self, scope: Scope) -> None:
        module = await asyncio.to_thread(import_module, self._module)
        service: Service = getattr(module, self._name)(*self._arguments)
        self._service = service
        await service.start(scope)

    def reload(self, plan: Plan) -> None:
        if self._service:
            self._service.reload(plan)

    async def stop(self) -> None:
        service, self._service = self._service, None
        if service:
            await service.stop()
