"""The most universes that one core holds with no packet lost: `python -m bench.capacity`.

Each size is tried briefly, from the largest down, and the first to hold must then hold in full.
DDP is counted in universes of 510 channels too.
"""

import argparse
from pathlib import Path

from bench import contenders, harness
from bench.cost import Cost, measure

SIZES = (10000, 8000, 6000, 4400, 3000, 2000, 1000, 512, 256, 128, 64)
_BRIEF_S = 3
_NO_PRIVILEGE = ("setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin")


def most_held(protocol: str, sizes: list[int], seconds: float, prefix, **pace) -> tuple[int, Cost]:
    def holds(universes: int, seconds: float) -> Cost | None:
        server = contenders.pixelport(universes, protocol, prefix=prefix)
        cost = measure(server, universes, seconds, protocol, **pace)
        print(f"{protocol}, {universes} for {seconds:g} s: {cost}, {cost.fps:.1f} fps", flush=True)
        # A sender that falls behind has not offered the load.
        return cost if cost.kept == 1 and cost.fps > harness.FPS * 0.99 else None

    for universes in sorted(sizes, reverse=True):
        if holds(universes, _BRIEF_S) and (cost := holds(universes, seconds)):
            return universes, cost
    raise SystemExit(f"no size held for {protocol}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--protocols", nargs="+", default=list(harness.PORTS))
    parser.add_argument("--universes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--unprivileged", action="store_true", help="keep to net.core.rmem_max")
    parser.add_argument("--gap-us", type=float, default=0, help="5.6 spaces packets as gigabit")
    options = parser.parse_args()
    harness.isolate()
    print("net.core.rmem_max =", Path("/proc/sys/net/core/rmem_max").read_text().strip())
    prefix = _NO_PRIVILEGE if options.unprivileged else ()
    rows = []
    for protocol in options.protocols:
        universes, cost = most_held(
            protocol, options.universes, options.seconds, prefix, gap_us=options.gap_us
        )
        peer = ""
        if protocol == "e131":
            floor = measure(contenders.floor(universes), universes, _BRIEF_S, gap_us=options.gap_us)
            peer = f"{floor.core:.0%}"
        rows.append([protocol, universes, f"{cost.core:.0%}", peer, f"{cost.megabytes:.0f}"])
    harness.print_table(["Protocol", "Universes", "Core", "C floor's core", "MB"], rows)


if __name__ == "__main__":
    main()
