"""Runs one `Server` as the whole process, until it is told to stop.

Here is all that an embedded server must leave alone: the event loop, signals, the log, the garbage
collector, the switch interval and the limit on open files.
"""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path

from pixelport.app import App, Server, app_of
from pixelport.cli.logs import server_log
from pixelport.config.files import USUAL_CONFIG
from pixelport.config.load import load_plan, parse_plan
from pixelport.config.plan import Plan
from pixelport.config.starter import BUILT_IN
from pixelport.diagnostics.welcome import log_warnings
from pixelport.errors import InputError, RunError

log = logging.getLogger("pixelport")

# What a command does beside serving. When it returns, the server stops.
Job = Callable[[App], Awaitable[None]]

# Python's 5 ms would let a reload's or a writer's thread make a tick that late.
_SWITCH_INTERVAL_S = 0.0005
# Enough for the memberships of every E1.31 universe, on several interfaces.
_WANTED_FILES = 65536


def find_plan(path: Path | None) -> Plan:
    if path is None and not USUAL_CONFIG.exists():
        return replace(parse_plan(BUILT_IN), first_path=USUAL_CONFIG.absolute())
    return load_plan(path or USUAL_CONFIG)


def serve(plan: Plan, *, demo: bool = False, job: Job | None = None) -> None:
    """Returns on SIGINT or SIGTERM, or when `job` does."""
    _check_caller()
    if sys.platform == "win32":
        new_loop = asyncio.SelectorEventLoop  # the default loop there cannot watch a socket
    else:
        from uvloop import new_event_loop as new_loop

        _raise_file_limit()
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        with server_log(), asyncio.Runner(loop_factory=new_loop) as runner:
            runner.run(_serve(plan, demo, job))
    finally:
        sys.setswitchinterval(usual_interval)


def _check_caller() -> None:
    """Only `pixelport.run` can get this wrong."""
    instead = "use `async with pixelport.Server(config)`"
    if threading.current_thread() is not threading.main_thread():
        raise RunError(
            f"pixelport.run takes signals, which only the main thread can: {instead}, in an event "
            "loop of this thread"
        )
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return
    raise RunError(f"pixelport.run needs an event loop to itself, and one is running: {instead}")


def _raise_file_limit() -> None:
    """Each 20 multicast groups take a socket."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _WANTED_FILES)), hard))


async def _serve(plan: Plan, demo: bool, job: Job | None) -> None:
    server = Server(plan, demo=demo)  # type: ignore[arg-type]  # a Plan is not public
    stopping, reloading = asyncio.Event(), asyncio.Event()
    _on_signal("SIGINT", stopping.set)
    _on_signal("SIGTERM", stopping.set)
    _on_signal("SIGHUP", reloading.set)
    async with contextlib.AsyncExitStack() as stack:
        # A full collection in the middle of the dashboard's imports would cost the lights a frame.
        gc.disable()
        stack.callback(gc.enable)
        app = app_of(await stack.enter_async_context(server))
        # What exists now lasts, so the collector need not spend a tick on it ever again.
        gc.freeze()
        stack.callback(gc.unfreeze)
        gc.enable()
        if os.environ.get("NOTIFY_SOCKET"):
            from pixelport.integrations.systemd import Systemd

            await app.services.start(Systemd(app.engine.after_flush))
        log.info("Ready. Press Ctrl+C to stop")
        work: list[Awaitable[object]] = [stopping.wait(), _reload_on(reloading, server)]
        await _until_one_ends([*work, job(app)] if job else work)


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


async def _reload_on(asked: asyncio.Event, server: Server) -> None:
    engine = app_of(server).engine
    while await asked.wait():
        asked.clear()
        # The engine has posted a notice with the reason.
        with contextlib.suppress(InputError, RunError):
            await engine.reload_file()
            await log_warnings(engine)
