"""An LED signal made by an SPI bus: its bytes, its ticks and its length.

SPI has no pulse widths, so each data bit of a one-wire part is spelled as several SPI bits. This is
apart from the spi driver because outputs with no wire of their own are traced with it too.
"""

import math
from collections.abc import Sequence

import numpy as np

from pixelport import _kernels
from pixelport.hardware.boards import Pi
from pixelport.hardware.signal import Clock, Signal, symbol_table
from pixelport.hardware.timing import choose_symbols, spi_tick_ns
from pixelport.hardware.waveform import Trace
from pixelport.mapping.arrays import Bytes
from pixelport.mapping.strings import Chain

# Under this, a Pi sends without DMA and pauses after every byte.
SHORTEST_DMA_TRANSFER = 96
# Datasheets give the reset as "more than", and a few bytes more cost nothing.
_RESET_MARGIN_US = 12


class SpiSignal(Signal):
    """One transfer per frame. `symbols` is None for a clocked part, which takes plain bytes."""

    def __init__(
        self, chain: Chain, speed_hz: int | None, boards: Sequence[Pi], *, invert: bool = False
    ) -> None:
        """`invert` says that a level shifter inverts the signal after the pin."""
        self.chain = chain
        self._framing = chain.part.framing
        self.inverted = self._framing.idle_high != invert
        self.timing = chain.part.timing
        self.symbols = None
        self.speed_hz = speed_hz or self._framing.clock_hz
        self.latch_s = self._framing.latch_us / 1e6
        # A pause between two transfers would end the frame, unless the part waits for a header.
        self.is_one_transfer = bool(self.timing or self.latch_s)
        self.lead_bytes = 0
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
        size = self._framing.size(pixels, self.chain.pixel_bytes)
        return 2 * self.lead_bytes + size * self.symbols.length if self.symbols else size

    def frame_seconds(self, pixels: int) -> float:
        tick_ns = max(clock.tick_ns for clock in self.clocks)
        return self.transfer_bytes(pixels) * 8 * tick_ns / 1e9 + self.latch_s

    def reset_ns(self, clock: Clock) -> float:
        return self.lead_bytes * 8 * clock.tick_ns

    def trace(self, frame: bytes) -> Trace:
        clock = self.clocks[0]
        bits = np.unpackbits(SpiEncoder(self).encode(frame))
        source = f"spi on a {clock.title}"
        if self.symbols:
            return Trace(source, clock.tick_ns, {"din": bits})
        rising_mid_bit = np.tile(np.array([0, 1], np.uint8), len(bits))
        latch = (0, math.ceil(self.latch_s * 2e9 / clock.tick_ns))
        wires = {"din": np.pad(bits.repeat(2), latch), "clk": np.pad(rising_mid_bit, latch)}
        return Trace(source, clock.tick_ns / 2, wires)


class SpiEncoder:
    """Turns frames into transfers, in one buffer that it reuses."""

    def __init__(self, signal: SpiSignal) -> None:
        self._framer = signal.chain.framer()
        self._table = None
        if signal.symbols:
            rest = np.uint8(0xFF * signal.inverted)
            self._table = symbol_table(signal.symbols) ^ rest
            self._transfer = np.full(signal.transfer_bytes(signal.chain.wire_pixels), rest)
            body = self._transfer[signal.lead_bytes : -signal.lead_bytes]
            self._data = body.reshape(self._framer.size, -1)

    def encode(self, frame: bytes) -> Bytes:
        wire = self._framer.wrap(frame)
        if self._table is None:
            return wire
        _kernels.active.spell(wire, self._table, self._data)
        return self._transfer
