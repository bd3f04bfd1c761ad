"""One frame of an output's signal, as a Value Change Dump."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pixelport.config.plan import Output
from pixelport.hardware.boards import Pi
from pixelport.mapping.arrays import Bytes
from pixelport.outputs.bridges import push_frame
from pixelport.outputs.signals import (
    RPI_WORD_BYTES,
    RpiSignal,
    SpiEncoder,
    SpiSignal,
    symbol_table,
)


@dataclass(frozen=True, slots=True)
class Trace:
    """Each wire's level at every tick."""

    source: str
    tick_ns: float
    wires: dict[str, Bytes]


def trace_frame(output: Output, frame: bytes, boards: list[Pi]) -> Trace:
    """An output with no signal of its own is traced as the spi driver would send it."""
    if output.driver == "serial":
        return _trace_serial(output, frame)
    if output.driver == "rpi":
        return _trace_rpi(output, frame, RpiSignal(output, boards))
    signal = SpiSignal(output, boards)
    clock = signal.clocks[0]
    bits = np.unpackbits(SpiEncoder(signal, output.chain.wire_pixels, len(frame)).encode(frame))
    source = f"spi on a {clock.title}"
    if signal.symbols:
        return Trace(source, clock.tick_ns, {"din": bits})
    rising_mid_bit = np.tile(np.array([0, 1], np.uint8), len(bits))
    return Trace(source, clock.tick_ns / 2, {"din": bits.repeat(2), "clk": rising_mid_bit})


def _trace_rpi(output: Output, frame: bytes, signal: RpiSignal) -> Trace:
    clock = signal.clocks[0]
    words = frame.ljust(signal.words(output.chain.wire_pixels) * RPI_WORD_BYTES, b"\0")
    data = np.unpackbits(symbol_table(signal.symbols)[np.frombuffer(words, np.uint8)])
    levels = np.pad(data, round(signal.pulses(clock)[-1].ns / clock.tick_ns))
    inverted = np.uint8(bool(output.settings.invert))
    return Trace(f"rpi on a {clock.title}", clock.tick_ns, {"din": levels ^ inverted})


def _trace_serial(output: Output, frame: bytes) -> Trace:
    baud = output.settings.baud or 1
    sent = np.frombuffer(push_frame(output, frame), np.uint8)
    data = np.unpackbits(sent[:, None], axis=1, bitorder="little")
    framed = np.pad(data, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    levels = np.pad(framed.ravel(), framed.shape[1], constant_values=1)
    return Trace(f"{output.settings.protocol} at {baud} baud, 8N1", 1e9 / baud, {"din": levels})


def vcd_lines(trace: Trace, title: str) -> Iterator[str]:
    codes = {name: chr(ord("!") + index) for index, name in enumerate(trace.wires)}
    # A "$" would end the comment, and readers take only ASCII.
    yield f"$comment {re.sub(r'[^ -#%-~]', '_', f'{title}: {trace.source}')} $end\n"
    yield "$timescale 1 ns $end\n$scope module pixelport $end\n"
    yield from (f"$var wire 1 {code} {name} $end\n" for name, code in codes.items())
    yield "$upscope $end\n$enddefinitions $end\n"
    levels = np.stack(list(trace.wires.values()), axis=1)
    changed = np.ones(levels.shape, bool)
    changed[1:] = levels[1:] != levels[:-1]
    ticks, wires = np.nonzero(changed)
    values = [f"{level}{code}\n" for code in codes.values() for level in (0, 1)]
    last = -1
    for tick, value in zip(ticks.tolist(), (2 * wires + levels[changed]).tolist(), strict=True):
        if tick != last:
            yield f"#{round(tick * trace.tick_ns)}\n"
        yield values[value]
        last = tick
    yield f"#{round(len(levels) * trace.tick_ns)}\n"
