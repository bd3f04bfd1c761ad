"""Folds the master, zone levels and a fade into the curves' table, so that they cost nothing.

They treat alike all slots that share a curve, a role, a zone level and a moment of loss. So they
are applied to one row of 256 values for each such class, with the arithmetic of `Pipeline.steps`,
and the frame is then looked up as a plain one is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pixelport import _kernels
from pixelport.mapping.arrays import Bytes, Indices
from pixelport.mapping.loss import Fallback
from pixelport.mapping.render import Renderer, as_wire
from pixelport.mapping.slots import DIMMER, FIXED, ROLES
from pixelport.mapping.temporal import Dither
from pixelport.mapping.zone_levels import ZoneLevels

# A fade's table is made anew for each frame, so it must be smaller than the frame, or just small.
_SMALL_TABLE = 8192


class _Row(NamedTuple):
    is_fixed: bool  # no master or zone level dims it
    target: float  # the light that it fades to
    group: int  # of zone levels


class FoldedTable:
    """For one grouping of zone levels, and one state of loss: None while that does not act."""

    def __init__(
        self,
        renderer: Renderer,
        fallback: Fallback | None,
        dither: Dither | None,
        zones: ZoneLevels | None = None,
    ) -> None:
        self._renderer, self._fallback, self._dither = renderer, fallback, dither
        self._made_for: tuple[float, ZoneLevels | None, list[float]] | None = None
        curves = renderer.curves
        self.is_usable = curves.light_table is not None and not renderer.extracts_white
        if not self.is_usable:
            return
        assert curves.light_table is not None
        self._kernel, self._light = renderer.kernel, curves.light_table
        self._of_fixtures = np.empty(0, np.intp)
        self._rows = [_Row(False, 0.0, 0)] * len(self._light)
        groups = zones.groups_of_slots(renderer.chain) if zones else None
        if fallback or len(renderer.slots.of_fixtures) or groups is not None:
            rows, examples = _classes(self._keys())
            if groups is not None:
                rows, examples = _classes(rows * (groups.max() + 1) + groups)
            if len(examples) * self._light.shape[1] > max(_SMALL_TABLE, len(rows)):
                self.is_usable = False
                return
            self._kernel = renderer.gather.kernel(rows)
            self._light = self._light[np.broadcast_to(curves.of_slots, len(rows))[examples]]
            roles = renderer.slots.roles[examples]
            self._of_fixtures = np.flatnonzero((roles == FIXED) | (roles == DIMMER))
            is_fixed, targets = (roles == FIXED).tolist(), [0.0] * len(examples)
            of_rows = [0] * len(examples) if groups is None else groups[examples].tolist()
            if fallback:
                self._lost_at, targets = fallback.of_slots(examples)
            self._rows = list(map(_Row, is_fixed, targets, of_rows))
        self._no_shares = [0.0] * len(self._rows)
        blank = np.zeros(self._light.shape)
        self._table: NDArray[Any] = blank if dither else as_wire(blank, renderer.chain)

    def _keys(self) -> Indices:
        """A number for each slot, which is equal where slots are treated alike."""
        roles, fallback = self._renderer.slots.roles, self._fallback
        if not (fallback and fallback.has_look):
            roles = np.where((roles == FIXED) | (roles == DIMMER), roles, 0)
        keys = self._renderer.curves.of_slots * ROLES + roles
        if fallback:
            moments = fallback.moments()
            keys = keys * (moments.max() + 1) + moments
        return keys

    def frame(self, canvas: Bytes, master: float, zones: ZoneLevels | None, now: float) -> bytes:
        shares = self._fallback.shares(self._lost_at, now) if self._fallback else self._no_shares
        if self._made_for != (master, zones, shares):
            self._made_for = (master, zones, shares)
            self._make(master, zones, shares)
        if self._dither:
            level_bytes = self._renderer.chain.slot_bytes
            return self._kernel.dithered(canvas, self._table, self._dither.errors, level_bytes)
        return self._kernel.levels(canvas, self._table)

    def _make(self, master: float, zones: ZoneLevels | None, shares: list[float]) -> None:
        terms = []
        for number, (is_fixed, target, group) in enumerate(self._rows):
            share, level = shares[number], zones.levels[group] if zones else 1.0
            dimming = (1.0, 1.0) if is_fixed else (level, master)
            terms.append((1 - share, target * share, *dimming))
        _kernels.active.fold(self._light, terms, self._table)
        if self._dither and len(self._of_fixtures):
            # Whole levels leave no error, so a fixture's do not flicker.
            self._table[self._of_fixtures] = np.rint(self._table[self._of_fixtures])


def _classes(keys: Indices) -> tuple[Indices, Indices]:
    """Each slot's class, from 0, and one slot of each class. A sort would miss a frame."""
    examples = np.full(int(keys.max()) + 1, -1)
    examples[keys] = np.arange(len(keys))
    used = examples >= 0
    return (np.cumsum(used) - 1)[keys], examples[used]
