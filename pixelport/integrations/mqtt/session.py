"""Joins the broker's link to the running server: its state goes out, and commands come in.

One task keeps the link's picture of the server true, and another obeys. Neither ever waits for the
broker, so they do the same whether it is there or not.
"""

import asyncio
import contextlib
import json
import logging
import math
import time
from dataclasses import replace

from msgspec import UNSET

from pixelport.config.mqtt import Mqtt
from pixelport.diagnostics.status import describe_supplies
from pixelport.errors import InputError, RunError
from pixelport.integrations.mqtt import entities
from pixelport.integrations.mqtt.commands import (
    Command,
    Play,
    SetBlackout,
    SetMaster,
    SetZone,
    read_command,
)
from pixelport.integrations.mqtt.entities import Messages, Rig
from pixelport.integrations.mqtt.link import Connected, Down, Link, Message, News
from pixelport.integrations.mqtt.topics import ONLINE, SET, Topics
from pixelport.playback.looks.zones import Zones
from pixelport.playback.player import Player
from pixelport.playback.zone_change import ZoneChange
from pixelport.server.engine import Engine
from pixelport.server.services import Scope
from pixelport.text import printable

log = logging.getLogger("pixelport")

_BROKER, _COMMAND = "mqtt-broker", "mqtt-command"
# Long enough to press a button and then go and look at the page.
_COMMAND_NOTICE_S = 60.0
# Current changes with every frame, and Home Assistant writes each reading to its database.
_CURRENT_EVERY_S = 5.0
_FOLDER_EVERY_S = 5.0
# A scene may set every zone at once. Past this, the oldest commands are dropped.
_MOST_WAITING = 1000
_MOST_REMOVED = 4000
_LONGEST_QUOTED_TOPIC = 200


