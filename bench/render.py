"""A tick of the render loop alone, with each set of kernels: `python -m bench.render`.

It holds a master, a fade and a power limit against the plain path, with nothing else in the figure:
no packets, no device and warm caches. `bench.outputs scales` does the same for a whole server.
The floor is one copy of the frame. The cases take turns, and each gives its median CPU time.
"""

import argparse
import statistics
import time
from itertools import count
from types import SimpleNamespace

import numpy as np

from bench import harness, outputs
from pixelport import _kernels
from pixelport.config.load import parse_plan
from pixelport.server.hooks import TickHooks
from pixelport.server.render_loop import RenderLoop, RunningOutput

ROUNDS, TICKS = 40, 5
CASES = {
    "plain": "",
    "master": "",
    "fade": 'on_loss = "fade"\nfade_time = 60',
    "power limit": 'supply = "psu"',
    "dither": "dither = true",
}


def ticker(case: str, pixels: int):
    supply = outputs.SUPPLY.format(amps=pixels * outputs.AMPS_A_PIXEL)
    plan = parse_plan(supply + outputs.output(pixels, CASES[case], 'driver = "preview"'))
    levels = np.random.default_rng(0).integers(0, 256, plan.channels + 1, np.uint8)
    lost = np.full(len(levels), case == "fade")
    canvas = SimpleNamespace(
        levels=levels, lost=lost, version=0, loss_version=0, received_at=None, refresh=int
    )
    loop = RenderLoop(canvas, TickHooks(print), TickHooks(print))
    loop.configure(plan, {each.name: RunningOutput(each) for each in plan.outputs}, 0)
    loop.set_controls(None, 0.5 if case == "master" else 1)
    if case == "fade":  # a new output skips to the end of a fade, so this one starts later
        for output in loop.outputs.values():
            output.pipeline.follow_loss(~lost, 0)
        canvas.loss_version += 1
    numbers = count(1)

    def tick() -> None:
        canvas.version = number = next(numbers)
        loop.flush(number / harness.FPS + 0.001)

    return tick


def microseconds(jobs: dict) -> dict[str, float]:
    times = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            job()
            began = time.thread_time()
            for _ in range(TICKS):
                job()
            times[name].append((time.thread_time() - began) / TICKS * 1e6)
    return {name: statistics.median(each) for name, each in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, nargs="+", default=(8, 128, 1000))
    options = parser.parse_args()
    harness.print_machine()
    rows = []
    for kernels in filter(None, (_kernels.compiled(), _kernels.pick("numpy"))):
        _kernels.active = kernels
        for universes in options.universes:
            pixels = universes * harness.PIXELS_PER_UNIVERSE
            jobs = {case: ticker(case, pixels) for case in CASES}
            found = microseconds({"copy": bytearray(pixels * 3).copy, **jobs})
            copy, plain = found.pop("copy"), found.pop("plain")
            ratios = (f"{each / plain:.2f}" for each in found.values())
            rows.append([kernels.NAME, universes, f"{copy:.1f}", f"{plain:.1f}", *ratios])
    others = (f"{case} ÷ plain" for case in list(CASES)[1:])
    harness.print_table(["Kernels", "Universes", "A copy, µs", "Plain, µs", *others], rows)


if __name__ == "__main__":
    main()
