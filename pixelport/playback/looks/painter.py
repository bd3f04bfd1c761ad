"""Puts the zones' looks on the canvas and their levels on the outputs, and obeys the desk.

It is on the tick only while something fades, loops or strobes: a look that stands still is a layer
like any other, and costs nothing more. Senders that go and the control channels are followed from
inside the merge, so that each takes effect in the very frame that brought it.
"""

from collections.abc import Sequence
from pathlib import Path

from pixelport.config.outputs import hex_colour
from pixelport.config.plan import Look, Plan, Zone
from pixelport.mapping.arrays import Flags
from pixelport.playback.looks.beneath import Beneath
from pixelport.playback.looks.captured import CapturedLook
from pixelport.playback.looks.desk import Desk, Strobe
from pixelport.playback.looks.fader import Fader, Picture, Ramp
from pixelport.playback.looks.footprint import Footprint, footprints
from pixelport.playback.looks.loop import Loop
from pixelport.receive.canvas import (
    ABSENT,
    CONTROL_LOOK_RANK,
    NETWORK_RANK,
    OWN_LOOK_RANK,
    PICKED_LOOK_RANK,
)
from pixelport.server.engine import Engine
from pixelport.server.services import Scope

UNKNOWN_LOOK = "unknown-look"

# From the bottom, which is the order to draw them in: a fade mixes with those below it.
_RANKS = (OWN_LOOK_RANK, PICKED_LOOK_RANK, CONTROL_LOOK_RANK)
_LOOK_CHANNEL = Desk._fields.index("look")


class _RunningZone:
    def __init__(self, zone: Zone, footprint: Footprint, faders: list[Fader]) -> None:
        self.zone = zone
        self.footprint = footprint
        self.faders = faders
        self.own, self.picked, self.of_desk = faders
        self.wanted_level = 1.0
        self.level_fade: tuple[float, Ramp] | None = None  # and the level that it is from

    @property
    def level(self) -> float:
        if self.level_fade is None:
            return self.wanted_level
        start, ramp = self.level_fade
        return start + (self.wanted_level - start) * ramp.share