class Session:
    """Lasts for as long as `[mqtt]` is the same, through any number of connections."""

    def __init__(
        self,
        engine: Engine,
        player: Player,
        zones: Zones,
        scope: Scope,
        settings: Mqtt,
        topics: Topics,
    ) -> None:
        self._engine, self._player, self._zones, self._scope = engine, player, zones, scope
        self._topics = topics
        self._loop = asyncio.get_running_loop()
        self._has_ended = False
        self._changed = asyncio.Event()
        self._inbox: asyncio.Queue[Message] = asyncio.Queue(_MOST_WAITING)
        self._sequences: tuple[str, ...] = ()
        self._currents: Messages = {}
        self._currents_at = -math.inf
        self._standing: Messages = {}
        # Removed again on each connection, for a Home Assistant that was away the first time.
        self._removed: Messages = {}
        self.link = Link(settings, topics, self._pass_on)
        work = (self._keep_listing(), self._keep_publishing(), self._keep_obeying())
        self._tasks = [scope.spawn(each) for each in work]
        zones.watch(self._changed.set)
        # The player, the notices and the supplies are looked at on a wake-up that costs nothing.
        scope.add_hook(engine.inspections, self._inspect)
        self.link.start()

    def look_again(self) -> None:
        """After a reload."""
        self._currents_at = -math.inf
        self._changed.set()

    def end(self, *, for_good: bool) -> None:
        self._has_ended = True
        self._zones.unwatch(self._changed.set)
        self._scope.remove_hook(self._inspect)
        for task in self._tasks:
            task.cancel()
        self._engine.notices.clear(_BROKER, "")
        self.link.close(for_good=for_good)

    # Going out

    def _inspect(self, now: float) -> None:
        self._changed.set()

    async def _keep_listing(self) -> None:
        while True:
            self._sequences = tuple(await self._player.sequences())
            self._changed.set()
            await asyncio.sleep(_FOLDER_EVERY_S)

    async def _keep_publishing(self) -> None:
        rig, discovery = None, {}
        while True:
            self._changed.clear()
            while rig != (newest := self._rig()):
                rig = newest
                # Each zone lists every look, which adds up to more than a frame's time.
                discovery = await asyncio.to_thread(entities.discovery, self._topics, newest)
            states = {self._topics.of(path): state for path, state in self._states(newest).items()}
            if (standing := discovery | states) != self._standing:
                gone = [topic for topic in self._standing if topic not in standing]
                self._standing = standing
                self._retain(removing=gone)
            await self._changed.wait()

    def _rig(self) -> Rig:
        plan = self._engine.plan
        return Rig(
            plan.server.name,
            tuple(self._zones.states),
            bool(plan.file.zone),
            tuple(look.name for look in self._zones.looks),
            tuple(supply.name for supply in plan.supplies),
            self._sequences if plan.playback.folder else None,
        )

    def _states(self, rig: Rig) -> Messages:
        engine, now = self._engine, time.monotonic()
        if now - self._currents_at >= _CURRENT_EVERY_S:
            self._currents_at = now
            self._currents = {
                entities.supply_path(each["name"]): b"%.2f" % each["amps"]
                for each in describe_supplies(engine)
            }
        colours: dict[str | None, tuple[int, ...]] = {
            look.name: look.colour for look in self._zones.looks
        }
        faults = engine.notices.faults().values()
        return {
            **{
                entities.zone_path(name): entities.light_state(zone, colours.get(zone.look, ()))
                for name, zone in self._zones.states.items()
            },
            **entities.controls_states(engine.controls.master, blackout=engine.controls.blackout),
            **entities.playback_states(self._player.status()["playing"], rig.sequences),
            **entities.problem_states((each.code, each.text) for each in faults),
            **self._currents,
        }

    def _retain(self, *, removing: list[str]) -> None:
        removed = [each for each in (*self._removed, *removing) if each not in self._standing]
        self._removed = dict.fromkeys(removed[-_MOST_REMOVED:], b"")
        self.link.retain(self._removed | self._standing)

    # Coming in

    def _pass_on(self, news: News) -> None:
        """Called on the link's thread."""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._scope.guarded(self._hear), news)

    def _hear(self, news: News) -> None:
        if self._has_ended:
            return
        notices, broker = self._engine.notices, self.link.settings.address
        match news:
            case Connected():
                notices.clear(_BROKER, "")
                log.info("MQTT: connected to %s, as %s", notices.hidden(broker), self._topics.base)
            case Down(reason):
                text = f"the MQTT broker {broker} is not connected, and is tried again: {reason}"
                notices.post(_BROKER, "", text)
            case Message():
                self._sort(news)
            case _:
                raise news

    def _sort(self, message: Message) -> None:
        topic, topics = message.topic, self._topics
        path = topics.path_of(topic)
        if topic == topics.birth:
            if message.payload == ONLINE:
                self.link.repeat()
        elif topic == topics.status:
            # Such as the will of a connection that the broker has only now given up.
            self.link.repeat(topic)
        elif message.retained and not topic.endswith(SET):
            if message.payload and topic not in self._standing and topics.is_entity(topic):
                self._retain(removing=[topic])  # from a run with another config
            elif path and self._standing.get(topic, message.payload) != message.payload:
                self.link.repeat(topic)
        # An empty retained message is how a retained command is taken off the broker.
        elif path not in (None, "error") and (message.payload or not message.retained):
            if self._inbox.full():
                self._inbox.get_nowait()
            self._inbox.put_nowait(message)

    async def _keep_obeying(self) -> None:
        while True:
            message = await self._inbox.get()
            try:
                if message.retained:
                    raise InputError(
                        "a retained command is not obeyed, since it would come again after every "
                        "restart: send it without retain, and clear this one with an empty "
                        "retained message"
                    )
                path = self._topics.path_of(message.topic) or ""
                await self._obey(
                    await asyncio.to_thread(read_command, path, message.payload, self._rig())
                )
            except (InputError, RunError) as error:
                self._refuse(message.topic, str(error))
            self._changed.set()

    async def _obey(self, command: Command) -> None:
        engine = self._engine
        match command:
            case SetZone():
                self._zones.change(command.zone, self._zone_change(command))
            case SetBlackout(on):
                if on != engine.controls.blackout:
                    log.info("blackout %s", "on" if on else "off")
                engine.set_controls(replace(engine.controls, blackout=on))
            case SetMaster(level):
                engine.set_controls(replace(engine.controls, master=level))
            case Play(sequence=str(name), loop=loop):
                await self._player.play(name, loop=loop)
            case Play():
                self._player.halt()

    def _zone_change(self, command: SetZone) -> ZoneChange:
        on, level = command.on, command.level
        if now := self._zones.states.get(command.zone):
            if level is UNSET and on is True and now.level == 0:
                level = 1.0  # it was reported as off, so turning it on must give light
            if command.automatic:  # a reset would otherwise undo these two as well
                on, level = now.on if on is UNSET else on, now.level if level is UNSET else level
        return ZoneChange(
            look=command.look,
            color=command.color,
            level=level,
            on=on,
            fade=command.fade,
            reset=command.automatic,
        )

    def _refuse(self, topic: str, reason: str) -> None:
        notices = self._engine.notices
        quoted, reason = notices.hidden(topic)[:_LONGEST_QUOTED_TOPIC], notices.hidden(reason)
        text = f"a message on {printable(quoted)} changed nothing: {reason}"
        notices.post(_COMMAND, "", text, time.monotonic() + _COMMAND_NOTICE_S)
        self.link.report(json.dumps({"topic": quoted, "error": reason}).encode())
        # A command that was sent to a state's own topic has misled everyone who listens there.
        self.link.repeat(topic)
