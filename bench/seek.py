"""How long a seek into an hour-long sequence takes: `python -m bench.seek`.

It runs from the request to the first frame from the new place. The file is zstd in 255 blocks, as
xLights writes it. The baseline is unpacking one whole block, which is the most that a seek needs.
"""

import argparse
import random
import struct
import time

import numpy as np
import zstandard

from bench import harness
from tests.support.running import wait_for
from tests.web.conftest import ask

FRAMES, BLOCKS, STEP_MS = 144_000, 255, 25
PER_BLOCK = -(-FRAMES // BLOCKS)


def write_hour(path, pixels):
    """Every block is the same moving noise, but for its number in the first pixel."""
    noise = np.random.default_rng(1).integers(0, 256, pixels * 3 + PER_BLOCK * 3, np.uint8)
    frames = np.stack([noise[3 * n :][: pixels * 3] for n in range(PER_BLOCK)])
    table, blocks = b"", []
    for first in range(0, FRAMES, PER_BLOCK):
        frames[:, :3] = len(blocks) + 1
        blocks.append(zstandard.compress(frames[: FRAMES - first].tobytes(), 1))
        table += struct.pack("<II", first, len(blocks[-1]))
    end = 32 + len(table)
    fields = (b"PSEQ", end, 0, 2, end, pixels * 3, FRAMES, STEP_MS, 1, len(blocks), 0, 0)
    path.write_bytes(struct.pack("<4sHBBHIIBxBBBxQ", *fields) + table + b"".join(blocks))
    return blocks[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=100_000)
    pixels = parser.parse_args().pixels
    harness.isolate()
    with harness.scratch() as folder:
        block = write_hour(folder / "hour.fseq", pixels)
        began = time.monotonic()
        with zstandard.ZstdDecompressor().stream_reader(block) as reader:
            while reader.read(pixels * 3):
                pass
        baseline_ms = (time.monotonic() - began) * 1000
        tap = harness.Tap(folder / "tap", 3)
        outputs = f"[[output]]\npixels = {pixels}\n{harness.tap_output(tap)}"
        with harness.running(f'[playback]\nfolder = "{folder}"\n{outputs}') as server:
            ask(server, "PUT", "/api/playback", {"sequence": "hour.fseq"})
            wait_for(lambda: any(tap.digests))
            took_ms, megabytes, rng = [], [], random.Random(1)
            for number in rng.sample(range(1, BLOCKS - 1), 40):
                # Late in its block, where the most must be unpacked.
                position = ((number + 1) * PER_BLOCK - 60) * STEP_MS / 1000
                seen, began = len(tap.times), time.monotonic()
                ask(server, "PATCH", "/api/playback", {"position_s": position})
                wait_for(lambda seen=seen, number=number: number + 1 in tap.digests[seen:])
                took_ms.append((tap.times[tap.digests.index(number + 1, seen)] - began) * 1000)
                megabytes.append(harness.process_figure(server.process.pid, "VmRSS") // 1024)
    row = [pixels, *(round(x) for x in (np.median(took_ms), max(took_ms), baseline_ms))]
    heads = ["Pixels", "Median, ms", "Worst", "One block", "MB after 10 seeks", "After 40"]
    harness.print_table(heads, [[*row, megabytes[9], megabytes[-1]]])


if __name__ == "__main__":
    main()
