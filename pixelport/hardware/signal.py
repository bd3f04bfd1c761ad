"""A data line's signal, as `check` needs to know it, whichever hardware makes it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pixelport.hardware.timing import Pulse, Symbols
from pixelport.mapping.arrays import Bytes
from pixelport.mapping.parts import Timing


@dataclass(frozen=True, slots=True)
class Clock:
    """How one board, at one clock rate, times a signal."""

    title: str
    tick_ns: float


class Signal(ABC):
    # Both are None for a clocked part, which takes plain bytes and has no pulse windows.
    symbols: Symbols | None
    timing: Timing | None
    speed_hz: int  # ticks a second, as asked for
    inverted: bool = False  # at the pin: it rests high, and `symbols` are sent upside down
    clocks: Sequence[Clock]  # one for each board that it may run on

    @abstractmethod
    def frame_seconds(self, pixels: int) -> float: ...

    @abstractmethod
    def reset_ns(self, clock: Clock) -> float:
        """The low time that ends a frame."""

    def pulses(self, clock: Clock) -> tuple[Pulse, ...]:
        if not (self.symbols and self.timing):
            return ()
        reset = Pulse("reset", self.reset_ns(clock), self.timing.reset_us * 1000, None)
        return (*self.symbols.pulses(clock.tick_ns, self.timing), reset)

    def misses(self) -> str | None:
        """Names each pulse that is outside its window, on the board where it is furthest out."""
        pulses = sorted((p for c in self.clocks for p in self.pulses(c)), key=lambda p: p.margin_ns)
        worst = {pulse.name: pulse for pulse in reversed(pulses) if pulse.margin_ns < 0}
        misses = [
            f"{name} is {pulse.ns:.0f} ns, {-pulse.margin_ns:.0f} ns "
            f"{f'under {pulse.low}' if pulse.ns < pulse.low else f'over {pulse.high}'}"
            for name, pulse in sorted(worst.items())
        ]
        return f"the timing misses the part's windows ({'; '.join(misses)})" if misses else None


def symbol_table(symbols: Symbols) -> Bytes:
    """For each data byte, the `symbols.length` bytes that spell it."""
    spelled = np.array([[int(tick) for tick in symbols.pattern(bit)] for bit in (0, 1)], np.uint8)
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    return np.packbits(spelled[bits].reshape(256, -1), axis=1)
