"""One output's way from the canvas to the frame that it wants to send, before any power limit.

`steps` is the one list of what happens to the light, and in which order, and `explain` walks it.
A frame walks it too while a pattern or interpolation is at work. Otherwise it is looked up in a
table that holds the same steps, and while nothing changes it is not rendered at all.
"""

from collections.abc import Iterator, Sequence

from pixelport.mapping.arrays import Bytes, Flags, Floats
from pixelport.mapping.folding import FoldedTable
from pixelport.mapping.loss import Fallback, Loss
from pixelport.mapping.patterns import Overlay, Pattern
from pixelport.mapping.render import Renderer
from pixelport.mapping.strings import Chain
from pixelport.mapping.temporal import Dither, Interpolator
from pixelport.mapping.zone_levels import ZoneLevels


class Pipeline:
    def __init__(self, chain: Chain, loss: Loss, *, dither: bool, interpolate: bool) -> None:
        self.renderer = Renderer(chain)
        fixtures = self.renderer.slots.of_fixtures
        self.fallback = None if loss.action == "hold" else Fallback(loss, self.renderer)
        self.dither = Dither(chain.slots, chain.full, fixtures) if dither else None
        self._interpolator = Interpolator(chain.slots, fixtures) if interpolate else None
        self._overlay: Overlay | None = None
        self._master = 1.0
        self.zone_levels: ZoneLevels | None = None  # None while all are full
        self._note_effects()
        # By whether the fallback acts. Each is made when it is first needed.
        self._tables: dict[bool, FoldedTable] = {}
        self._frame = b""
        self._version: int | None = None
        self._outdated = True

    def set_controls(self, pattern: Pattern | None, master: float) -> None:
        if pattern != (self._overlay.pattern if self._overlay else None):
            self._overlay = Overlay(pattern, self.renderer) if pattern else None
        self._master = master
        self._note_effects()
        self._outdated = True

    def set_levels(self, of_strings: Sequence[float]) -> None:
        """The level of each string's zone, from 0 to 1. Empty if all are full."""
        old = self.zone_levels
        new = ZoneLevels.of(of_strings) if min(of_strings, default=1) < 1 else None
        if new != old:
            if (old.groups if old else ()) != (new.groups if new else ()):
                self._tables.clear()
            self.zone_levels, self._outdated = new, True
            self._note_effects()

    def _note_effects(self) -> None:
        """All that takes a frame off the plain path, but for the fallback, which goes by time."""
        effect = self.dither or self._interpolator or self._overlay or self.zone_levels
        self._has_effect = bool(effect) or self._master != 1

    def follow_loss(self, lost_channels: Flags, now: float) -> None:
        if self.fallback:
            self.fallback.follow(lost_channels, now)
            self._tables.pop(True, None)
            self._outdated = True

    @property
    def is_outdated(self) -> bool:
        """Whether the next frame may differ from the last, even if the canvas does not."""
        return self._outdated

    def frame(self, canvas: Bytes, version: int, now: float) -> bytes:
        """While nothing changes, this returns the same object and does no work."""
        if version == self._version and not self._outdated:
            return self._frame
        if self._interpolator and version != self._version:
            self._interpolator.aim(self.renderer.light(canvas), now)
        fallback = self.fallback
        acts = fallback is not None and fallback.acts(now)
        if not (acts or self._has_effect):
            self._frame, self._version = self.renderer.frame(canvas), version
            self._outdated = fallback is not None and fallback.is_moving(now)
            return self._frame
        if table := self._table(acts):
            self._frame = table.frame(canvas, self._master, self.zone_levels, now)
        else:
            *_, (_, light) = self.steps(canvas, now)
            self._frame = self.renderer.frame_of(self.dither.apply(light) if self.dither else light)
        self._version = version
        self._outdated = bool(
            self.dither
            or (self._interpolator and self._interpolator.is_moving(now))
            or (self.fallback and self.fallback.is_moving(now))
            or (self._overlay and self._overlay.pattern.moves)
        )
        return self._frame

    def _table(self, acts: bool) -> FoldedTable | None:
        if self._interpolator or self._overlay:
            return None
        if (table := self._tables.get(acts)) is None:
            fallback = self.fallback if acts else None
            table = FoldedTable(self.renderer, fallback, self.dither, self.zone_levels)
            self._tables[acts] = table
        return table if table.is_usable else None

    def is_plain(self, now: float) -> bool:
        return not (self._has_effect or (self.fallback and self.fallback.acts(now)))

    def steps(self, canvas: Bytes, now: float) -> Iterator[tuple[str, Floats]]:
        """The light after each step that applies now. It changes nothing, so it can explain."""
        if self._interpolator:
            light = self._interpolator.light(now)
            yield "interpolation", light
        else:
            light = self.renderer.light(canvas)
            yield "colour", light
        if self.fallback and self.fallback.acts(now):
            light = self.fallback.apply(light, now)
            yield "signal loss", light
        if zones := self.zone_levels:
            light = self._dimmed(light, zones.of_groups(zones.groups_of_slots(self.renderer.chain)))
            yield "zone level", light
        if self._overlay:
            light = self._overlay.apply(light, now)
            yield "test pattern", light
        if self._master != 1:
            yield "master", self._dimmed(light, self._master)

    def _dimmed(self, light: Floats, share: Floats | float) -> Floats:
        dimmed = light * share
        if len(fixed := self.renderer.slots.fixed):
            dimmed[fixed] = light[fixed]
        return dimmed
