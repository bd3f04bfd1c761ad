"""CPU per packet, beside olad, sacn and the C floor: `make bench`."""

import argparse
import statistics
import time
from dataclasses import dataclass, replace

from bench import contenders, harness

SIZES = (8, 32, 128, 512, 1000, 4400)
SACN_MOST_UNIVERSES = 512  # it keeps next to nothing by then


@dataclass
class Cost:
    microseconds: float  # per packet kept
    kept: float  # share of those sent
    core: float  # share of one
    megabytes: float
    fps: float  # that the sender reached

    def __str__(self) -> str:
        return f"{self.microseconds:.3g}" + (
            f" ({min(self.kept, 0.999):.1%} kept)" if self.kept < 1 else ""
        )


def measure(starting, universes: int, seconds: float, protocol="e131", sources=1, **pace) -> Cost:
    def send(seconds: float) -> int:
        # Two consoles never share a clock.
        senders = [
            harness.Sender(
                protocol, universes=universes, seconds=seconds, source=n, fps=40 + n / 5, **pace
            )
            for n in range(sources)
        ]
        return sum(sender.wait().packets for sender in senders)

    with starting as contender:
        send(1.5)  # long enough that the next sender's first numbers do not look late
        time.sleep(0.1)
        kept, cpu, began = contender.kept(), harness.cpu_seconds(contender.pid), time.monotonic()
        sent = send(seconds)
        cpu, elapsed = harness.cpu_seconds(contender.pid) - cpu, time.monotonic() - began
        time.sleep(0.2)
        kept = contender.kept() - kept
        peak = harness.process_figure(contender.pid, "VmHWM") * 1024 / 1e6
    return Cost(cpu / max(kept, 1) * 1e6, kept / sent, cpu / elapsed, peak, 40 * seconds / elapsed)


def median(costs: list[Cost]) -> Cost:
    """The middle run's time, but the worst run's losses."""
    middle = statistics.median_low(cost.microseconds for cost in costs)
    cost = next(cost for cost in costs if cost.microseconds == middle)
    return replace(cost, kept=min(each.kept for each in costs))


def side_by_side(
    sizes: list[int], seconds: float, runs: int, peers=True
) -> dict[str, dict[int, Cost]]:
    entries = {
        "C floor": (contenders.floor, max(sizes)),
        "pixelport": (contenders.pixelport, max(sizes)),
        "olad": (contenders.olad, contenders.OLAD_MOST_UNIVERSES * contenders.has_olad() * peers),
        "sacn": (contenders.sacn, SACN_MOST_UNIVERSES * peers),
    }
    costs = {name: {} for name in entries}
    for universes in sizes:
        for run in range(runs):
            for name, (start, most) in entries.items():
                if universes <= most and not (name == "sacn" and run):
                    cost = measure(start(universes), universes, seconds)
                    costs[name].setdefault(universes, []).append(cost)
    return {name: {u: median(each) for u, each in found.items()} for name, found in costs.items()}


def table(costs: dict[str, dict[int, Cost]]) -> str:
    def ratio(universes: int, peer: str) -> str:
        theirs = costs[peer].get(universes)
        return f"{ours[universes].microseconds / theirs.microseconds:.2f}" if theirs else ""

    ours = costs["pixelport"]
    heads = ["Universes", *(f"{name}, µs" for name in costs), "÷ floor", "÷ olad", "Core", "MB"]
    rows = [
        [
            universes,
            *(found.get(universes, "") for found in costs.values()),
            *(ratio(universes, peer) for peer in ("C floor", "olad")),
            f"{cost.core:.1%}",
            f"{cost.megabytes:.0f}",
        ]
        for universes, cost in ours.items()
    ]
    return harness.print_table(heads, rows)


def plot(costs: dict[str, dict[int, Cost]], path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    colours = {"C floor": "#777777", "pixelport": "#0b6bcb", "olad": "#d9730d", "sacn": "#9b3fb5"}
    for name, found in costs.items():
        points = [(universes, cost.microseconds) for universes, cost in found.items()]
        if points:
            axes.loglog(*zip(*points, strict=True), "o-", color=colours[name], label=name)
        for point, cost in zip(points, found.values(), strict=True):
            if cost.kept < 1:
                axes.loglog(*point, "o", color=colours[name], markerfacecolor="white")
    axes.set_xticks(list(costs["pixelport"]), list(map(str, costs["pixelport"])))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="E1.31 universes at 40 fps", ylabel="CPU per packet kept, µs")
    axes.set_title("Lower is better. Hollow points lost packets.", loc="left", fontsize=10)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--no-peers", action="store_true", help="leave out olad and sacn")
    parser.add_argument("--write", action="store_true", help="update the table and plot in docs/")
    options = parser.parse_args()
    harness.isolate()
    costs = side_by_side(options.universes, options.seconds, options.runs, not options.no_peers)
    text = table(costs)
    if options.write:
        page, mark = harness.ROOT / "docs/performance.md", "<!-- cost table -->\n"
        before, _, after = page.read_text().split(mark)
        page.write_text(f"{before}{mark}{text}{mark}{after}")
        plot(costs, harness.ROOT / "docs/cost.png")


if __name__ == "__main__":
    main()
