"""Lights against sound, as heard at a PulseAudio null sink: `python -m bench.music --minutes 10`.

The song has clicks at uneven times, and the sequence a flash on the frame of each. Half way through
it is sought back, and later forward. The baseline is the ear's own error: how far the gaps between
the clicks that it hears are from those in the file.
"""

import argparse
import contextlib
import random
import time

import numpy as np

from bench import harness
from tests.shows.makers import fseq_bytes
from tests.support.ear import Ear, write_clicks
from tests.web.conftest import ask

STEP_S = 0.025
LIMIT_MS = STEP_S * 1000 + 20
SEEKS = ((0.5, 0.1), (0.75, 0.7))  # at this share of the run, to that share of the song


def write_show(folder, seconds):
    rng, flashes = random.Random(1), [40]
    while flashes[-1] * STEP_S < seconds - 2:
        flashes.append(flashes[-1] + rng.randrange(24, 56))
    frames = [bytes(3)] * round(seconds / STEP_S)
    for flash in flashes:
        # Two frames long, so that a skipped tick cannot hide it. Each says which it is.
        frames[flash : flash + 2] = [(flash + 1).to_bytes(3, "big")] * 2
    (folder / "show.fseq").write_bytes(fseq_bytes(frames, per_block=400))
    write_clicks(folder / "show.wav", [flash * STEP_S for flash in flashes], seconds)


def measure(seconds):
    with harness.scratch() as folder, contextlib.closing(Ear(folder)) as ear:
        write_show(folder, seconds + 20)
        tap = harness.Tap(folder / "tap", 3, lambda frame: int.from_bytes(frame, "big"))
        config = f'[playback]\naudio = true\nfolder = "{folder}"\n{harness.tap_output(tap)}'
        with harness.running(config + 'order = "RGB"\n', prefix=ear.prefix) as server:
            ask(server, "PUT", "/api/playback", {"sequence": "show.fseq"})
            began, sought = time.monotonic(), []
            for share, target in SEEKS:
                time.sleep(began + share * seconds - time.monotonic())
                sought.append(time.monotonic())
                ask(server, "PATCH", "/api/playback", {"position_s": target * seconds})
            time.sleep(began + seconds - time.monotonic())
            print("".join(line for line in server.log.splitlines(True) if "warning" in line))
        pairs = zip(tap.times[1:], tap.digests[1:], tap.digests, strict=False)
        flashes = [(at, (now - 1) * STEP_S) for at, now, before in pairs if now and now != before]
        return np.array(flashes), np.array([at for at, _ in ear.clicks]), sought


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = parser.parse_args().minutes * 60
    harness.isolate()
    flashes, heard, sought = measure(seconds)
    # The last flash may have come too late for its click to be reported.
    lit, in_file = flashes[:-1].T
    clicks = heard[np.abs(heard - lit[:, None]).argmin(axis=1)]
    late_ms = (lit - clicks) * 1000
    for at, ms in zip(in_file, late_ms, strict=True):
        if abs(ms) > LIMIT_MS:
            print(f"The flash at {at:.1f} s of the song was {ms:+.0f} ms from the nearest click")
    after_seek = np.any([(lit > at) & (lit < at + 3) for at in sought], axis=0)
    ear_ms = (np.diff(clicks) - np.diff(in_file))[~after_seek[1:]] * 1000
    rows = [
        [name, len(ms), *(f"{x:+.1f}" for x in np.percentile(ms, (0, 50, 100))), over]
        for name, ms, over in (
            ("Flash after click", late_ms, int((abs(late_ms) > LIMIT_MS).sum())),
            (
                "In the 3 s after a seek",
                late_ms[after_seek],
                int((abs(late_ms[after_seek]) > LIMIT_MS).sum()),
            ),
            ("The ear's own error", ear_ms, ""),
        )
    ]
    heads = ["", "Clicks", "Earliest, ms", "Median", "Latest", f"Beyond {LIMIT_MS:g} ms"]
    harness.print_table(heads, rows)


if __name__ == "__main__":
    main()
