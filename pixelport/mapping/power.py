"""Estimates the current of frames, and dims them to what each supply can give.

The estimate is taken from the finished wire bytes, so it holds whatever made them: a sender, a test
pattern or dither. Fixtures have supplies of their own, and are neither counted nor dimmed.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from pixelport import _kernels
from pixelport._kernels.power import WHOLE
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.strings import Chain, String

# Amps above idle, by supply. None stands for the strings that name no supply.
Draw = dict[str | None, float]

# From fully dimmed back to full in half a second. Faster, and a strobe makes the rest pulse.
_RELEASE_PER_S = 2.0
# This near its target, a supply counts as recovered: the rest is less than one 8-bit level.
_RECOVERED = 0.999
# Shares that fill a supply exactly may seem to pass it by a float's rounding, and must not flicker.
_ROUNDING = 1 + 1e-12


def _amps_per_level(chain: Chain, string: String) -> tuple[float, ...]:
    """For each slot of a pixel, or one for all where that comes to the same."""
    part = chain.part
    milliamps = [part.colour_ma[COLOURS.index(each)] for each in string.order] or [part.lamp_ma]
    if part.current_model == "max":
        milliamps = [max(milliamps)] * len(milliamps)
    elif len(set(milliamps)) == 1:
        del milliamps[1:]
    return tuple(each / 1000 / chain.full for each in milliamps)


class Meter:
    """One output's current model."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.supplies = list(dict.fromkeys(string.supply for string in chain.strings))
        self.idle: Draw = dict.fromkeys(self.supplies, 0.0)
        self.white: Draw = dict.fromkeys(self.supplies, 0.0)
        for string in chain.strings:
            self.idle[string.supply] += chain.idle_amps(string)
            self.white[string.supply] += chain.white_amps(string)
        self._level_bytes = chain.slot_bytes
        self._in_series = chain.part.current_model == "max"
        self._nothing: Draw = dict.fromkeys(self.supplies, 0.0)
        self._loads, self._weights = self._find_loads()
        # The wire in runs of strings, each with the unused slots beside it: how many slots,
        # their supply, and whether they are fixtures, which are never dimmed.
        self._runs: list[tuple[int, str | None, bool]] = []
        places = chain.along_wire
        slots = np.diff([0, *(place.first_slot for place in places[1:]), chain.slots]).tolist()
        kinds = [(place.string.supply, place.string.kind is Kind.FIXTURE) for place in places]
        for (supply, is_fixture), alike in groupby(zip(kinds, slots, strict=True), itemgetter(0)):
            self._runs.append((sum(count for _, count in alike), supply, is_fixture))

    def _find_loads(self) -> tuple[NDArray[np.int64], list[tuple[int, str | None, float]]]:
        """The runs to add up, and for each sum its number, its supply and its amps per level."""
        loads: list[list[int]] = []
        weights: list[tuple[str | None, float]] = []
        last = None
        for place in self.chain.along_wire:
            string, slots = place.string, place.slots
            if self.chain.draws_current(string):
                amps = _amps_per_level(self.chain, string)
                if last != (string.supply, amps, slots.start):
                    loads.append([slots.start, 0, len(amps)])
                    counted = amps[:1] if self._in_series else amps
                    weights += [(string.supply, each) for each in counted]
                loads[-1][1] += string.slots // len(amps)
                last = (string.supply, amps, slots.stop)
        return np.array(loads, np.int64).reshape(-1, 3), [(n, *w) for n, w in enumerate(weights)]

    def draw(self, frame: bytes) -> Draw:
        sums = _kernels.active.add_up(frame, self._level_bytes, self._loads, self._in_series)
        draw = self._nothing.copy()
        for number, supply, amps in self._weights:
            draw[supply] += sums[number] * amps
        return draw

    def dimmed(self, frame: bytes, scales: Mapping[str | None, float]) -> bytes:
        """One factor for all of a supply's colours keeps hue. Rounding down keeps the budget."""
        runs = []
        for slots, supply, is_fixture in self._runs:
            is_dimmed = supply in scales and not is_fixture
            runs.append((slots, int(scales[supply] * WHOLE) if is_dimmed else WHOLE))
        return _kernels.active.dim(frame, self._level_bytes, runs)


class WireFrame:
    """Wire bytes, with their current worked out if and when someone asks."""

    __slots__ = ("_draw", "at_most", "data", "meter", "received_at")

    def __init__(self, data: bytes, meter: Meter, received_at: float | None = None) -> None:
        self.data = data
        self.meter = meter
        self.received_at = received_at  # of the packet that completed it
        self._draw: Draw | None = None
        # Of a dimmed frame: its draw had no level been rounded down, which needs no adding up.
        self.at_most: Draw | None = None

    @property
    def draw(self) -> Draw:
        if self._draw is None:
            self._draw = self.meter.draw(self.data)
        return self._draw


