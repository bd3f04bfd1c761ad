"""When frames reach a device, as seen from outside: `python -m bench.timing CASE`.

ticks    lateness and drift at 500 universes, beside the C floor's own 40 Hz thread
follow   from the last packet of 24 universes to the output's write, beside the C floor
viewers  lateness on a 50,000-pixel show with five viewers, and with none
start    from starting the process to its first frame, beside importing numpy
"""

import argparse
import statistics
import subprocess
import sys
import time

import numpy as np

from bench import contenders, harness

_PEER_PORT = 5569
# A little off ours, so that its bursts meet every phase of the tick.
_SENDER_FPS = 40.1
# Lateness is measured against a fixed grid, which a locked clock would leave.
_FREE = "lock = false"
_WARM_UP_FRAMES = 80
_VIEWED_UNIVERSES = -(-50_000 // harness.PIXELS_PER_UNIVERSE)
_STATUS_WINDOW_S = 25  # the server's own percentiles cover 1024 ticks


def percentiles(seconds) -> list[str]:
    return [f"{value * 1000:.2f}" for value in np.percentile(seconds, (50, 99, 100))]


def lateness(times: list[float]) -> np.ndarray:
    """Behind a perfect 40 Hz grid that is laid through the most punctual frames."""
    arrivals = np.array(times[_WARM_UP_FRAMES:])
    period = 1 / harness.FPS
    grid = np.angle(np.exp(2j * np.pi * arrivals / period).mean()) / (2 * np.pi) * period
    offsets = (arrivals - grid + period / 8) % period
    return offsets - np.percentile(offsets, 0.1)


def tick_row(name: str, tap: harness.Tap) -> list[object]:
    late, times = lateness(tap.times), tap.times[_WARM_UP_FRAMES:]
    missed = round((times[-1] - times[0]) * harness.FPS) + 1 - len(times)
    # The sender's phase comes round every 400 frames, so these two windows are alike.
    drift = np.median(late[-400:]) - np.median(late[:400])
    return [name, *percentiles(late), f"{drift * 1000:+.2f}", f"{missed} of {len(times)}"]


_TICK_HEADS = ["", "p50, ms", "p99", "Worst", "Drift", "Ticks missed"]


def own_p99(server, seconds: float) -> list[float]:
    windows = max(1, round(seconds / _STATUS_WINDOW_S))
    found = []
    for _ in range(windows):
        time.sleep(seconds / windows)
        found.append(server.status()["clock"]["lateness_ms"]["p99"])
    return found


def ticks(folder, seconds: float) -> None:
    ours, theirs = harness.Tap(folder / "ours", 3), harness.Tap(folder / "theirs", 3)
    with (
        harness.running(
            harness.show_config(500, server=_FREE) + harness.tap_output(ours)
        ) as server,
        contenders.floor(500, "tick", theirs.path, 3, port=_PEER_PORT),
    ):
        sender = harness.Sender(universes=500, seconds=seconds, fps=_SENDER_FPS, also=_PEER_PORT)
        own = own_p99(server, seconds)
        lost = sender.wait().packets - harness.kept_by(server)
    harness.print_table(_TICK_HEADS, [tick_row("pixelport", ours), tick_row("C floor", theirs)])
    print(f"By the server's own p99: median {statistics.median(own)} ms, worst {max(own)} ms")
    print(f"Packets lost: {lost}")


def follow(folder, seconds: float) -> None:
    size, rows = 24 * 510, []
    for name in ("pixelport", "C floor"):
        tap, log = harness.Tap(folder / name, size), folder / "times"
        config = harness.show_config(24, server='clock = "follow"', path=tap.path, gamma=1)
        peer = name == "C floor"
        with contenders.floor(24, "follow", tap.path, size) if peer else harness.running(config):
            harness.Sender(universes=24, seconds=seconds, solid=1, gap_us=5.6, times=log).wait()
            time.sleep(0.1)
        sent, delays = np.loadtxt(log)[:, 0], []
        for at, level, before in zip(tap.times[1:], tap.digests[1:], tap.digests, strict=False):
            if level and level != before:
                # Each frame's levels are its number, counted from 1 to 255 again and again.
                own = sent[level - 1 :: 255]
                delays.append(at - own[np.abs(own - at).argmin()])
        rows.append([name, *percentiles(delays[1:]), f"{len(delays)} of {len(sent)}"])
    harness.print_table(["", "p50, ms", "p99", "Worst", "Frames"], rows)


def viewers(folder, seconds: float) -> None:
    universes, rows = _VIEWED_UNIVERSES, []
    for count in (0, 5):
        tap = harness.Tap(folder / f"tap{count}", 3)
        config = harness.show_config(universes, server=_FREE) + harness.tap_output(tap)
        with harness.running(config) as server:
            pages = harness.start_viewers(server.url, count, seconds)
            sender = harness.Sender(universes=universes, seconds=seconds, fps=_SENDER_FPS)
            own = own_p99(server, seconds)
            lost = sender.wait().packets - harness.kept_by(server)
            fps = [f"{int(n) / seconds:.1f}" for n in pages.communicate()[0].split()]
        rows.append([*tick_row(f"{count} viewers", tap), max(own), lost, " ".join(fps)])
    harness.print_table([*_TICK_HEADS, "Own p99", "Packets lost", "Viewers' fps"], rows)


def start(folder, seconds: float) -> None:
    ours, bare = [], []
    for run in range(7):
        tap, began = harness.Tap(folder / f"tap{run}", 3), time.monotonic()
        with harness.running(harness.show_config(1000) + harness.tap_output(tap)):
            ours.append(tap.times[0] - began)
        began = time.monotonic()
        subprocess.run([*harness.ON_RECEIVER_CORE, sys.executable, "-c", "import numpy"])
        bare.append(time.monotonic() - began)
    print(f"First frame of 1000 universes: {statistics.median(ours):.2f} s, worst {max(ours):.2f}")
    print(f"Python importing numpy: {statistics.median(bare):.2f} s")


CASES = {
    "ticks": (ticks, 600),
    "follow": (follow, 50),
    "viewers": (viewers, 50),
    "start": (start, 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--seconds", type=float)
    options = parser.parse_args()
    harness.isolate()
    case, seconds = CASES[options.case]
    with harness.scratch() as folder:
        case(folder, options.seconds or seconds)


if __name__ == "__main__":
    main()
