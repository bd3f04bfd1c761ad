"""Torn frames at 64 universes, with and without sync: `python -m bench.tearing`.

Packets are spaced as on 100 Mbit Ethernet, and the sender's clock drifts against the receiver's.
Every level of a frame is its number, so a frame with two numbers is torn. The C floor gets the
same packets, and writes whatever it has on each tick.

A busy machine now and then stops the sender in mid-burst. Without sync, that ends the frame by
rule, so the frames that tore after such a pause are counted apart.
"""

import argparse
import contextlib

import numpy as np

from bench import contenders, harness

UNIVERSES = 64
_GAP_US = 56  # 702 bytes on the wire
_SENDER_FPS = 40.1
_PEER_PORT = 5569
_PAUSE_S = 0.005


def is_torn(frame: bytes) -> bool:
    return frame.count(frame[0]) != len(frame)


def torn_after_pauses(tap: harness.Tap, paused_bursts: np.ndarray) -> int:
    """`paused_bursts` has the time at which each ended, and its pause."""
    ends, pauses = paused_bursts.T
    torn = [at for at, is_torn in zip(tap.times, tap.digests, strict=True) if is_torn]
    return sum(bool((np.abs(ends - at) < pauses + 1 / harness.FPS).any()) for at in torn)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000)
    parser.add_argument("--protocol", choices=harness.PORTS, default="e131")
    options = parser.parse_args()
    harness.isolate()
    size, rows = UNIVERSES * 510, []
    for sync in (0, 1):
        with harness.scratch() as folder, contextlib.ExitStack() as stack:
            ours, theirs = (harness.Tap(folder / name, size, is_torn) for name in "ab")
            config = harness.show_config(UNIVERSES, options.protocol, path=ours.path, gamma=1)
            stack.enter_context(harness.running(config))
            if options.protocol == "e131":
                stack.enter_context(
                    contenders.floor(UNIVERSES, "tick", theirs.path, size, port=_PEER_PORT)
                )
            harness.Sender(
                options.protocol,
                urgent=True,
                universes=UNIVERSES,
                seconds=options.frames / harness.FPS,
                fps=_SENDER_FPS,
                gap_us=_GAP_US,
                solid=1,
                sync=sync,
                also=_PEER_PORT,
                times=folder / "times",
            ).wait()
            bursts = np.loadtxt(folder / "times")
        paused = bursts[bursts[:, 1] >= _PAUSE_S]
        counts = [f"{sum(tap.digests)} of {len(tap.digests)}" for tap in (ours, theirs)]
        rows.append(
            [
                "With sync" if sync else "Without sync",
                *counts,
                len(paused),
                torn_after_pauses(ours, paused),
            ]
        )
    harness.print_table(
        ["", "pixelport", "C floor", "Bursts with a pause", "Ours torn by one"], rows
    )


if __name__ == "__main__":
    main()
