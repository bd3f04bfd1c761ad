"""The HTTP server."""

import logging

from aiohttp import web

from pixelport.server.player import Player
from pixelport.server.server import Server
from pixelport.server.status import status

log = logging.getLogger("pixelport")


class Dashboard:
    def __init__(self, server: Server, player: Player) -> None:
        self._server = server
        app = web.Application()
        app.router.add_get("/api/status", self._status)
        self._runner = web.AppRunner(app, access_log=None)

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(status(self._server))

    async def start(self) -> None:
        settings = self._server.plan.web
        await self._runner.setup()
        if settings.enabled:
            await web.TCPSite(self._runner, settings.host, settings.port).start()
            log.info("Dashboard: http://%s:%d/", *self._runner.addresses[0][:2])

    async def stop(self) -> None:
        await self._runner.cleanup()
