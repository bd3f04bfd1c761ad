"""An LED signal made by an SPI bus: its bytes, its ticks and its length.

SPI has no pulse widths, so each data bit of a one-wire part is spelled as several SPI bits. This is
apart from the spi driver because outputs with no wire of their own are traced with it too.
"""

import math
from collections.abc import Sequence

import numpy as np

from pixelport.hardware.boards import Pi
from pixelport.hardware.signal import Clock, Signal, symbol_table
from pixelport.hardware.timing import choose_symbols, spi_tick_ns
from pixelport.hardware.waveform import Trace
from pixelport.mapping.arrays import Bytes
from pixelport.mapping.strings import Chain

# Slow enough for the clock to survive a few hundred pixels, each of which passes it on.
CLOCKED_SPEED_HZ = 4_000_000
# Under this, a Pi sends without DMA and pauses after every byte.
SHORTEST_DMA_TRANSFER = 96
# Datasheets give the reset as "more than", and a few bytes more cost nothing.
_RESET_MARGIN_US = 12
# The start frame and the end frame of an APA102 are 32 bits each.
_CLOCKED_EDGE_BYTES = 4


class SpiSignal(Signal):
    """One transfer per frame. `symbols` is None for a clocked part, which takes plain bytes."""

    def __init__(self, chain: Chain, speed_hz: int | None, boards: Sequence[Pi]) -> None:
        self._chain = chain
        self.timing = chain.part.timing
        self.symbols = None
        self.speed_hz = speed_hz or CLOCKED_SPEED_HZ
        self.lead_bytes = _CLOCKED_EDGE_BYTES
        sources = [(pi.title, hz) for pi in boards for hz in pi.spi_clocks_hz]
        if self.timing:
            rates = tuple(hz for _, hz in sources)
            self.symbols, self.speed_hz = choose_symbols(self.timing, rates, speed_hz)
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

    def reset_ns(self, clock: Clock) -> float:
        return self.lead_bytes * 8 * clock.tick_ns

    def trace(self, frame: bytes) -> Trace:
        clock = self.clocks[0]
        bits = np.unpackbits(SpiEncoder(self, self._chain.wire_pixels, len(frame)).encode(frame))
        source = f"spi on a {clock.title}"
        if self.symbols:
            return Trace(source, clock.tick_ns, {"din": bits})
        rising_mid_bit = np.tile(np.array([0, 1], np.uint8), len(bits))
        return Trace(source, clock.tick_ns / 2, {"din": bits.repeat(2), "clk": rising_mid_bit})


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