class _Budget:
    """What one supply has left once its pixels' idle current is met."""

    def __init__(self, spare_amps: float) -> None:
        self.spare_amps = spare_amps
        self.scale = 1.0
        self.target = 1.0
        self.loads: list[_Load] = []
        self.claimed = 0.0  # by all frames that are on LEDs or on their way there
        self._scaled_at = math.inf

    def follow(self, now: float) -> None:
        """Dim at once, and recover slowly enough that a flash does not make the rest pulse."""
        demand = self.claimed = 0.0
        for load in self.loads:
            demand += load.demand
            load.claimed = 0.0
        passed, self._scaled_at = now - self._scaled_at, now
        recovered = self.scale + _RELEASE_PER_S * passed if passed > 0 else self.scale
        self.target = 1.0 if demand <= self.spare_amps else self.spare_amps / demand
        self.scale = self.target if self.target < recovered else recovered


@dataclass(eq=False, slots=True)
class _Load:
    """One output on one supply, in amps."""

    demand: float = 0.0  # of the last frame that it wanted
    claimed: float = 0.0  # by the worst of its standing frames


@dataclass(eq=False, slots=True)
class _Watched:
    """An output on a supply that it could overload."""

    loads: list[tuple[str | None, _Budget, _Load]]
    wanted: WireFrame | None = None
    limited: WireFrame | None = None  # what became of `wanted`
    is_recovering: bool = False


class Limiter:
    """Shares each supply among its outputs, whatever their rates and however late they write."""

    def __init__(self, amps: Mapping[str, float], meters: Mapping[str, Meter]) -> None:
        self._budgets: dict[str | None, _Budget] = {}
        for supply, limit in amps.items():
            # A supply that can carry full white needs no watching.
            if sum(meter.white.get(supply, 0) for meter in meters.values()) > limit:
                idle = sum(meter.idle.get(supply, 0) for meter in meters.values())
                self._budgets[supply] = _Budget(max(0.0, limit - idle))
        self.watched: dict[str, _Watched] = {}
        for name, meter in meters.items():
            loads = [(s, self._budgets[s], _Load()) for s in meter.supplies if s in self._budgets]
            for _, budget, load in loads:
                budget.loads.append(load)
            if loads:
                self.watched[name] = _Watched(loads)
        # For each output, the factors that its last frame was dimmed by.
        self.scales: dict[str, dict[str | None, float]] = {}

    def is_recovering(self, output: str) -> bool:
        """Whether the output's next frame may be brighter though it asks for no more."""
        return output in self.watched and self.watched[output].is_recovering

    def limit(
        self,
        wanted: Mapping[str, WireFrame],
        standing: Mapping[str, Iterable[WireFrame]],
        now: float,
    ) -> dict[str, WireFrame]:
        """Dim the frames that are due.

        `standing` gives, for every output, the frames that are on its LEDs or on their way there.
        Each new frame must fit beside the worst of those, so the order in which the devices
        get round to writing cannot matter.
        """
        watched, limited = self.watched, {}
        for name, frame in wanted.items():
            if name in watched:
                draw = frame.draw
                for supply, _, load in watched[name].loads:
                    load.demand = draw[supply]
        for budget in self._budgets.values():
            budget.follow(now)
        for name, frames in standing.items():
            self._claim(watched[name].loads if name in watched else (), frames)
        for name, frame in wanted.items():
            limited[name] = self._fit(name, frame) if name in watched else frame
        return limited

    def _claim(
        self, loads: Iterable[tuple[str | None, _Budget, _Load]], frames: Iterable[WireFrame]
    ) -> None:
        """Frames from before a reload may draw on supplies that are no longer their output's."""
        worst: Draw = {}
        for frame in frames:
            for supply, amps in (frame.at_most or frame.draw).items():
                if supply not in worst or amps > worst[supply]:
                    worst[supply] = amps
        for supply, amps in worst.items():
            if supply in self._budgets:
                self._budgets[supply].claimed += amps
        for supply, _, load in loads:
            load.claimed = worst.get(supply, 0.0)

    def _fit(self, name: str, frame: WireFrame) -> WireFrame:
        output, scales, at_most = self.watched[name], {}, frame.draw.copy()
        output.is_recovering = False
        for supply, budget, load in output.loads:
            scale = budget.scale if load.demand else 1.0
            others = budget.claimed - load.claimed
            if load.demand and others + load.demand * scale > budget.spare_amps * _ROUNDING:
                scale = max(0.0, budget.spare_amps - others) / load.demand
            if scale < 1:
                scales[supply] = scale
            if scale < budget.target * _RECOVERED:
                output.is_recovering = True
            amps = at_most[supply] = load.demand * scale
            if amps > load.claimed:
                budget.claimed = others + amps
        if output.limited is None or output.wanted is not frame or self.scales[name] != scales:
            limited = frame
            if scales:
                received_at = None if output.wanted is frame else frame.received_at
                data = frame.meter.dimmed(frame.data, scales)
                limited = WireFrame(data, frame.meter, received_at)
                limited.at_most = at_most
            output.wanted, output.limited, self.scales[name] = frame, limited, scales
        return output.limited
