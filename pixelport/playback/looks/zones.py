"""The zones of a running server: what each shows, which looks there are, and who is told.

The API and the integrations change a zone only through `Zones.change`, which checks a request whole
before any of it takes effect. This module decides and `painter` draws. With `remember`, it also
brings back the last state, ahead of the engine's first frame.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from msgspec import UNSET, structs

from pixelport.config.looks import name_fault, whole_rig
from pixelport.config.outputs import hex_colour, parse_colour
from pixelport.config.plan import CAPTURED_FILE, STATE_FILE, Look, Plan, Zone
from pixelport.config.save import write_file
from pixelport.errors import InputError, RunError
from pixelport.playback.looks import captured, stored
from pixelport.playback.looks.captured import CapturedLook
from pixelport.playback.looks.keeper import STATE_UNSAVED, Keeper
from pixelport.playback.looks.painter import Painter
from pixelport.playback.looks.renames import renamed_states, renamed_strings
from pixelport.playback.looks.state import MAX_STATE_BYTES, State, ZoneState, read_state
from pixelport.playback.player import Player
from pixelport.playback.zone_change import ZoneChange
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service
from pixelport.text import printable, shown, suggestion

log = logging.getLogger("pixelport")

T = TypeVar("T")

STATE_DAMAGED = "state-damaged"

# The first frame waits so long for sequences to open. After that, dark is better than nothing.
_OPENING_S, _OPENING_POLL_S = 2.0, 0.005


class Zones(Service):
    """Every method belongs to the event loop. Names are taken in any letter case."""

    title = "the looks"

    def __init__(self, engine: Engine, player: Player) -> None:
        self.states: dict[str, ZoneState] = {}  # in the config's order
        self.looks: list[Look] = []  # in the order of their numbers
        # Set when the server stops. Lifting the dimming then would flash the lights.
        self.is_last_stop = False
        self._engine = engine
        self._player = player
        self._plan = engine.plan  # the one that `states` and the captures have their names from
        self._zones: dict[str, Zone] = {}
        self._captured: list[CapturedLook] = []
        self._painter: Painter | None = None
        self._keeper = Keeper(engine, self._state)
        self._watchers: dict[Callable[[], None], None] = {}
        self._saving = asyncio.Lock()

    async def start(self, scope: Scope) -> None:
        engine, self._scope = self._engine, scope
        limit = captured.MAX_CAPTURED_BYTES
        self._captured = await self._load(CAPTURED_FILE, captured.read_captured, limit) or []
        # A reload that turns `remember` on must not undo what has been set since.
        is_boot = not engine.is_running
        recalls = is_boot and engine.plan.server.remember
        state = await self._load(STATE_FILE, read_state, MAX_STATE_BYTES) if recalls else None
        painter = self._painter = Painter(engine, scope)
        self._follow(engine.plan)
        if state:
            await self._recall(state)
        if recalls:
            self._keeper.take_as_saved()
        scope.add_hook(engine.controls_changed, self._controls_changed)
        engine.describe_looks = self.status
        self._player.on_change = self._keeper.note_change
        scope.spawn(self._keeper.run())
        give_up_at = time.monotonic() + _OPENING_S if is_boot else -math.inf
        while (painter.is_opening or self._player.is_opening) and time.monotonic() < give_up_at:
            await asyncio.sleep(_OPENING_POLL_S)

    def reload(self, plan: Plan) -> None:
        if self._painter:
            for name in (STATE_FILE, CAPTURED_FILE):
                self._engine.notices.clear(STATE_DAMAGED, name)
            self._follow(plan)

    async def stop(self) -> None:
        painter, self._painter, self._engine.describe_looks = self._painter, None, None
        if painter:
            await self._keeper.finish()
            painter.close()
        if not self.is_last_stop:
            self._engine.set_zone_levels({})
            self._engine.set_desk_share(1.0)

    # Reading

    def watch(self, callback: Callable[[], None]) -> None:
        """It is called after any change of a zone, the looks, the master or the blackout."""
        self._watchers[callback] = None

    def unwatch(self, callback: Callable[[], None]) -> None:
        self._watchers.pop(callback, None)

    def zone(self, name: str) -> Zone:
        return _named(name, self._zones.values(), "zone")

    def control(self) -> dict[str, int | None] | None:
        """The level of each control channel, which is None while no sender drives it."""
        if not (self._painter and (channels := self._engine.plan.control)):
            return None
        return {"start_channel": channels.start, **self._painter.desk._asdict()}

    def status(self) -> dict[str, Any]:
        zones = [{"name": name, **structs.asdict(state)} for name, state in self.states.items()]
        return {"zones": zones, "control": self.control()}

    def described_looks(self) -> list[dict[str, Any]]:
        return [
            {
                "name": look.name,
                "number": number,
                "kind": look.kind,
                "color": hex_colour(look.colour) if look.colour else None,
                "sequence": look.sequence and look.sequence.name,
            }
            for number, look in enumerate(self.looks, 1)
        ]

    # Changing

    def change(self, name: str | None, change: ZoneChange) -> None:
        """With no name, every zone. If any of it is refused, nothing changes."""
        self._running()
        zones = list(self._zones.values()) if name is None else [self.zone(name)]
        changes = self._checked(change)
        for zone in zones:
            old = self.states[zone.name]
            state = ZoneState(look=zone.look) if change.reset else old
            state = self.states[zone.name] = structs.replace(state, **changes)
            if state.look != old.look or (bool(state.color), state.on) != (bool(old.color), old.on):
                self._engine.notices.note("zone-changed", _told(zone.name, state))
        self._paint([zone.name for zone in zones], change.fade)

    async def capture(self, name: str, *, replace: bool = False) -> None:
        """Keep what the canvas holds now as a look. One that it replaces keeps its number."""
        self._running()
        name = name.strip()
        if fault := name_fault(name, "look"):
            raise InputError(fault)
        new = captured.capture(name, self._engine.canvas(), self._engine.plan)
        async with self._saving:
            old = _find(name, self.looks)
            if old and not isinstance(old, CapturedLook):
                raise InputError(f"the config has a look {shown(old.name)}: choose another name")
            if old and not replace:
                fix = 'choose another name, or add "replace": true'
                raise InputError(f"there is already a look {shown(old.name)}: {fix}")
            looks = [new if each is old else each for each in self._captured]
            await self._save_captured(looks if old else [*looks, new])
        self._engine.notices.note("look-captured", f"look {name} was captured")

    async def delete(self, name: str) -> None:
        """A zone that shows it goes back to the look that the config gives it."""
        self._running()
        async with self._saving:
            look = _find(name, self._captured) or _named(name, self.looks, "look")
            if not isinstance(look, CapturedLook):
                raise InputError(f"look {shown(look.name)} is in the config: remove it there")
            await self._save_captured([each for each in self._captured if each is not look])

    async def backup_files(self) -> tuple[bytes, bytes]:
        """The state and the captured looks as they are now, whether or not they are on disk."""
        state, looks = stored.encoded(self._state()), self._captured
        return state, await asyncio.to_thread(captured.captured_bytes, looks)

    async def restore_files(self, *, state: bytes | None, captured: bytes | None) -> None:
        """Take up the files of a backup. If either is refused, nothing changes."""
        self._running()
        recalled, looks = await asyncio.to_thread(_read_both, state, captured)
        if looks is not None:
            async with self._saving:
                await self._save_captured(looks)
        if recalled:
            await self._recall(recalled)

    def _running(self) -> Painter:
        if self._painter is None:
            raise RunError("the looks have stopped: see their notice, and reload the config")
        return self._painter

    def _checked(self, change: ZoneChange) -> dict[str, object]:
        """The fields of a zone's state that it sets."""
        fields: dict[str, object] = {}
        if change.look is not UNSET and change.color is not UNSET and change.look is not None:
            raise InputError("`look` and `color` both say what the zone shows: leave one out")
        if change.color is not UNSET:
            fields = {"look": None, "color": hex_colour(parse_colour(change.color)), "picked": True}
        elif change.look is not UNSET:
            look = None if change.look is None else _named(change.look, self.looks, "look").name
            fields = {"look": look, "color": None, "picked": True}
        if change.level is not UNSET:
            if not 0 <= change.level <= 1:
                raise InputError(f"level is {shown(change.level)}: use 0 to 1")
            fields["level"] = float(change.level)
        if change.on is not UNSET:
            fields["on"] = change.on
        if not 0 <= change.fade < math.inf:
            raise InputError(f"fade is {shown(change.fade)}: use seconds, from 0")
        return fields

    def _follow(self, plan: Plan) -> None:
        earlier, self._plan = self._plan, plan
        self.states = renamed_states(self.states, earlier, plan)
        if self._captured and (new_keys := renamed_strings(earlier, plan)):
            self._captured = [each.with_renamed(new_keys) for each in self._captured]
            self._scope.spawn(self._save_renamed())
        zones = plan.zones or (whole_rig(plan.outputs),)
        self._zones = {zone.name: zone for zone in zones}
        self._running().lay_out(plan, zones)
        self._take_up(self.states)

    def _take_up(self, states: Mapping[str, ZoneState]) -> None:
        """Show these, as far as the zones and looks that they name are still there."""
        of_config = self._engine.plan.looks
        # A [[look]] hides a captured one of its name, which comes back if it is removed.
        self.looks = [*of_config, *(e for e in self._captured if not _find(e.name, of_config))]
        by_name = {name.casefold(): state for name, state in states.items()}
        self.states = {}
        for name, zone in self._zones.items():
            state = by_name.get(name.casefold(), ZoneState())
            look = _find(state.look, self.looks) if state.look else None
            if not state.picked or (state.look and not look):
                state = structs.replace(state, look=zone.look, color=None, picked=False)
            elif look:
                state = structs.replace(state, look=look.name, color=None)
            self.states[name] = state
        self._running().set_looks(self.looks)
        self._paint(self.states, 0.0)

    def _paint(self, names: Iterable[str], fade_s: float) -> None:
        painter, looks = self._running(), {look.name: look for look in self.looks}
        for name in names:
            state = self.states[name]
            look = (
                Look("", parse_colour(state.color)) if state.color else looks.get(state.look or "")
            )
            painter.show(name, look, picked=state.picked, fade_s=fade_s)
            painter.set_level(name, state.level if state.on else 0.0, fade_s)
        painter.settle()
        self._tell()

    def _controls_changed(self, _: float) -> None:
        self._tell()

    def _tell(self) -> None:
        self._keeper.note_change()
        for callback in tuple(self._watchers):
            callback()

    # The files

    def _state(self) -> State:
        controls, untouched = self._engine.controls, ZoneState()
        # The config's own look is not kept, so that a change to the config counts.
        kept = {n: s if s.picked else structs.replace(s, look=None) for n, s in self.states.items()}
        return State(
            master=controls.master,
            blackout=controls.blackout,
            loop=self._player.looping,
            zones={name: state for name, state in kept.items() if state != untouched},
        )

    async def _recall(self, state: State) -> None:
        engine = self._engine
        engine.set_controls(replace(engine.controls, master=state.master, blackout=state.blackout))
        self._take_up(state.zones)
        # In the log too, or a rig that starts dark would give no reason.
        text = f"from {STATE_FILE}: {_summary(state, self.states)}"
        engine.notices.note("state-restored", text)
        log.info("%s", printable(text))
        if state.loop:
            try:
                await self._player.play(state.loop, loop=True)
            except (InputError, RunError) as error:
                text = f"the loop that was playing cannot come back: {error}"
                engine.notices.post(STATE_DAMAGED, STATE_FILE, printable(text))
        elif self._player.looping:
            self._player.halt()

    async def _load(self, name: str, read: Callable[[bytes], T], limit: int) -> T | None:
        try:
            return await asyncio.to_thread(
                stored.load, self._engine.plan.folder / name, read, limit
            )
        except InputError as error:
            text = f"{error}, and the server runs without it. To have it back, mend it and restart"
            self._engine.notices.post(STATE_DAMAGED, name, text)
            return None

    async def _save_renamed(self) -> None:
        try:
            async with self._saving:
                await self._save_captured(self._captured)
        except (InputError, RunError) as error:
            text = f"after a restart, renamed strings would be dark in captured looks: {error}"
            self._engine.notices.post(STATE_UNSAVED, CAPTURED_FILE, text)

    async def _save_captured(self, looks: list[CapturedLook]) -> None:
        path, before = self._engine.plan.folder / CAPTURED_FILE, self._captured

        async def save() -> None:
            await asyncio.to_thread(lambda: write_file(path, captured.captured_bytes(looks)))
            self._engine.notices.clear(STATE_UNSAVED, CAPTURED_FILE)
            # A reload may have renamed strings meanwhile, and its own save is then the next.
            if looks is not before:
                self._captured = looks
                self._take_up(self.states)

        # The file and the list must agree, even if whoever asked has hung up.
        await asyncio.shield(save())


