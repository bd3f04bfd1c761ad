"""Runs the server, the player and the dashboard as one process, until it is told to stop."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
from collections.abc import Awaitable, Callable
from importlib import import_module
from pathlib import Path

from pixelport.cli.logs import server_log
from pixelport.cli.welcome import welcome
from pixelport.config.files import USUAL_CONFIG
from pixelport.config.load import load_plan, parse_plan
from pixelport.config.plan import Plan
from pixelport.diagnostics.monitor import buffer_advice
from pixelport.diagnostics.report import plan_warnings
from pixelport.errors import InputError, RunError
from pixelport.integrations.systemd import Supervisor
from pixelport.playback.player import Player
from pixelport.server.engine import Engine

log = logging.getLogger("pixelport")

Job = Callable[[Engine, Player], Awaitable[None]]

_BUILT_IN_CONFIG = """
[[output]]
name = "strip"
part = "WS2812C"
pixels = 170

[[output]]
name = "matrix"
part = "WS2813B"
pixels = 512
start_channel = 511
width = 32
"""
# Python's 5 ms would let a reload's or a writer's thread make a tick that late.
_SWITCH_INTERVAL_S = 0.0005
_WANTED_FILES = 65536


def find_plan(path: Path | None) -> Plan:
    if path is None and not USUAL_CONFIG.exists():
        return parse_plan(_BUILT_IN_CONFIG)
    return load_plan(path or USUAL_CONFIG)


def serve(plan: Plan, *, demo: bool = False, job: Job | None = None) -> None:
    """Returns on SIGINT or SIGTERM, or when `job` does."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    if sys.platform == "win32":
        new_loop = asyncio.SelectorEventLoop  # the default loop there cannot watch a socket
    else:
        from uvloop import new_event_loop as new_loop

        _raise_file_limit()
    with server_log(), asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(_serve(plan, demo, job))


def _raise_file_limit() -> None:
    """Each 20 multicast groups take a socket."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _WANTED_FILES)), hard))


async def _serve(plan: Plan, demo: bool, job: Job | None) -> None:
    server, supervisor = Engine(plan, demo=demo), Supervisor()
    stopping, reloading = asyncio.Event(), asyncio.Event()
    _on_signal("SIGINT", stopping.set)
    _on_signal("SIGTERM", stopping.set)
    _on_signal("SIGHUP", reloading.set)
    async with contextlib.AsyncExitStack() as stack:
        # A full collection in the middle of the imports below would cost the lights a frame.
        gc.disable()
        stack.callback(gc.enable)
        await server.start()
        stack.push_async_callback(server.stop)
        for line in welcome(plan):
            log.info("%s", line)
        await _log_warnings(server)
        player = Player(server)
        player.start()
        stack.push_async_callback(player.stop)
        # The lights come first: aiohttp takes longer to import than all the rest.
        web = await asyncio.to_thread(import_module, "pixelport.web.dashboard")
        dashboard = web.Dashboard(server, player)
        await dashboard.start()
        stack.push_async_callback(dashboard.stop)
        # What exists now lasts, so the collector need not spend a tick on it ever again.
        gc.freeze()
        gc.enable()
        if supervisor.has_watchdog:
            server.after_flush.add(supervisor.feed_watchdog)
        supervisor.tell("READY=1")
        stack.callback(supervisor.tell, "STOPPING=1")
        log.info("Ready. Press Ctrl+C to stop")
        work: list[Awaitable[object]] = [stopping.wait(), _reload_on(reloading, server)]
        await _until_one_ends([*work, job(server, player)] if job else work)


def _on_signal(name: str, callback: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    if sys.platform != "win32":
        loop.add_signal_handler(getattr(signal, name), callback)
    elif hasattr(signal, name):
        signal.signal(getattr(signal, name), lambda *_: loop.call_soon_threadsafe(callback))


async def _until_one_ends(work: list[Awaitable[object]]) -> None:
    tasks = [asyncio.ensure_future(each) for each in work]
    await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    for outcome in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(outcome, Exception):
            raise outcome


async def _reload_on(asked: asyncio.Event, server: Engine) -> None:
    while await asked.wait():
        asked.clear()
        # The server has posted a notice with the reason.
        with contextlib.suppress(InputError, RunError):
            await server.reload_file()
            await _log_warnings(server)


async def _log_warnings(server: Engine) -> None:
    for warning in await asyncio.to_thread(plan_warnings, server.plan):
        log.warning("%s", warning)
    for listener in server.listeners.values():
        if listener.capacity < listener.burst:
            title = listener.inputs.routes[0].input.title
            advice = buffer_advice(listener)
            log.warning("a frame of %s may not fit the receive buffer: %s", title, advice)
