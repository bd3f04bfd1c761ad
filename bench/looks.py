"""What looks add to a tick: `python -m bench.looks`.

The real engine and zones run in this thread, on 24 outputs that are a zone each. A source changes
every channel on every tick, which alone is the baseline. There are no packets and no devices, and
the caches are warm. The cases take turns, and each gives its median CPU time.
"""

import argparse
import asyncio
import logging
import time
from contextlib import AsyncExitStack
from itertools import count

import numpy as np

from bench import harness
from bench.render import microseconds
from pixelport.app import Server, app_of
from pixelport.playback.zone_change import ZoneChange
from tests.support.running import free_port

OUTPUTS = 24
# Longer than the run, so that a fade is always under way.
FADE_S = 60
CASES = {
    "no looks": [],
    "a still look": [ZoneChange(color="FF9040")],
    "a level": [ZoneChange(level=0.5)],
    "a level's fade": [ZoneChange(level=0, fade=FADE_S)],
    "a crossfade": [ZoneChange(color="FF9040"), ZoneChange(color="0000C8", fade=FADE_S)],
    "a fade in": [ZoneChange(color="FF9040", fade=FADE_S)],
}


async def ticker(stack: AsyncExitStack, changes: list[ZoneChange], pixels: int):
    names = [f"port {n}" for n in range(OUTPUTS)]
    config = {
        "server": {"discovery": False, "fps": harness.FPS},
        "web": {"enabled": False},
        "input": [{"protocol": "ddp", "listen": "127.0.0.1", "port": free_port()}],
        "output": [{"name": name, "pixels": pixels // OUTPUTS} for name in names],
        "zone": [{"name": name, "outputs": [name]} for name in names if changes],
    }
    app = app_of(await stack.enter_async_context(Server(config)))
    for change in changes:
        (await app.zones()).change(None, change)
    source = app.engine.add_local_source("show")
    frames = np.random.default_rng(0).integers(0, 256, (2, app.engine.plan.channels), np.uint8)
    numbers, start = count(1), time.monotonic() + 10  # ahead of the server's own ticks

    def tick() -> None:
        number = next(numbers)
        source.show(frames[number % 2])
        app.engine.render_loop.flush(start + number / harness.FPS)

    return tick


async def row(universes: int) -> list[object]:
    pixels = universes * harness.PIXELS_PER_UNIVERSE
    async with AsyncExitStack() as stack:
        found = microseconds({name: await ticker(stack, c, pixels) for name, c in CASES.items()})
    plain = found.pop("no looks")
    return [universes, f"{plain:.0f}", *(f"{each / plain:.2f}" for each in found.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, nargs="+", default=(8, 128, 1000))
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # no wire could carry so many pixels, and none has to
    harness.print_machine()
    rows = [asyncio.run(row(universes)) for universes in options.universes]
    harness.print_table(["Universes", "No looks, µs", *list(CASES)[1:]], rows)


if __name__ == "__main__":
    main()
