"""How cost grows with load, strings and sources, and what idling costs: `python -m bench.scaling`.

Each case is measured beside its baseline, in turns, and the median of the runs counts.
"""

import argparse
import statistics
import time

from bench import contenders, harness
from bench.cost import measure

# Each side is the universes, the strings and the sources.
CASES = {
    "Ten times the load: 1000 universes against 100": ((1000, 2, 1), (100, 2, 1)),
    "200 strings against 2, at 500 universes": ((500, 200, 1), (500, 2, 1)),
    "Two sources, HTP, against one, at 256 universes": ((256, 2, 2), (256, 2, 1)),
}


def microseconds(universes: int, strings: int, sources: int, seconds: float) -> float:
    cost = measure(
        contenders.pixelport(universes, strings=strings), universes, seconds, sources=sources
    )
    assert cost.kept == 1, f"packets were lost: {cost}"
    return cost.microseconds


def idle_share(seconds: float) -> float:
    config = '[[output]]\ndriver = "file"\npath = "/dev/null"\npixels = 5000\ngamma = 2.2\n'
    with harness.running(config) as server:
        time.sleep(1)
        before = harness.cpu_seconds(server.process.pid)
        time.sleep(seconds)
        return (harness.cpu_seconds(server.process.pid) - before) / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    harness.isolate()
    rows = []
    for title, sides in CASES.items():
        runs = [[microseconds(*s, options.seconds) for s in sides] for _ in range(options.runs)]
        case, baseline = map(statistics.median, zip(*runs, strict=True))
        rows.append([title, f"{case:.2f}", f"{baseline:.2f}", f"{case / baseline:.2f}"])
    harness.print_table(["Case", "µs per packet", "Baseline", "Ratio"], rows)
    print(f"No input, 5000 pixels: {idle_share(options.seconds * options.runs):.1%} of a core")


if __name__ == "__main__":
    main()
