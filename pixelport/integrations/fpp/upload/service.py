"""Keeps the upload server open where `[fpp] listen` says, through reloads and busy ports.

It uses aiohttp's plain server, with one handler, so that no route can be reached around the guard.
"""

import asyncio
import logging
import os
import time
from contextlib import suppress

from aiohttp import web

from pixelport.config.plan import Plan
from pixelport.errors import InputError, RunError
from pixelport.integrations.fpp.upload.guard import Passwords, check_sender
from pixelport.integrations.fpp.upload.routes import NOTICE_S, UPLOAD_REFUSED, Routes
from pixelport.integrations.http.connections import Connection, Connections
from pixelport.integrations.http.messages import Refusal, error_reply
from pixelport.playback.store import ABANDONED_S, Store
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service
from pixelport.text import described, printable, shown

log = logging.getLogger("pixelport")

UPLOAD_PORT = "upload-port"
UPLOAD_DENIED = "upload-denied"
# Long enough to walk from xLights to the page. A stranger's knock should not stand all night.
_DENIED_S = 600
_RETRY_S = 1.0
# A save that is under way gets this long to finish.
_STOP_S = 5.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "pixelport",
}


class _Connection(Connection):
    error_headers = _HEADERS


class Uploads(Service):
    title = "the upload server"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._store = Store()
        self._routes = Routes(engine, self._store)
        self._passwords = Passwords()
        self._connections = Connections()
        self._answering: set[asyncio.Task[object]] = set()
        self._listener: asyncio.Server | None = None
        self._listening_on: tuple[str, int] | None = None
        self._reloaded = asyncio.Event()

    async def start(self, scope: Scope) -> None:
        if folder := self._engine.plan.playback.folder:
            await self._store.clear_leftovers(folder)
        await self._open()
        scope.spawn(self._follow_plan())

    def reload(self, plan: Plan) -> None:
        if self._listening_on != _address_in(plan):
            self._close()
        self._reloaded.set()

    async def stop(self) -> None:
        self._close()
        if self._answering:
            await asyncio.wait(self._answering, timeout=_STOP_S)
        for task in self._answering:
            task.cancel()
        await self._store.close()

    async def _follow_plan(self) -> None:
        while True:
            failing = self._listener is None and _address_in(self._engine.plan)
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S if failing else ABANDONED_S / 4):
                    await self._reloaded.wait()
            self._reloaded.clear()
            await self._open()
            now, notices = time.monotonic(), self._engine.notices
            for name in await self._store.clear_abandoned(now):
                text = f"the upload of {shown(name)} stopped halfway, and is dropped: send it again"
                notices.post(UPLOAD_REFUSED, notices.hidden(shown(name)), text, now + NOTICE_S)

    async def _open(self) -> None:
        if self._listener is None and (address := _address_in(self._engine.plan)):
            manager = web.Server(self._answer)
            try:
                self._listener = await asyncio.get_running_loop().create_server(
                    lambda: _Connection(self._connections, manager), *address
                )
            except OSError as error:
                self._engine.notices.post(UPLOAD_PORT, "", _cannot_listen(address, error))
                return
            self._listening_on = address
            log.info("Uploads from xLights: %s:%d", *self._listener.sockets[0].getsockname())
            if address != _address_in(self._engine.plan):
                self.reload(self._engine.plan)
        self._engine.notices.clear(UPLOAD_PORT, "")

    def _close(self) -> None:
        if self._listener:
            self._listener.close()
        self._listener = self._listening_on = None
        self._connections.hang_up()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        if task := asyncio.current_task():
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
        hidden = self._engine.notices.hidden
        try:
            response = await self._routes.answer(request, await self._admit(request))
        except Refusal as refusal:
            response = error_reply(refusal.status, hidden(str(refusal)))
            response.headers.update(refusal.headers or {})
        except (InputError, RunError) as error:
            response = error_reply(409 if isinstance(error, RunError) else 422, hidden(str(error)))
        except Exception as error:
            text = (
                f"an upload met a fault of ours ({printable(described(error))}): please report it"
            )
            self._engine.notices.post(UPLOAD_REFUSED, "", text, time.monotonic() + NOTICE_S)
            response = error_reply(500, "internal error: please report it")
        response.headers.update(_HEADERS)
        return response

    async def _admit(self, request: web.BaseRequest) -> str:
        """Returns the address at which the request reached us."""
        plan, notices, sender = self._engine.plan, self._engine.notices, request.remote
        own = request.get_extra_info("sockname")
        if not (plan.fpp and plan.fpp.listen and sender and own):
            raise Refusal(403, "uploads are no longer taken")
        try:
            check_sender(request.headers, plan.fpp, sender, own[0], plan.server.name)
            if plan.fpp.password:
                await self._passwords.check(request.headers, plan.fpp.password, sender)
        except Refusal as refusal:
            # Discovery tries without a password first, and then asks for it. An upload does not.
            is_first_try = refusal.status == 401 and "Authorization" not in request.headers
            if not is_first_try or request.method != "GET" or request.path == "/config.php":
                text = f"{sender} may not upload: {refusal}"
                notices.post(UPLOAD_DENIED, sender, text, time.monotonic() + _DENIED_S)
            raise
        notices.clear(UPLOAD_DENIED, sender)
        self._connections.trust(request.protocol)
        return str(own[0])


def _address_in(plan: Plan) -> tuple[str, int] | None:
    return plan.fpp.listen if plan.fpp else None


def _cannot_listen(address: tuple[str, int], error: OSError) -> str:
    fix = "Stop what has the port, such as FPP's own web server, or correct `listen` under [fpp]"
    if isinstance(error, PermissionError):
        fix = "Run `sudo pixelport install` again, which lets the service take a port below 1024"
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return (
        f"uploads cannot be taken on {address[0]}:{address[1]}: {reason}. The lights run on, and "
        f"it is tried again. {fix}"
    )
