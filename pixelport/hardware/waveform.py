"""One frame of a signal as a Value Change Dump (IEEE 1364), which logic analysers open."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pixelport.mapping.arrays import Bytes


@dataclass(frozen=True, slots=True)
class Trace:
    """Each wire's level at every tick."""

    source: str
    tick_ns: float
    wires: dict[str, Bytes]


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
