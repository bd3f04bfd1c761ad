"""One listening socket and its connections, which are limited in number."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from pixelport.config.plan import Web
from pixelport.web.guard import RESPONSE_HEADERS
from pixelport.web.messages import error_reply

log = logging.getLogger("pixelport")

Answer = Callable[["Site", web.BaseRequest], Awaitable[web.StreamResponse]]

MAX_CONNECTIONS = 128
_IDLE_S = 75
_LINGER_S = 2
_READ_BYTES = 65536

# aiohttp's own messages quote request headers, and so would quote the token.
_UNHEARD = logging.Logger("pixelport.http", logging.CRITICAL + 1)


class _Connection(web.RequestHandler):
    def __init__(self, site: "Site", manager: web.Server) -> None:
        super().__init__(
            manager,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=_IDLE_S,
            lingering_time=_LINGER_S,
            read_bufsize=_READ_BYTES,
            auto_decompress=False,
            logger=_UNHEARD,
            access_log=None,  # type: ignore[arg-type]
        )
        self._site = site

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._site.admit(self, transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._site.forget(self)
        super().connection_lost(exc)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if isinstance(exc, ConnectionError):
            raise exc
        text = "this is not a valid HTTP request"
        if status >= 500:
            text = "internal error: please report it"
            log.error("%s", text, exc_info=exc)
        response = error_reply(status, text)
        response.headers.update(RESPONSE_HEADERS)
        response.force_close()
        return response


class Site:
    """It keeps the settings it was opened with: a reload must not bare an old public socket."""

    def __init__(self, settings: Web, answer: Answer) -> None:
        self.settings = settings
        self._manager = web.Server(lambda request: answer(self, request))
        # Oldest first. Known ones have passed the token check.
        self._strangers: dict[object, asyncio.Transport] = {}
        self._known: dict[object, asyncio.Transport] = {}

    async def open(self) -> str:
        """Returns the page's address."""
        host, port = self.settings.host, self.settings.port
        self._listener = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self, self._manager), host, port
        )
        port = self._listener.sockets[0].getsockname()[1]
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def stop_listening(self) -> None:
        self._listener.close()

    def hang_up(self) -> None:
        """Unlike a close, an abort does not wait for a client that has stopped reading."""
        for transport in (*self._strangers.values(), *self._known.values()):
            transport.abort()

    def admit(self, connection: object, transport: asyncio.Transport) -> None:
        # Dropping the oldest, rather than the newest, means that idle sockets lock nobody out.
        if len(self._strangers) + len(self._known) >= MAX_CONNECTIONS:
            pool = self._strangers if len(self._known) <= MAX_CONNECTIONS // 2 else self._known
            pool.pop(next(iter(pool))).abort()
        self._strangers[connection] = transport

    def trust(self, connection: object) -> None:
        if transport := self.forget(connection):
            self._known[connection] = transport

    def forget(self, connection: object) -> asyncio.Transport | None:
        return self._strangers.pop(connection, None) or self._known.pop(connection, None)
