"""Keeps a session with the broker for as long as the config has `[mqtt]`, through reloads."""

import asyncio

from pixelport.config.plan import Plan
from pixelport.integrations.identity import server_id
from pixelport.integrations.mqtt.session import Session
from pixelport.integrations.mqtt.topics import Topics
from pixelport.playback.looks import GetZones
from pixelport.playback.player import Player
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service

# Time for the goodbye. A broker that hangs is not waited for.
_CLOSE_S = 2.0


class MqttService(Service):
    title = "MQTT"

    def __init__(self, engine: Engine, player: Player, get_zones: GetZones) -> None:
        self._engine, self._player, self._get_zones = engine, player, get_zones
        self._session: Session | None = None
        self._reloaded = asyncio.Event()

    async def start(self, scope: Scope) -> None:
        scope.spawn(self._follow_plan(scope))

    def reload(self, plan: Plan) -> None:
        self._reloaded.set()

    async def stop(self) -> None:
        await self._end_session(for_good=False)

    async def _follow_plan(self, scope: Scope) -> None:
        engine, zones = self._engine, await self._get_zones()
        while True:
            self._reloaded.clear()
            settings, session = engine.plan.mqtt, self._session
            topics = settings and Topics(
                settings.id or server_id(engine.plan), settings.discovery_prefix
            )
            if session and (session.link.settings, session.link.topics) != (settings, topics):
                # A new host may be the same broker, where removing the entities would lose the
                # names and areas that the user has given them.
                await self._end_session(for_good=session.link.topics != topics)
            if self._session:
                self._session.look_again()
            elif settings and topics:
                self._session = Session(engine, self._player, zones, scope, settings, topics)
            await self._reloaded.wait()

    async def _end_session(self, *, for_good: bool) -> None:
        session, self._session = self._session, None
        if session:
            session.end(for_good=for_good)
            await asyncio.to_thread(session.link.join, _CLOSE_S)
