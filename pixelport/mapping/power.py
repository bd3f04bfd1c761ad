"""Estimates the current of frames, and dims them to what each supply can give.

The estimate is taken from the finished wire bytes, so it holds whatever made them: a sender, a test
pattern or dither. Fixtures have supplies of their own, and are neither counted nor dimmed.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np

from pixelport.mapping.arrays import Floats, Indices, Levels
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.render import pack, unpack
from pixelport.mapping.strings import Chain, Placement

# Amps above idle, by supply. None stands for the strings that name no supply.
Draw = dict[str | None, float]

# From fully dimmed back to full in half a second. Faster, and a strobe makes the rest pulse.
_RELEASE_PER_S = 2.0
# A 16-bit level times a 16-bit factor still fits 32 bits.
_SCALE_BITS = 16
# This near its target, a supply counts as recovered: the rest is less than one 8-bit level.
_RECOVERED = 0.999


class _Load:
    """The strings of one kind on one output, whose currents are summed in one pass."""

    def __init__(self, chain: Chain, places: Sequence[Placement], supplies: list[str | None]):
        part, strings = chain.part, [place.string for place in places]
        self._slots = _slots_of(places)
        self._width = strings[0].pixel_slots
        counts = np.array([string.wire_pixels for string in strings])
        self._starts = np.cumsum(counts) - counts
        self._supply_of_strings = np.array([supplies.index(string.supply) for string in strings])
        self._supplies = len(supplies)
        milliamps = [
            [part.colour_ma[COLOURS.index(colour)] for colour in string.order] or [part.lamp_ma]
            for string in strings
        ]
        self._amps_per_level = np.array(milliamps) / 1000 / chain.full
        self._in_series = part.current_model == "max"
        self._colours_alike = len(set(part.colour_ma)) == 1

    def amps(self, levels: Levels) -> Floats:
        """For each supply."""
        pixels = levels[self._slots].reshape(-1, self._width)
        if self._in_series:
            brightest = np.maximum.reduce([pixels[:, slot] for slot in range(self._width)])
            sums = np.add.reduceat(brightest, self._starts, dtype=np.uint64)
            amps = sums * self._amps_per_level.max()
        elif self._colours_alike:
            sums = np.add.reduceat(pixels.ravel(), self._starts * self._width, dtype=np.uint64)
            amps = sums * self._amps_per_level[0, 0]
        else:
            sums = np.add.reduceat(pixels, self._starts, axis=0, dtype=np.uint64)
            amps = (sums * self._amps_per_level).sum(axis=1)
        return cast(Floats, np.bincount(self._supply_of_strings, amps, self._supplies))


def _slots_of(places: Sequence[Placement]) -> slice | Indices:
    """A slice where the strings lie end to end, as most do, because that needs no copy."""
    spans = [place.slots for place in places]
    if all(one.stop == other.start for one, other in pairwise(spans)):
        return slice(spans[0].start, spans[-1].stop)
    return np.concatenate([np.arange(span.start, span.stop) for span in spans])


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
        drawing = [each for each in chain.along_wire if chain.draws_current(each.string)]
        self._loads = [
            _Load(chain, places, self.supplies)
            for kind in Kind
            if (places := [each for each in drawing if each.string.kind is kind])
        ]
        # The wire in runs, each a string with the unused slots beside it. Fixtures name one
        # supply past the last, which is never dimmed.
        self._run_slots = np.diff([0, *(p.first_slot for p in chain.along_wire[1:]), chain.slots])
        self._supply_of_runs = np.array(
            [
                len(self.supplies) if s.kind is Kind.FIXTURE else self.supplies.index(s.supply)
                for s in (place.string for place in chain.along_wire)
            ]
        )

    def draw(self, frame: bytes) -> Draw:
        levels = unpack(frame, self.chain)
        amps = sum((load.amps(levels) for load in self._loads), np.zeros(len(self.supplies)))
        return dict(zip(self.supplies, amps.tolist(), strict=True))

    def dimmed(self, frame: bytes, scales: Mapping[str | None, float]) -> bytes:
        """One factor for all of a supply's colours keeps hue. Rounding down keeps the budget."""
        factors = np.array([*(scales.get(name, 1) for name in self.supplies), 1]) * 2**_SCALE_BITS
        of_slots = np.repeat(factors.astype(np.uint32)[self._supply_of_runs], self._run_slots)
        of_slots *= unpack(frame, self.chain)
        of_slots >>= _SCALE_BITS
        return pack(of_slots.astype(np.uint16), self.chain)


class WireFrame:
    """Wire bytes, with their current worked out if and when someone asks."""

    def __init__(self, data: bytes, meter: Meter, received_at: float | None = None) -> None:
        self.data = data
        self.meter = meter
        self.received_at = received_at  # of the packet that completed it

    @cached_property
    def draw(self) -> Draw:
        return self.meter.draw(self.data)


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
        limited = dict(wanted)
        due = [name for name in wanted if name in self.watched]
        self._demands.update((name, wanted[name].draw) for name in due)
        claims: dict[str | None, dict[str, float]] = {supply: {} for supply in self._budgets}
        for name, frames in standing.items():
            for frame in frames:
                self._claim(claims, name, frame)
        for supply, budget in self._budgets.items():
            budget.follow(sum(draw.get(supply, 0) for draw in self._demands.values()), now)
        for name in due:
            scales = {}
            self._waiting.discard(name)
            for supply in self.watched[name]:
                budget, demand = self._budgets[supply], wanted[name].draw[supply]
                others = sum(amps for other, amps in claims[supply].items() if other != name)
                room = max(0.0, budget.spare_amps - others)
                scale = min(budget.scale, room / demand) if demand else 1.0
                if scale < 1:
                    scales[supply] = scale
                if scale < budget.target * _RECOVERED:
                    self._waiting.add(name)
            limited[name] = self._dim(name, wanted[name], scales)
            self._claim(claims, name, limited[name])
        return limited

    @staticmethod
    def _claim(claims: dict[str | None, dict[str, float]], name: str, frame: WireFrame) -> None:
        for supply, amps in frame.draw.items():
            if supply in claims:
                claims[supply][name] = max(amps, claims[supply].get(name, 0.0))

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
