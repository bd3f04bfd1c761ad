"""The DPI encode of a full hat, beside a plain copy of as many bytes as it writes.

    python -m bench.dpi

The two take turns, so that a change in the machine's speed falls on both alike.
"""

import random
import statistics
import sys
import time

import numpy as np

from pixelport.hardware.dpi_picture import Line, Painter
from pixelport.hardware.dpi_timing import ROW_PIXELS, USUAL_SYMBOLS, data_rows
from pixelport.hardware.gpio import DISPLAY_GPIOS

FRAME_BYTES = 800 * 3
MOST_TIMES_A_COPY = 10
ROUNDS, CALLS = 200, 10


def main():
    frames = [random.Random(gpio).randbytes(FRAME_BYTES) for gpio in DISPLAY_GPIOS]
    painter = Painter([Line(gpio, bytes(FRAME_BYTES)) for gpio in DISPLAY_GPIOS])
    picture = np.empty((data_rows(FRAME_BYTES, USUAL_SYMBOLS.length), ROW_PIXELS), np.uint32)
    painter.prepare(picture)
    written = FRAME_BYTES * 8 * (USUAL_SYMBOLS.one_high - USUAL_SYMBOLS.zero_high) * 4
    source, target = np.ones(written, np.uint8), np.ones(written, np.uint8)
    jobs = (lambda: painter.paint(frames, picture), lambda: np.copyto(target, source))
    rounds = [[_seconds(job) for job in jobs] for _ in range(ROUNDS)]
    encode, copy = map(statistics.median, zip(*rounds, strict=True))
    print(f"encode of 24 x 800 pixels: {encode * 1e6:.0f} µs")
    print(f"copy of the {written} bytes that it writes: {copy * 1e6:.0f} µs")
    print(f"ratio: {encode / copy:.1f}, of at most {MOST_TIMES_A_COPY}")
    return encode > MOST_TIMES_A_COPY * copy


def _seconds(job):
    began = time.thread_time()
    for _ in range(CALLS):
        job()
    return (time.thread_time() - began) / CALLS


if __name__ == "__main__":
    sys.exit(main())
