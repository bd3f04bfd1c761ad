"""The connections of one listening socket, which are limited in number.

aiohttp's `TCPSite` takes connections until the process runs out of files, and then an output
could not reopen its device. So the socket is ours, and each connection is counted before
aiohttp serves it.
"""

import asyncio
import logging
from collections.abc import Mapping
from typing import Any, ClassVar

from aiohttp import web

from pixelport.integrations.http.messages import error_reply

log = logging.getLogger("pixelport")

# A browser opens up to six, so this serves twenty, well within the usual limit of 1024 files.
MAX_CONNECTIONS = 128
# Longer than the 60 s after which common proxies close, so that they are the ones who do.
_IDLE_S = 75
# How long a refused body is still read, so that its sender gets to see the refusal.
_LINGER_S = 2
# Bounds what each connection buffers before its handler reads.
_READ_BYTES = 65536

# aiohttp's own messages quote request headers, and so would quote the token.
_SILENT_LOG = logging.Logger("pixelport.http", logging.CRITICAL + 1)


class Connections:
    def __init__(self) -> None:
        # Oldest first. Trusted ones have passed the check of access.
        self._untrusted: dict[object, asyncio.Transport] = {}
        self._trusted: dict[object, asyncio.Transport] = {}

    def hang_up(self) -> None:
        """Unlike a close, an abort does not wait for a client that has stopped reading."""
        for transport in (*self._untrusted.values(), *self._trusted.values()):
            transport.abort()

    def admit(self, connection: object, transport: asyncio.Transport) -> None:
        # Dropping the oldest, rather than the newest, means that idle sockets lock nobody out.
        if len(self._untrusted) + len(self._trusted) >= MAX_CONNECTIONS:
            # Trusted ones keep half of the places, however many others arrive.
            pool = self._untrusted if len(self._trusted) <= MAX_CONNECTIONS // 2 else self._trusted
            pool.pop(next(iter(pool))).abort()
        self._untrusted[connection] = transport

    def trust(self, connection: object) -> None:
        if transport := self.forget(connection):
            self._trusted[connection] = transport

    def forget(self, connection: object) -> asyncio.Transport | None:
        return self._untrusted.pop(connection, None) or self._trusted.pop(connection, None)


class Connection(web.RequestHandler):
    error_headers: ClassVar[Mapping[str, str]] = {}

    def __init__(self, connections: Connections, manager: web.Server) -> None:
        super().__init__(
            manager,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=_IDLE_S,
            lingering_time=_LINGER_S,
            read_bufsize=_READ_BYTES,
            auto_decompress=False,  # a small body must not unpack to a large one
            logger=_SILENT_LOG,
            access_log=None,  # type: ignore[arg-type]
        )
        self._connections = connections

    def trust(self) -> None:
        self._connections.trust(self)

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._connections.admit(self, transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._connections.forget(self)
        super().connection_lost(exc)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """For what no middleware answers: bytes that are not HTTP, and a bug in a handler."""
        if isinstance(exc, ConnectionError):
            raise exc
        text = "this is not a valid HTTP request"
        if status >= 500:
            text = "internal error: please report it"
            log.error("%s", text, exc_info=exc)
        response = error_reply(status, text)
        response.headers.update(self.error_headers)
        response.force_close()
        return response
