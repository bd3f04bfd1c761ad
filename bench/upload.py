"""What a large upload costs the show: `python -m bench.upload`.

A sequence plays to a FIFO while a raw one of 1 GB is sent in its place, in pieces of 16 MiB as
xLights does, and as fast as the server takes it. The baseline is the ten seconds before that.
"""

import argparse
import http.client
import multiprocessing
import os
import struct
import time
from itertools import pairwise

import numpy as np

from bench import harness
from tests.support.running import wait_for

PORT, PIECE_BYTES, STEP_MS = 8080, 16 << 20, 25
CHANNELS = 30_000


def header(frames):
    fields = (b"PSEQ", 32, 0, 2, 32, CHANNELS, frames, STEP_MS, 0, 0, 0, 0)
    return struct.pack("<4sHBBHIIBxBBBxQ", *fields)


def send(name, megabytes):
    frames = megabytes * 10**6 // CHANNELS
    length, piece = 32 + frames * CHANNELS, header(frames).ljust(PIECE_BYTES, b"\1")
    connection = http.client.HTTPConnection("127.0.0.1", PORT, timeout=300)
    for offset in range(0, length, PIECE_BYTES):
        headers = {"Upload-Name": name, "Upload-Length": length, "Upload-Offset": offset}
        connection.request("PATCH", "/api/file/sequences", piece[: length - offset], headers)
        reply = connection.getresponse()
        assert (text := reply.read()) and reply.status == 200, text
    connection.close()
    return length


def row(title, tap, span, megabytes):
    seen = [(t, n) for t, n in zip(tap.times, tap.digests, strict=False) if span[0] <= t <= span[1]]
    # The sequence counts its frames in its first channel.
    skipped = sum(max((b - a) % 256 - 1, 0) for (_, a), (_, b) in pairwise(seen))
    gaps_ms = np.diff([t for t, _ in seen]) * 1000
    return [title, f"{span[1] - span[0]:.1f}", len(seen), skipped, round(gaps_ms.max()), megabytes]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    megabytes = parser.parse_args().megabytes
    harness.isolate()
    os.nice(-10 if harness.IS_REAL_ROOT else 0)  # as the service runs
    # A process of its own, or the sender would keep the tap from noting when a frame came.
    with multiprocessing.Pool(1) as sender, harness.scratch() as folder:
        frames = 256 * 20
        with (folder / "show.fseq").open("wb") as file:
            file.write(header(frames))
            file.writelines(bytes([n % 256]) * CHANNELS for n in range(frames))
        tap = harness.Tap(folder / "tap", 3)
        config = (
            f'[fpp]\nlisten = "127.0.0.1:{PORT}"\nallow = ["127.0.0.1"]\n'
            f'[playback]\nfolder = "{folder}"\n[[play]]\nfiles = ["show.fseq"]\n'
            f"[[output]]\npixels = {CHANNELS // 3}\n{harness.tap_output(tap)}"
        )
        with harness.running(config) as server:

            def peak():
                return round(harness.process_figure(server.process.pid, "VmHWM") / 1000)

            wait_for(lambda: any(tap.digests), 30)
            time.sleep(2)
            quiet_from = time.monotonic()
            time.sleep(10)
            began, before = time.monotonic(), peak()
            length = sender.apply(send, ("show.fseq", megabytes))
            rows = [row("No upload", tap, (quiet_from, began), before)]
            rows.append(row(f"{megabytes} MB", tap, (began, time.monotonic()), peak()))
            assert (folder / "show.fseq").stat().st_size == length
    harness.print_table(["", "Seconds", "Frames", "Lost", "Longest gap, ms", "Peak MB"], rows)


if __name__ == "__main__":
    main()
