"""Estimates the current of frames, and dims them to what each supply can give.

The estimate is taken from the finished wire bytes, so it holds whatever made them: a sender, a test
pattern or dither. Fixtures have supplies of their own, and are neither counted nor dimmed.
"""

import math
from collections.abc import Iterable, Mapping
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

    def _find_loads(self) -> tuple[NDArray[np.int64], list[tuple[str | None, float]]]:
        """The runs to add up, and for each sum its supply and its amps per level."""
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
        return np.array(loads, np.int64).reshape(-1, 3), weights

    def draw(self, frame: bytes) -> Draw:
        sums = _kernels.active.add_up(frame, self._level_bytes, self._loads, self._in_series)
        draw = self._nothing.copy()
        for (supply, amps), total in zip(self._weights, sums, strict=True):
            draw[supply] += total * amps
        return draw

    def dimmed(self, frame: bytes, scales: Mapping[str | None, float]) -> bytes:
        """One factor for all of a supply's colours keeps hue. Rounding down keeps the budget."""
        runs = []
        for slots, supply, is_fixture in self._runs:
            runs.append((slots, WHOLE if is_fixture else int(scales.get(supply, 1) * WHOLE)))
        return _kernels.active.dim(frame, self._level_bytes, runs)


class WireFrame:
    """Wire bytes, with their current worked out if and when someone asks."""

    __slots__ = ("_draw", "data", "meter", "received_at")

    def __init__(self, data: bytes, meter: Meter, received_at: float | None = None) -> None:
        self.data = data
        self.meter = meter
        self.received_at = received_at  # of the packet that completed it
        self._draw: Draw | None = None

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
        self._scaled_at = math.inf

    def follow(self, demand: float, now: float) -> None:
        """Dim at once, and recover slowly enough that a flash does not make the rest pulse."""
        recovered = self.scale + _RELEASE_PER_S * max(0.0, now - self._scaled_at)
        self.target = 1.0 if demand <= self.spare_amps else self.spare_amps / demand
        self.scale = min(self.target, recovered)
        self._scaled_at = now


class Limiter:
    """Shares each supply among its outputs, whatever their rates and however late they write."""

    def __init__(self, amps: Mapping[str, float], meters: Mapping[str, Meter]) -> None:
        self._budgets: dict[str | None, _Budget] = {}
        for supply, limit in amps.items():
            # A supply that can carry full white needs no watching.
            if sum(meter.white.get(supply, 0) for meter in meters.values()) > limit:
                idle = sum(meter.idle.get(supply, 0) for meter in meters.values())
                self._budgets[supply] = _Budget(max(0.0, limit - idle))
        self.watched = {
            name: supplies
            for name, meter in meters.items()
            if (supplies := [supply for supply in meter.supplies if supply in self._budgets])
        }
        # For each output, the factors that its last frame was dimmed by.
        self.scales: dict[str, dict[str | None, float]] = {}
        self._demands: dict[str, Draw] = {}
        self._dimmed: dict[str, tuple[WireFrame, WireFrame]] = {}
        self._waiting: set[str] = set()

    def is_recovering(self, output: str) -> bool:
        """Whether the output's next frame may be brighter though it asks for no more."""
        return output in self._waiting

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
        limited, budgets = dict(wanted), self._budgets
        due = list(filter(self.watched.__contains__, wanted))
        for name in due:
            self._demands[name] = wanted[name].draw
        claims: dict[str | None, dict[str, float]] = {}
        for supply, budget in budgets.items():
            claims[supply], demand = {}, 0.0
            for draw in self._demands.values():
                demand += draw.get(supply, 0)
            budget.follow(demand, now)
        for name, frames in standing.items():
            for frame in frames:
                _claim(claims, name, frame)
        for name in due:
            scales = {}
            self._waiting.discard(name)
            for supply in self.watched[name]:
                budget, demand, claimed = (
                    budgets[supply],
                    self._demands[name][supply],
                    claims[supply],
                )
                own, claimed[name] = claimed.get(name, 0.0), 0.0
                room = max(0.0, budget.spare_amps - sum(claimed.values()))
                claimed[name] = own
                scale = min(budget.scale, room / demand) if demand else 1.0
                if scale < 1:
                    scales[supply] = scale
                if scale < budget.target * _RECOVERED:
                    self._waiting.add(name)
            limited[name] = self._dim(name, wanted[name], scales)
            if name is not due[-1]:  # none is left to make room for the last
                _claim(claims, name, limited[name])
        return limited

    def _dim(self, name: str, frame: WireFrame, scales: dict[str | None, float]) -> WireFrame:
        last = self._dimmed.get(name)
        if last is None or last[0] is not frame or self.scales[name] != scales:
            dimmed = frame
            if scales:
                dimmed = WireFrame(frame.meter.dimmed(frame.data, scales), frame.meter)
                dimmed.received_at = None if last and last[0] is frame else frame.received_at
            self.scales[name] = scales
            last = self._dimmed[name] = (frame, dimmed)
        return last[1]


def _claim(claims: dict[str | None, dict[str, float]], name: str, frame: WireFrame) -> None:
    for supply, amps in frame.draw.items():
        if supply in claims and amps > claims[supply].get(name, 0.0):
            claims[supply][name] = amps
