"""One MultiSync player and eight remotes: `sudo python -m bench.multisync --minutes 10`.

Each has a network namespace on one bridge, and nftables drops a share of the sync packets at each
remote. Halfway through, one remote is killed and started again. The player loops two sequences,
whose frames carry their own numbers. Whenever a remote writes a frame, it is compared with the one
that the player wrote last. All nine share this machine's cores, so the baseline is the player
against its own clock: what that misses is the machine's doing, and no remote can do better.
"""

import argparse
import contextlib
import json
import os
import time
from bisect import bisect_right
from statistics import median

from bench import harness
from bench.cluster import switched_hosts
from tests.shows.makers import fseq_bytes

_STEP_MS = 25
_FRAMES = 800  # in each of the two sequences
_CHANGE_FRAMES = 4  # at the start of each, while a remote may still be opening its file
_SETTLE_S = 2
_LOSS = """
table ip loss {{
    chain input {{
        type filter hook input priority 0;
        udp dport 32320 counter numgen random mod 100 < {percent} counter drop
    }}
}}
"""


def write_show(folder) -> None:
    for name, first in (("a", 0), ("b", _FRAMES)):
        frames = [(first + n + 1).to_bytes(3) for n in range(_FRAMES)]
        (folder / f"{name}.fseq").write_bytes(fseq_bytes(frames, step_ms=_STEP_MS, per_block=40))
        os.utime(folder / f"{name}.fseq", (0, 0))


def start(stack, host, folder, name: str, tables: str):
    tap = harness.Tap(folder / name, 3, int.from_bytes)
    config = f'[playback]\nfolder = "{folder}"\n{harness.tap_output(tap)}order = "RGB"\n{tables}'
    return tap, stack.enter_context(harness.running(config, prefix=host.prefix))


def apart(one: int, other: int) -> int:
    """In frames, the short way round the loop."""
    return abs((one - other + _FRAMES) % (2 * _FRAMES) - _FRAMES)


def pairs(tap, shown_at, since: float, until: float) -> list[tuple[int, int]]:
    """For each frame that was written: its number, which is 0 if it is dark, and the right one."""
    writes = zip(tap.times, tap.digests, strict=False)
    return [(number, shown_at(at)) for at, number in writes if since <= at < until]


def row(name: str, found: list[tuple[int, int]], dropped: str = "") -> list[object]:
    lit = [(apart(number, right), right) for number, right in found if number]
    missed = [right for off, right in lit if off > 1]
    at_a_change = sum((right - 1) % _FRAMES < _CHANGE_FRAMES for right in missed)
    share = f"{(len(lit) - len(missed)) / len(found):.3%}"
    further = f"{len(missed)} ({at_a_change})"
    return [name, len(found), share, further, max(lit)[0], len(found) - len(lit), dropped]


def dropped_by(host) -> str:
    rule = json.loads(host.run("nft", "-j", "list", "ruleset").stdout)["nftables"][-1]["rule"]
    seen, dropped = (each["counter"]["packets"] for each in rule["expr"] if "counter" in each)
    return f"{dropped} of {seen}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--remotes", type=int, default=8)
    parser.add_argument("--loss", type=int, default=5, help="in percent")
    options = parser.parse_args()
    harness.print_machine()
    follow = '[fpp]\nmode = "remote"\n'
    lead = '[fpp]\nmode = "player"\n[[play]]\nfiles = ["a.fseq", "b.fseq"]\nloop = true\n'
    with (
        harness.scratch() as folder,
        switched_hosts(options.remotes + 1) as (first, *hosts),
        contextlib.ExitStack() as stack,
    ):
        write_show(folder)
        for host in hosts:
            host.run("nft", "-f", "-", input=_LOSS.format(percent=options.loss), check=True)
        remotes = [start(stack, host, folder, str(n), follow) for n, host in enumerate(hosts)]
        player, _ = start(stack, first, folder, "player", lead)
        began = time.monotonic() + _SETTLE_S
        time.sleep(_SETTLE_S + options.minutes * 30)
        killed = time.monotonic()
        remotes[-1][1].kill()
        again, _ = start(stack, hosts[-1], folder, "again", follow)
        ready = time.monotonic()
        time.sleep(max(_SETTLE_S, began + options.minutes * 60 - ready))
        ended, dropped = time.monotonic(), [dropped_by(host) for host in hosts]

    def by_player(at: float) -> int:
        return player.digests[bisect_right(player.times, at) - 1]

    step_s = _STEP_MS / 1000
    lit = [(at, n) for at, n in zip(player.times, player.digests, strict=False) if n]
    origin = median(at - n * step_s for at, n in lit[: _FRAMES // 2])
    joined = next(at for at, n in zip(again.times, again.digests, strict=False) if n)
    steady = pairs(player, lambda at: round((at - origin) / step_s), began, ended)
    rows = [row("The player, against a steady clock", steady)]
    for number, (tap, _) in enumerate(remotes[:-1]):
        found = pairs(tap, by_player, began, ended)
        rows.append(row(f"Remote {number + 1}", found, dropped[number]))
    found = pairs(remotes[-1][0], by_player, began, killed)
    found += pairs(again, by_player, joined, ended)
    rows.append(row(f"Remote {len(remotes)}, restarted", found, dropped[-1]))
    further = "Further off (at a change of file)"
    heads = ["", "Frames", "Within a frame", further, "Worst", "Dark", "Packets dropped"]
    harness.print_table(heads, rows)
    print(f"The restarted remote lit {joined - again.times[0]:.2f} s after its first frame.")


if __name__ == "__main__":
    main()
