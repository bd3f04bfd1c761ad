"""Keeps the HTTP server open where [web] says, through reloads and busy ports.

The lights matter more than the page, so a port that is taken gives a notice and another try,
and never stops the server.
"""

import asyncio
import contextlib
import logging
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from pixelport.config.plan import Plan, Web
from pixelport.playback.player import Player
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service
from pixelport.web.api import Api
from pixelport.web.site import Site

if TYPE_CHECKING:
    from pixelport.playback.looks import GetZones

log = logging.getLogger("pixelport")

_NOTICE = "web-port"
# Soon enough that the page is back by the time someone has freed the port and looks.
_RETRY_S = 1.0
# For the answer to the very request that moved the server to another port.
_LAST_ANSWERS_S = 1.0


class Dashboard(Service):
    title = "the dashboard"

    def __init__(self, server: Engine, player: Player, zones: "GetZones") -> None:
        self._server = server
        self._api = Api(server, player, zones)
        self._site: Site | None = None
        self._closing: dict[Site, asyncio.TimerHandle] = {}
        self._reloaded = asyncio.Event()

    async def start(self, scope: Scope) -> None:
        self._api.viewers.start(scope)
        await self._open()
        scope.spawn(self._follow_plan())

    async def stop(self) -> None:
        self._close_site()
        for site in tuple(self._closing):
            self._hang_up(site)
        await self._api.router.stop()
        await self._api.end_recording()
        await self._api.store.close()

    def reload(self, plan: Plan) -> None:
        site, wanted = self._site, plan.web
        if site and site.settings != wanted:
            self._api.viewers.dismiss_viewers()
            if replace(site.settings, token=wanted.token) == wanted:
                site.settings = wanted
            else:
                self._close_site()
        self._reloaded.set()

    async def _follow_plan(self) -> None:
        while True:
            failing = self._site is None and self._server.plan.web.enabled
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S if failing else None):
                    await self._reloaded.wait()
            self._reloaded.clear()
            await self._open()

    async def _open(self) -> None:
        settings = self._server.plan.web
        if settings.enabled and self._site is None:
            site = Site(settings, self._api.router)
            try:
                address = await site.open()
            except OSError as error:
                self._server.notices.post(_NOTICE, "", _cannot_listen(settings, error))
                return
            self._site, self._server.page_address = site, site.address
            log.info("Dashboard: %s", address)
            if self._server.plan.web != settings:
                self.reload(self._server.plan)
        self._server.notices.clear(_NOTICE, "")

    def _close_site(self) -> None:
        site, self._site = self._site, None
        self._server.page_address = None
        if site:
            site.stop_listening()
            loop = asyncio.get_running_loop()
            self._closing[site] = loop.call_later(_LAST_ANSWERS_S, self._hang_up, site)

    def _hang_up(self, site: Site) -> None:
        self._closing.pop(site).cancel()
        site.hang_up()


def _cannot_listen(settings: Web, error: OSError) -> str:
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return (
        f"the dashboard cannot listen on {settings.host}:{settings.port}: {reason}. The lights "
        "run on, and it is tried again. Stop what has the port, or change `listen` under [web]"
    )