class Painter:
    def __init__(self, engine: Engine, scope: Scope) -> None:
        self.desk = Desk()
        self._engine = engine
        self._scope = scope
        self._canvas = engine.merger
        self._plan: Plan | None = None
        self._zones: dict[str, _RunningZone] = {}
        self._looks: Sequence[Look] = ()
        self._loops: dict[Path, Loop] = {}
        self._beneath = [Beneath(self._canvas, rank) for rank in _RANKS]
        self._moving: list[Fader] = []
        self._dimming: list[_RunningZone] = []
        self._strobe: Strobe | None = None
        self._is_ticking = False
        self._is_watching = False
        # Where a sender had the channel in the last merge. None while nothing depends on that.
        self._sent: Flags | None = None
        self._driven: list[bool] = []  # the same, for the control channels
        self.before_plan = scope.guarded(self._before_plan)
        self.after_merge = scope.guarded(self._after_merge)

    @property
    def is_opening(self) -> bool:
        return any(loop.is_opening for loop in self._loops.values())

    def lay_out(self, plan: Plan, zones: tuple[Zone, ...]) -> None:
        old, self._plan = self._plan, plan
        # Most reloads change neither, and the footprints of a large rig could make a tick late.
        if old is None or (old.outputs, old.zones) != (plan.outputs, plan.zones):
            self._place(plan, zones)
        for loop in self._loops.values():
            loop.follow(plan)
        self._fps = min(output.fps for output in plan.outputs)
        if not plan.control:
            self._obey(Desk())

    def set_looks(self, looks: Sequence[Look]) -> None:
        """Those that the desk picks from, in their order."""
        self._looks = looks
        self._show_desk_look(0)

    def show(self, name: str, look: Look | None, *, picked: bool, fade_s: float) -> None:
        """Call `settle` after the last of these, and of `set_level`."""
        zone = self._zones[name]
        if picked and look:
            self._show(zone, zone.picked, look, fade_s)
            return
        # Under a picked look it changes unseen, and two fades at once would dip in the middle.
        self._show(zone, zone.own, look, 0 if zone.picked.is_opaque else fade_s)
        if zone.picked.look:
            zone.picked.show(None, fade_s, after=zone.own.awaited)

    def set_level(self, name: str, level: float, fade_s: float) -> None:
        zone = self._zones[name]
        if level != zone.wanted_level:
            zone.level_fade = (zone.level, Ramp(fade_s)) if fade_s else None
            zone.wanted_level = level

    def settle(self) -> None:
        """Take up only as much of the tick and of the merge as the zones now need."""
        for zone in self._zones.values():
            if zone.picked.look and zone.picked.is_opaque:
                # It is hidden, and a sequence would be read from the card for nothing.
                zone.own.show(None, 0)
        self._send_levels()
        self._find_what_moves()
        faders = (fader for zone in self._zones.values() for fader in zone.faders)
        watches = bool(self._engine.plan.control) or any(e.look or e.is_on_canvas for e in faders)
        if watches != self._is_watching:
            self._is_watching, self._sent = watches, None
            self._canvas.watch(self if watches else None)

    def close(self) -> None:
        """The looks go. The outputs keep their dimming, which is the caller's to lift."""
        self._canvas.watch(None)
        for fader in (fader for zone in self._zones.values() for fader in zone.faders):
            fader.show(None, 0)
        for loop in self._loops.values():
            loop.close()
        self._engine.notices.clear(UNKNOWN_LOOK, "")

    def _place(self, plan: Plan, zones: tuple[Zone, ...]) -> None:
        """A zone whose strings are the same keeps its fades. Any other starts with no look.

        Call `settle` only once each has its look again, or it would close their sequences.
        """
        earlier, self._zones = self._zones, {}
        for zone, footprint in zip(zones, footprints(plan, zones), strict=True):
            if zone.name in earlier and earlier[zone.name].footprint.is_like(footprint):
                running = earlier.pop(zone.name)
                running.zone = zone
            else:
                tiers = zip(_RANKS, self._beneath, strict=True)
                faders = [Fader(self._canvas, footprint, *tier) for tier in tiers]
                running = _RunningZone(zone, footprint, faders)
            self._zones[zone.name] = running
        for fader in (fader for gone in earlier.values() for fader in gone.faders):
            fader.show(None, 0)

    def _show(self, zone: _RunningZone, fader: Fader, look: Look | None, fade_s: float) -> None:
        if look != fader.look:
            fader.show(self._picture(look, zone) if look else None, fade_s)

    def _picture(self, look: Look, zone: _RunningZone) -> Picture:
        what = f'look "{look.name}"' if look.name else f"colour {hex_colour(look.colour)}"
        label = f'{what} on zone "{zone.zone.name}"'
        if isinstance(look, CapturedLook):
            return Picture(look, label, look.levels_for(zone.footprint))
        if look.sequence is None:
            return Picture(look, label, zone.footprint.solid(look.colour))
        if look.sequence not in self._loops:
            engine = self._engine
            loop = Loop(look.sequence, engine.plan, engine.notices, self._scope)
            self._loops[look.sequence] = loop
        return Picture(look, label, self._loops[look.sequence])

    def _send_levels(self) -> None:
        outputs = self._engine.plan.outputs
        levels: dict[str, list[float]] = {}
        for zone in self._zones.values():
            if (level := zone.level) != 1:
                for number, string in zone.zone.strings:
                    name = outputs[number].name
                    if name not in levels:
                        levels[name] = [1.0] * len(outputs[number].chain.strings)
                    levels[name][string] = level
        self._engine.set_zone_levels(levels)

    def _find_what_moves(self) -> None:
        zones = self._zones.values()
        moving = [fader for zone in zones for fader in zone.faders if fader.is_moving]
        self._moving = sorted(moving, key=lambda fader: fader.rank)
        self._dimming = [zone for zone in zones if zone.level_fade]
        playing = {loop for fader in moving for loop in fader.loops}
        for path in [path for path, loop in self._loops.items() if loop not in playing]:
            self._loops.pop(path).close()
        # Every run of changes ends here. Within one, all zones share a merge of what is beneath.
        for beneath in self._beneath:
            beneath.close()
        ticks = bool(moving or self._dimming or self._strobe)
        if ticks and not self._is_ticking:
            self._scope.add_hook(self._engine.before_flush, self._tick)
        elif self._is_ticking and not ticks:
            self._scope.remove_hook(self._tick)
        self._is_ticking = ticks

    def _tick(self, now: float) -> None:
        has_arrived = False
        for loop in self._loops.values():
            loop.tick(now)
        for fader in self._moving:
            was_in_passage = fader.is_in_passage
            fader.tick(now)
            has_arrived |= was_in_passage and not fader.is_in_passage
        for beneath in self._beneath:
            beneath.expire()
        for zone in self._dimming:
            if zone.level_fade:
                zone.level_fade[1].tick(now)
                if zone.level_fade[1].share == 1:
                    zone.level_fade, has_arrived = None, True
        if self._strobe:
            self._strobe.tick(now, self.desk.strobe_hz, self._fps)
            self._send_master()
        if has_arrived:
            self.settle()
        elif self._dimming:
            self._send_levels()

    # Inside the merge

    def _before_plan(self) -> None:
        canvas = self._canvas
        if self._plan is not self._engine.plan:  # in the midst of a reload
            return
        of_senders = canvas.top_ranks(layer for layer in canvas.layers if not layer.local)
        earlier, sent = self._sent, of_senders >= NETWORK_RANK
        self._sent, self._driven = sent, sent[canvas.reserved].tolist()
        if earlier is None or len(earlier) != len(sent):
            return
        uncovered = earlier & ~sent
        if self.desk.look and self._driven and not self._driven[_LOOK_CHANNEL]:
            # Its look goes in the same merge as the desk, so that the two are one loss.
            for zone in self._zones.values():
                uncovered[zone.footprint.span] |= zone.of_desk.is_on_canvas
                zone.of_desk.show(None, 0)
        if uncovered.any():
            top = canvas.top_ranks(canvas.layers)
            for zone in self._zones.values():
                span = zone.footprint.span
                for fader in (zone.own, zone.picked):
                    if fader.is_on_canvas:
                        shows = uncovered[span] & (top[span] == fader.rank)
                        fader.take_over(shows, lost=of_senders[span] == ABSENT)
            self._find_what_moves()

    def _after_merge(self) -> None:
        channels = self._canvas.reserved
        if channels and self._driven and self._plan is self._engine.plan:
            levels = self._canvas.levels[channels.start : channels.stop].tolist()
            pairs = zip(levels, self._driven, strict=True)
            desk = Desk(*[level if is_driven else None for level, is_driven in pairs])
            if desk != self.desk:
                self._obey(desk)

    def _obey(self, desk: Desk) -> None:
        earlier, self.desk = self.desk, desk
        self._strobe = (self._strobe or Strobe()) if desk.strobe else None
        self._send_master()
        if desk.look != earlier.look:
            self._show_desk_look(desk.fade_s)
        if desk.look != earlier.look or bool(desk.strobe) != bool(earlier.strobe):
            self._find_what_moves()

    def _send_master(self) -> None:
        is_shut = self._strobe is not None and not self._strobe.is_open
        self._engine.set_desk_share(0.0 if is_shut else self.desk.share)

    def _show_desk_look(self, fade_s: float) -> None:
        number, count = self.desk.look or 0, len(self._looks)
        if number > count:
            fix = f"send 1 to {count}, or 0 for none" if count else "add a [[look]], or capture one"
            text = f"the control channels ask for look {number}, which there is not: {fix}"
            self._engine.notices.post(UNKNOWN_LOOK, "", text)
        else:
            self._engine.notices.clear(UNKNOWN_LOOK, "")
        look = self._looks[number - 1] if 0 < number <= count else None
        for zone in self._zones.values():
            self._show(zone, zone.of_desk, look, fade_s)
