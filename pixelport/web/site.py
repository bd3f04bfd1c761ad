"""One listening socket of the dashboard, and its connections."""

import asyncio

from aiohttp import web

from pixelport.config.plan import Web
from pixelport.integrations.http.connections import Connection, Connections
from pixelport.web.guard import RESPONSE_HEADERS
from pixelport.web.router import Router


class _Connection(Connection):
    """The `Connection` that the router asks for."""

    error_headers = RESPONSE_HEADERS

    def __init__(self, site: "Site", manager: web.Server) -> None:
        super().__init__(site.connections, manager)
        self._site = site
        self.router = site.router

    @property
    def token(self) -> str | None:
        return self._site.settings.token


class Site:
    """Keeps its own settings: a reload must not leave an old socket unguarded."""

    def __init__(self, settings: Web, router: Router) -> None:
        self.settings = settings
        self.router = router
        self.connections = Connections()

    async def open(self) -> str:
        """Returns the page's address."""
        host, port = self.settings.host, self.settings.port
        manager = await self.router.server()
        self._listener = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self, manager), host, port
        )
        port = self._listener.sockets[0].getsockname()[1]
        self.address = (host, port)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def stop_listening(self) -> None:
        self._listener.close()

    def hang_up(self) -> None:
        self.connections.hang_up()
