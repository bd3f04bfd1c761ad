"""Torn frames through real links: `python -m bench.tearing`.

Every level of a frame is its number, so a frame with two numbers is torn. The sender runs at
40.1 fps against a free clock of 40, so its frames drift through every phase of the tick. The slow
link is the kernel's own `tc tbf`, and packets are lost by nftables: the sender knows of neither.
The C floor gets the same traffic in a run of its own, and writes whatever it has on each tick.

Each row is six starts, of which five miss the first part of a frame.
"""

import argparse
import contextlib
import shutil
import subprocess
from dataclasses import dataclass

from bench import contenders, harness

_SLOTS = 510
_SENDER_FPS = 40.1
_STARTS = 6
# A start is allowed these to find its frames' edges.
_SETTLING_FRAMES = 3
# In a UDP packet: the first level, and the universe, in bits from the start of the UDP header.
_LEVEL, _UNIVERSE = f"@th,{(8 + 126) * 8},8", f"@th,{(8 + 113) * 8},16"


@dataclass(frozen=True)
class Case:
    title: str
    universes: int
    gap_us: float = 0  # between packets
    sync: bool = False
    rate: str = ""
    is_lossy: bool = False

    def lost_in(self, level: int) -> int | None:
        """The first, a middle and the last universe in turn, in one frame out of every sixteen."""
        if not self.is_lossy or level % 16 != 8:
            return None
        return (0, self.universes // 2, self.universes - 1)[level // 16 % 3]


# A packet is 702 bytes on the wire, or 56 us at 100 Mbit.
CASES = (
    Case("64 universes spaced as on 100 Mbit, with sync", 64, gap_us=56, sync=True),
    Case("The same without sync", 64, gap_us=56),
    Case("80 universes through 20 Mbit", 80, rate="20mbit"),
    Case("The same with loss", 80, rate="20mbit", is_lossy=True),
    Case("40 universes paced over the whole frame", 40, gap_us=1e6 / _SENDER_FPS / 40),
    Case("The same with loss", 40, gap_us=1e6 / _SENDER_FPS / 40, is_lossy=True),
)


@contextlib.contextmanager
def link(case: Case, missed: int):
    """Loopback, in the namespace that `harness.isolate` made. The first `missed` packets drop."""
    drops = [f"numgen inc mod 1000000000 < {missed}"]
    for level in range(1, 256):
        if (universe := case.lost_in(level)) is not None:
            drops.append(f"{_LEVEL} {level} {_UNIVERSE} {universe + 1}")
    rules = "".join(f"udp dport {harness.PORTS['e131']} {match} drop\n" for match in drops)
    table = f"table ip tearing {{ chain in {{ type filter hook input priority 0\n{rules}}}\n}}"
    with contextlib.ExitStack() as undo:
        subprocess.run(["nft", "-f", "-"], input=table, text=True, check=True)
        undo.callback(subprocess.run, ["nft", "delete", "table", "ip", "tearing"], check=True)
        if case.rate:
            shaper = ["tbf", "rate", case.rate, "burst", "2kb", "latency", "200ms"]
            subprocess.run(["tc", "qdisc", "add", "dev", "lo", "root", *shaper], check=True)
            undo.callback(subprocess.run, ["tc", "qdisc", "del", "dev", "lo", "root"], check=True)
        yield


def was_sent(case: Case, look: bytes) -> bool:
    """`look` has a level of each universe. A lost universe is rightly at the frame before."""
    for level in set(look):
        expected = bytearray([level] * case.universes)
        if (universe := case.lost_in(level)) is not None:
            expected[universe] = level - 1
        if look == expected:
            return True
    return False


def run(case: Case, missed: int, frames: int, *, is_floor: bool) -> list[bytes]:
    """The looks that were written once the start had settled."""
    size = case.universes * _SLOTS
    with harness.scratch() as folder, contextlib.ExitStack() as stack:
        tap = harness.Tap(folder / "out", size, lambda frame: frame[::_SLOTS])
        if is_floor:
            stack.enter_context(contenders.floor(case.universes, "tick", tap.path, size))
        else:
            keys = {"server": "lock = false", "path": tap.path, "gamma": 1}
            stack.enter_context(harness.running(harness.show_config(case.universes, **keys)))
        stack.enter_context(link(case, missed))
        harness.Sender(
            urgent=True,
            universes=case.universes,
            seconds=frames / _SENDER_FPS,
            fps=_SENDER_FPS,
            gap_us=case.gap_us,
            solid=1,
            sync=int(case.sync),
        ).wait()
        looks = list(tap.digests)
    return looks[next(n for n, look in enumerate(looks) if max(look) > _SETTLING_FRAMES) :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1200, help="for each row and receiver")
    options = parser.parse_args()
    if not shutil.which("nft") or not shutil.which("tc"):
        parser.exit(2, "This needs nft and tc: install nftables and iproute2.\n")
    harness.isolate()
    rows = []
    for case in CASES:
        rows.append([case.title])
        for is_floor in (False, True):
            looks = []
            for start in range(_STARTS):
                missed = case.universes * start // _STARTS
                looks += run(case, missed, options.frames // _STARTS, is_floor=is_floor)
            rows[-1].append(f"{sum(not was_sent(case, look) for look in looks)} of {len(looks)}")
        print(*rows[-1], sep=": ", flush=True)
    harness.print_table(["Torn frames", "pixelport", "C floor"], rows)


if __name__ == "__main__":
    main()