Named = TypeVar("Named", bound=Look | Zone)


def _find(name: str, among: Iterable[Named]) -> Named | None:
    wanted = name.strip().casefold()
    return next((each for each in among if each.name.casefold() == wanted), None)


def _named(name: str, among: Iterable[Named], kind: str) -> Named:
    known = list(among)
    if found := _find(name, known):
        return found
    fix = suggestion(name, [each.name for each in known]) if known else "add a [[look]], or capture"
    raise InputError(f"unknown {kind} {shown(name)}: {fix}")


def _read_both(
    state: bytes | None, looks: bytes | None
) -> tuple[State | None, list[CapturedLook] | None]:
    return (
        None if state is None else read_state(state),
        None if looks is None else captured.read_captured(looks),
    )


def _summary(state: State, zones: Mapping[str, ZoneState]) -> str:
    parts = ["blackout is on"] * state.blackout + [f"the master is at {state.master:.0%}"]
    if dark := sum(not (zone.on and zone.level) for zone in zones.values()):
        parts.append(f"{dark} of {len(zones)} zones switched off")
    return ", ".join(parts)


def _told(name: str, state: ZoneState) -> str:
    if not state.on:
        return f"zone {name} is off"
    return f"zone {name} shows {state.look or ('a colour' if state.color else 'no look')}"
