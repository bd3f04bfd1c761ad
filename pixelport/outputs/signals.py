"""The signals that the `spi` and `rpi` drivers make: their bytes, their ticks and their length."""

import math
from dataclasses import dataclass

import numpy as np

from pixelport.config.plan import Output
from pixelport.hardware.boards import BOARDS, Pi
from pixelport.hardware.timing import Pulse, Symbols, choose_symbols, spi_tick_ns
from pixelport.mapping.arrays import Bytes
from pixelport.mapping.parts import Timing

# Slow enough for the clock to survive a few hundred pixels, each of which passes it on.
CLOCKED_SPEED_HZ = 4_000_000
# Under this, a Pi sends without DMA and pauses after every byte.
SHORTEST_DMA_TRANSFER = 96
_RESET_MARGIN_US = 12
_CLOCKED_EDGE_BYTES = 4

RPI_SYMBOLS = Symbols(length=3, zero_high=1, one_high=2)
RPI_WORD_BYTES = 4
_RPI_RESET_MARGIN_US = 20


@dataclass(frozen=True, slots=True)
class Clock:
    """How one board, at one clock rate, times a signal."""

    title: str
    tick_ns: float


def symbol_table(symbols: Symbols) -> Bytes:
    """For each data byte, the `symbols.length` bytes that spell it."""
    spelled = np.array([[int(tick) for tick in symbols.pattern(bit)] for bit in (0, 1)], np.uint8)
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    return np.packbits(spelled[bits].reshape(256, -1), axis=1)


class SpiSignal:
    """One transfer per frame. `symbols` is None for a clocked part, which takes plain bytes."""

    def __init__(self, output: Output, boards: list[Pi]) -> None:
        self._chain = output.chain
        self.timing = output.chain.part.timing
        self.symbols: Symbols | None = None
        self.speed_hz = output.settings.speed_hz or CLOCKED_SPEED_HZ
        self.lead_bytes = _CLOCKED_EDGE_BYTES
        sources = [(pi.title, hz) for pi in boards for hz in pi.spi_clocks_hz]
        if self.timing:
            rates = tuple(hz for _, hz in sources)
            self.symbols, self.speed_hz = choose_symbols(
                self.timing, rates, output.settings.speed_hz
            )
            # The data pin may idle high, so every transfer brings its own resets.
            reset_bytes = (self.timing.reset_us + _RESET_MARGIN_US) * self.speed_hz / 8e6
            self.lead_bytes = max(math.ceil(reset_bytes), SHORTEST_DMA_TRANSFER // 2)
        self.clocks = [
            Clock(f"{title} at {hz // 10**6} MHz", spi_tick_ns(self.speed_hz, hz))
            for title, hz in sources
        ]

    def transfer_bytes(self, pixels: int) -> int:
        if self.symbols:
            return 2 * self.lead_bytes + pixels * self._chain.pixel_bytes * self.symbols.length
        # Each pixel delays the data by half a clock, which the tail must make up.
        return 2 * _CLOCKED_EDGE_BYTES + 4 * pixels + math.ceil(pixels / 16)

    def frame_seconds(self, pixels: int) -> float:
        return self.transfer_bytes(pixels) * 8 * max(c.tick_ns for c in self.clocks) / 1e9

    def pulses(self, clock: Clock) -> tuple[Pulse, ...]:
        if not (self.symbols and self.timing):
            return ()
        reset = _reset(self.lead_bytes * 8 * clock.tick_ns, self.timing)
        return (*self.symbols.pulses(clock.tick_ns, self.timing), reset)


class SpiEncoder:
    """Turns frames into transfers, in one buffer that it reuses."""

    def __init__(self, signal: SpiSignal, pixels: int, frame_bytes: int) -> None:
        self._transfer = np.zeros(signal.transfer_bytes(pixels), np.uint8)
        body = self._transfer[signal.lead_bytes :]
        self._table = symbol_table(signal.symbols) if signal.symbols else None
        if signal.symbols:
            self._data = body[: frame_bytes * signal.symbols.length].reshape(frame_bytes, -1)
        else:
            words = body[: 4 * pixels].reshape(pixels, 4)
            # Three marker bits and the full 5-bit gain: a lower gain flickers on an APA102.
            words[:, 0] = 0xFF
            self._data = words[:, 1:]

    def encode(self, frame: bytes) -> Bytes:
        levels = np.frombuffer(frame, np.uint8)
        if self._table is None:
            self._data[:] = levels.reshape(self._data.shape)
        else:
            # Only "clip" and "wrap" write straight to `out`. No index can be out of range.
            self._table.take(levels, axis=0, out=self._data, mode="clip")
        return self._transfer


class RpiSignal:
    """What rpi-ws281x sends: three ticks a bit, in whole 32-bit words."""

    symbols = RPI_SYMBOLS

    def __init__(self, output: Output, boards: list[Pi]) -> None:
        timing = output.chain.part.timing
        assert timing, "the config reader refuses a clocked part on this driver"
        self.timing = timing
        self._pixel_bytes = output.chain.pixel_bytes
        self.bit_rate_hz = min(10**9 // timing.shortest_bit_ns, 2_000_000)
        ticks_hz = self.symbols.length * self.bit_rate_hz
        # On a board that the library lacks, the figures are those of the boards that it has.
        usable = boards if any(pi.oscillator_hz for pi in boards) else BOARDS.values()
        self.clocks = [
            Clock(pi.title, hz // ticks_hz * 1e9 / hz) for pi in usable if (hz := pi.oscillator_hz)
        ]

    def words(self, pixels: int) -> int:
        return math.ceil(pixels * self._pixel_bytes / RPI_WORD_BYTES)

    def frame_seconds(self, pixels: int) -> float:
        """The library's divider rounds down, so the data never takes longer than this."""
        data_s = self.words(pixels) * RPI_WORD_BYTES * 8 / self.bit_rate_hz
        return data_s + (self.timing.reset_us + _RPI_RESET_MARGIN_US) / 1e6

    def pulses(self, clock: Clock) -> tuple[Pulse, ...]:
        reset = _reset((self.timing.reset_us + _RPI_RESET_MARGIN_US) * 1000, self.timing)
        return (*self.symbols.pulses(clock.tick_ns, self.timing), reset)


Signal = SpiSignal | RpiSignal


def signal_of(output: Output, boards: list[Pi]) -> Signal | None:
    if output.driver == "rpi":
        return RpiSignal(output, boards)
    return SpiSignal(output, boards) if output.driver == "spi" else None


def _reset(ns: float, timing: Timing) -> Pulse:
    return Pulse("reset", ns, timing.reset_us * 1000, None)
