"""Stands where the devices would, and notes when each frame came and when the machine stood still.

Virtual machines pause, and a frame that a pause costs is no fault of the server's. So this process
shares the server's core at real-time priority: nothing that the server does can hold it up, and
whatever does hold it up stopped the server too.
"""

import contextlib
import fcntl
import json
import math
import os
import select
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench import harness

# How closely a stall's start is known.
_NAP_S = 0.002
# A stall covers a tick if it leaves less than this of the tick's period: the nap in which the
# stall began unseen, and as long again for the server to make a frame.
_LEAST_TO_WORK_S = 2 * _NAP_S
# A ring of bins over one period, in which the ticks' phase is found to within a millisecond.
_PHASE_BINS = 25
# Room for many frames, so that the server never waits for the witness.
_PIPE_BYTES = 1 << 20

Stall = tuple[float, float]


@dataclass
class Seen:
    arrivals: dict[str, list[float]] = field(default_factory=dict)
    stalls: list[Stall] = field(default_factory=list)


@contextlib.contextmanager
def watching(folder: Path, frame_bytes: dict[str, int]) -> Iterator[Seen]:
    """Reads a FIFO of each name in `folder`. What it gives is filled in at the end."""
    for name in frame_bytes:
        os.mkfifo(folder / name)
    command = [sys.executable, "-m", "bench.witness", folder, json.dumps(frame_bytes)]
    line = [*harness.ON_RECEIVER_CORE, *harness.URGENT, *command]
    seen, pipe = Seen(), subprocess.PIPE
    with subprocess.Popen(line, cwd=harness.ROOT, stdin=pipe, stdout=pipe) as process:
        process.stdout.readline()
        try:
            yield seen
        finally:
            seen.arrivals, seen.stalls = json.loads(process.communicate()[0])


def missed_ticks(arrivals: Sequence[float], start: float, end: float, period: float) -> list[float]:
    """The time of each tick from `start` to `end` whose period passed with no frame."""
    phase = _phase(arrivals, period)
    fed = {math.floor((at - phase) / period) for at in arrivals}
    ticks = range(math.ceil((start - phase) / period), math.floor((end - phase) / period))
    return [phase + tick * period for tick in ticks if tick not in fed]


def _phase(arrivals: Sequence[float], period: float) -> float:
    """Frames are late and never early, so the tick is at the front edge of where most fall."""
    counts = [0] * _PHASE_BINS
    for at in arrivals:
        counts[int(at % period / period * _PHASE_BINS)] += 1
    rises = [count - counts[place - 1] - counts[place - 2] for place, count in enumerate(counts)]
    # The bin before the steepest rise holds the quickest frames.
    return (rises.index(max(rises)) - 1) * period / _PHASE_BINS


def is_excused(tick: float, stalls: Sequence[Stall], period: float) -> bool:
    still = sum(max(0.0, min(end, tick + period) - max(start, tick)) for start, end in stalls)
    return period - still < _LEAST_TO_WORK_S


def _watch(folder: Path, frame_bytes: dict[str, int]) -> Seen:
    """Runs until standard input closes."""
    # Open for writing too, so that a FIFO with no other writer does not read as ended.
    names = {os.open(folder / name, os.O_RDWR): name for name in frame_bytes}
    for fifo in names:
        fcntl.fcntl(fifo, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    seen, partial = Seen({name: [] for name in frame_bytes}), dict.fromkeys(frame_bytes, 0)
    print(flush=True)
    before = time.monotonic()
    while sys.stdin not in (ready := select.select([sys.stdin, *names], [], [], _NAP_S)[0]):
        now = time.monotonic()
        if now - before > 2 * _NAP_S:
            seen.stalls.append((before + _NAP_S, now))
        before = now
        for fifo in ready:
            name, size = names[fifo], len(os.read(fifo, _PIPE_BYTES))
            frames, partial[name] = divmod(partial[name] + size, frame_bytes[name])
            seen.arrivals[name] += [now] * frames
    return seen


if __name__ == "__main__":
    found = _watch(Path(sys.argv[1]), json.loads(sys.argv[2]))
    print(json.dumps([found.arrivals, found.stalls]))
