"""Pulse widths against a part's windows, and the SPI symbols and speed that fit them best.

A board gives only the speeds that its divider can make, so each candidate is judged at the speed
that would really result, on the worst of the boards.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

from pixelport.mapping.parts import Timing, Window

# Longer symbols cost pixels per transfer, and slower bits cost frames per second. Either is
# taken only to get this much margin.
_ENOUGH_MARGIN_NS = 15
_NEAR_FULL_RATE, _SLOWEST_RATE = 0.95, 0.66
# Three ticks are the fewest that tell a 0 from a 1. A speed that the user sets may need many.
_SHORTEST_SYMBOL, _LONGEST_SYMBOL = 3, 8
_LONGEST_SYMBOL_AT_A_SET_SPEED = 32


@dataclass(frozen=True, slots=True)
class Pulse:
    name: str
    ns: float
    low: int
    high: int | None

    @property
    def margin_ns(self) -> float:
        """The distance to the nearer end of the window; negative outside it."""
        above = math.inf if self.high is None else self.high - self.ns
        return round(min(self.ns - self.low, above), 3)


@dataclass(frozen=True, slots=True)
class Symbols:
    """A data bit is `length` ticks of a clock: so many high ones, then low ones."""

    length: int
    zero_high: int
    one_high: int

    def pattern(self, bit: int) -> str:
        return ("1" * (self.one_high if bit else self.zero_high)).ljust(self.length, "0")

    def pulses(self, tick_ns: float, timing: Timing) -> tuple[Pulse, ...]:
        """The four pulses, then the whole bit."""
        return (
            Pulse("T0H", self.zero_high * tick_ns, *timing.t0h),
            Pulse("T1H", self.one_high * tick_ns, *timing.t1h),
            Pulse("T0L", (self.length - self.zero_high) * tick_ns, *timing.t0l),
            Pulse("T1L", (self.length - self.one_high) * tick_ns, *timing.t1l),
            Pulse("bit", self.length * tick_ns, timing.shortest_bit_ns, None),
        )


def spi_tick_ns(speed_hz: int, clock_hz: int | None) -> float:
    """A Pi divides its clock by the least even number that keeps it at or under `speed_hz`."""
    if clock_hz is None:
        return 1e9 / speed_hz
    return 2 * math.ceil(clock_hz / speed_hz / 2) * 1e9 / clock_hz


@cache
def choose_symbols(
    timing: Timing, clocks_hz: tuple[int | None, ...], speed_hz: int | None = None
) -> tuple[Symbols, int]:
    """The symbols, and the speed to ask for, with the best margin on the worst of the clocks."""
    longest = _LONGEST_SYMBOL_AT_A_SET_SPEED if speed_hz else _LONGEST_SYMBOL
    fits = []
    lengths = range(_SHORTEST_SYMBOL, longest + 1)
    for slowest, length in product((_NEAR_FULL_RATE, _SLOWEST_RATE), lengths):
        speeds = [speed_hz] if speed_hz else _speeds(timing, length, slowest)
        fits.append(max((_fit(timing, clocks_hz, length, speed) for speed in speeds), key=_rank))
        if fits[-1].margin_ns >= _ENOUGH_MARGIN_NS:
            break
    best = max(fits, key=lambda fit: fit.margin_ns)
    return best.symbols, best.speed_hz


@dataclass(frozen=True, slots=True)
class _Fit:
    symbols: Symbols
    speed_hz: int
    margin_ns: float


def _rank(fit: _Fit) -> tuple[float, int]:
    return fit.margin_ns, fit.speed_hz


def _speeds(timing: Timing, length: int, slowest: float) -> Iterator[int]:
    """Round speeds, from the fastest that the part allows down to a share of it."""
    shortest_ns = max(
        timing.shortest_bit_ns, timing.t0h[0] + timing.t0l[0], timing.t1h[0] + timing.t1l[0]
    )
    fastest = length * 10**9 // shortest_ns
    step = 10 ** (len(str(fastest)) - 3)
    yield from range(fastest - fastest % step, int(fastest * slowest), -step)


def _fit(timing: Timing, clocks_hz: tuple[int | None, ...], length: int, speed_hz: int) -> _Fit:
    ticks = [spi_tick_ns(speed_hz, clock) for clock in clocks_hz]
    fast, slow = min(ticks), max(ticks)

    def margin(count: int, window: Window) -> float:
        return min(count * fast - window[0], window[1] - count * slow)

    def best_high(counts: range, high: Window, low: Window) -> tuple[float, int]:
        return max((min(margin(n, high), margin(length - n, low)), n) for n in counts)

    zero_margin, zero_high = best_high(range(1, length - 1), timing.t0h, timing.t0l)
    one_margin, one_high = best_high(range(zero_high + 1, length), timing.t1h, timing.t1l)
    # The shortest bit is a limit to keep, not a window to sit in the middle of.
    too_short = round(length * fast - timing.shortest_bit_ns, 3)
    worst = min(zero_margin, one_margin, too_short if too_short < 0 else math.inf)
    return _Fit(Symbols(length, zero_high, one_high), speed_hz, round(worst, 3))
