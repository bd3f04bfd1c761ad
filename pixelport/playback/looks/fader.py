"""One zone's layer at one rank of the canvas, and its way from one look to the next.

The layer exists only while it shows a look. To fade in or out, it offers a mix of the look and of
what lies beneath, so a fade needs nothing of the merge. When a sender above it goes, the layer
takes that sender's last levels as its own, and lets go of them as the output's loss times say.
Nothing here reads a clock: a fade begins on the first tick that it is given.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pixelport.config.plan import Look
from pixelport.mapping.arrays import Bytes, Flags
from pixelport.playback.looks.beneath import Beneath
from pixelport.playback.looks.footprint import Footprint
from pixelport.playback.looks.loop import Loop
from pixelport.receive.canvas import Canvas, Layer


@dataclass(slots=True)
class Ramp:
    """A share that waits, and then goes from 0 to 1."""

    fade_s: float
    hold_s: float = 0.0
    _began_at: float | None = None
    _elapsed_s: float = 0.0

    def tick(self, now: float) -> None:
        if self._began_at is None:
            self._began_at = now
        self._elapsed_s = now - self._began_at

    @property
    def share(self) -> float:
        moved_s = self._elapsed_s - self.hold_s
        return 1.0 if moved_s >= self.fade_s else moved_s / self.fade_s if moved_s > 0 else 0.0


@dataclass(frozen=True, slots=True, eq=False)
class Picture:
    """A look as one zone shows it."""

    look: Look
    label: str
    content: Bytes | Loop


@dataclass(frozen=True, slots=True, eq=False)
class _Ground:
    """Stands for what lies beneath, with the levels to take where nothing does."""

    levels: Bytes


@dataclass(slots=True)
class _Held:
    """A sender's last levels, on their way to the look."""

    places: Flags
    levels: Bytes
    ramp: Ramp


class _Waiting(NamedTuple):
    """A change that is put off until a sequence has opened."""

    picture: Picture | None
    fade_s: float
    loop: Loop


class Fader:
    def __init__(self, canvas: Canvas, footprint: Footprint, rank: int, beneath: Beneath) -> None:
        self.rank = rank
        self._canvas = canvas
        self._footprint = footprint
        self._beneath = beneath
        self._layer: Layer | None = None
        self._picture: Picture | None = None  # that it shows, or fades to
        self._fade: tuple[Bytes | Loop | _Ground, Ramp] | None = None  # and what that is from
        self._waiting: _Waiting | None = None
        self._held: list[_Held] = []

    @property
    def look(self) -> Look | None:
        """The last that was asked for."""
        picture = self._waiting.picture if self._waiting else self._picture
        return picture.look if picture else None

    @property
    def is_on_canvas(self) -> bool:
        return self._layer is not None

    @property
    def is_opaque(self) -> bool:
        """Nothing beneath it shows through."""
        fades_in = self._fade is not None and isinstance(self._fade[0], _Ground)
        return self._picture is not None and not fades_in

    @property
    def loops(self) -> list[Loop]:
        contents = [
            self._picture and self._picture.content,
            self._fade[0] if self._fade else None,
            self.awaited,
        ]
        return [each for each in contents if isinstance(each, Loop)]

    @property
    def awaited(self) -> Loop | None:
        return self._waiting.loop if self._waiting else None

    @property
    def is_in_passage(self) -> bool:
        """It is on its way to a look, or to none."""
        return bool(self._fade or self._held or self._waiting)

    @property
    def is_moving(self) -> bool:
        return self.is_in_passage or bool(self.loops)

    def show(self, picture: Picture | None, fade_s: float, after: Loop | None = None) -> None:
        """The look before stays until a sequence has its first frame, so that nothing blinks.

        That is the picture's own, or else `after`, which this change would uncover.
        """
        loop = picture.content if picture and isinstance(picture.content, Loop) else after
        if loop and not loop.is_ready:
            self._waiting = _Waiting(picture, fade_s, loop)
            return
        self._waiting = None
        if picture is None and self._layer is None:
            return
        self._fade = (self._shown(), Ramp(fade_s)) if fade_s else None
        self._picture, self._held = picture, []
        if picture:
            self._layer = self._layer or self._new_layer()
            self._layer.label = picture.label
        self._draw()

    def tick(self, now: float) -> None:
        if self._waiting:
            self.show(*self._waiting)
        if self._fade:
            self._fade[1].tick(now)
        for held in self._held:
            held.ramp.tick(now)
        self._draw()

    def take_over(self, uncovered: Flags, lost: Flags) -> None:
        """From senders that have left these places. Only the `lost` among them are held first."""
        footprint = self._footprint
        uncovered = uncovered & footprint.lit
        if not uncovered.any():
            return
        for held in self._held:
            held.places &= ~uncovered
        last = self._canvas.levels[footprint.span].copy()
        for loss in footprint.losses:
            places = uncovered & footprint.places_with(loss)
            self._held.append(_Held(places & lost, last, Ramp(loss.fade_time, loss.hold_time)))
            self._held.append(_Held(places & ~lost, last, Ramp(loss.fade_time)))
        self._held = [held for held in self._held if held.places.any()]
        self._draw()

    def _shown(self) -> Bytes | Loop | _Ground:
        """What a new fade starts from."""
        if self._layer is None:
            return _Ground(self._left_behind())
        if self._picture and not (self._fade or self._held):
            return self._picture.content
        return self._layer.levels.copy()

    def _left_behind(self) -> Bytes:
        """What the strings show where a sender was lost. The canvas holds its last frame there."""
        footprint, levels = self._footprint, self._footprint.dark()
        for loss in footprint.losses:
            places = self._canvas.lost[footprint.span] & footprint.places_with(loss)
            if loss.action == "hold":
                np.copyto(levels, self._canvas.levels[footprint.span], where=places)
            elif loss.action == "look":
                np.copyto(levels, footprint.solid(loss.look), where=places)
        return levels

    def _new_layer(self) -> Layer:
        footprint = self._footprint
        ranks = footprint.lit * np.uint8(self.rank)
        layer = Layer("", footprint.span.start, footprint.dark(), ranks, footprint.size, self.rank)
        self._canvas.add(layer)
        self._canvas.note_ranks()
        return layer

    def _levels(self, content: Bytes | Loop | _Ground) -> Bytes:
        if isinstance(content, _Ground):
            return self._beneath.levels(self._footprint.span, content.levels)
        return content.levels[self._footprint.span] if isinstance(content, Loop) else content

    def _draw(self) -> None:
        layer, footprint = self._layer, self._footprint
        if self._fade and self._fade[1].share == 1:
            self._fade = None
        self._held = [held for held in self._held if held.ramp.share < 1]
        if layer is None:
            return
        if not (self._picture or self._fade):
            self._layer, self._held = None, []
            self._canvas.remove(layer)
            return
        levels = self._levels(self._picture.content if self._picture else _Ground(footprint.dark()))
        if self._fade:
            levels = footprint.mixed(self._levels(self._fade[0]), levels, self._fade[1].share)
        layer.levels[:] = levels
        for held in self._held:
            mixed = footprint.mixed(held.levels, levels, held.ramp.share)
            np.copyto(layer.levels, mixed, where=held.places)
        self._canvas.note_levels(None)
