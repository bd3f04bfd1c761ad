"""A long run with everything happening at once: `python -m bench.soak --minutes 20`.

Sources come and go, the config is reloaded, viewers open and close, and one output keeps failing.
It fails if memory, threads or descriptors grow, or if a tick passes with no frame at a healthy
output's device. Only a stall of the whole machine over that very tick excuses it: see `witness.py`.
"""

import argparse
import os
import random
import signal
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from bench import harness, witness
from bench.heap import Heap, probe, probe_prefix
from tests.support.running import Running, wait_for

UNIVERSES = 64
_ROUND_S = 2
# At a round a minute through a season of 60 days, this is 86 MB, which the smallest Pi can spare.
_MOST_BYTES_KEPT_A_ROUND = 1000
# The last source to leave is remembered until the next look for notices, twice a second.
_LETS_GO_S = 1
# Other programs on the server's core must not take its ticks, as the witness cannot see them.
_AHEAD_OF_OTHERS = ("nice", "-n", "-20") if harness.IS_REAL_ROOT else ()
_PERIOD_S = 1 / harness.FPS
_HEALTHY_FRAME_BYTES = {"show": UNIVERSES * harness.PIXELS_PER_UNIVERSE * 3, "steady": 800 * 6}


@dataclass
class Sample:
    megabytes: float
    threads: int
    descriptors: int


@dataclass
class Rest:
    """The server's memory with no source or viewer, and the same outputs each time."""

    turn: int
    heap: Heap
    peak_megabytes: float  # resident, since the start


@dataclass
class Outcome:
    samples: list[Sample]
    rests: list[Rest]  # halfway, when pools and caches have filled, and at the end
    status: dict
    log: str
    failures: int  # of the output that is meant to fail
    seen: witness.Seen
    round_ends: list[float]  # after the time at which the first began

    def quarter(self, number: int, figure: str) -> float:
        size = len(self.samples) // 4
        samples = (
            self.samples[-size:] if number == 4 else self.samples[(number - 1) * size :][:size]
        )
        return statistics.median(getattr(sample, figure) for sample in samples)

    def growth(self, figure: str) -> float:
        """The first quarter is left out, as pools and caches fill then."""
        return self.quarter(4, figure) - self.quarter(2, figure)

    @property
    def bytes_kept_a_round(self) -> float:
        halfway, end = self.rests
        return (end.heap.held - halfway.heap.held) / (end.turn - halfway.turn)

    @property
    def resident_memory_grew(self) -> bool:
        """The allocator may keep all that the first half's busiest moment needed, and no more."""
        return self.quarter(4, "megabytes") > self.rests[0].peak_megabytes

    def missed_ticks(self, output: str) -> list[float]:
        start, *_, end = self.round_ends
        return witness.missed_ticks(self.seen.arrivals[output], start, end, _PERIOD_S)


def config(folder: Path, turn: int) -> str:
    """Each turn changes an input and an output, and every other one adds an output."""
    output = '[[output]]\nname = "{}"\ndriver = "file"\npath = "{}"\nstart_channel = 1\n{}\n'.format
    return (
        # The witness finds a missed tick by a fixed grid, which a locked clock would leave.
        harness.show_config(
            UNIVERSES, server='on_loss = "fade"\nlock = false', path=folder / "show"
        )
        + f'[[input]]\nprotocol = "artnet"\ntimeout = {1 + turn % 2}\n[[input]]\nprotocol = "ddp"\n'
        + '[[supply]]\nname = "psu"\nvolts = 5\namps = 5\n'
        + output("steady", folder / "steady", 'pixels = 800\npart = "WS2816"\nsupply = "psu"')
        + output("failing", folder / "failing", "pixels = 3000")
        + output("edited", "/dev/null", f"pixels = {100 + turn % 7}")
        + output("passing", "/dev/null", "pixels = 50") * (turn % 2)
    )


def sample(pid: int) -> Sample:
    megabytes = harness.process_figure(pid, "VmRSS") * 1024 / 1e6
    threads = harness.process_figure(pid, "Threads")
    return Sample(megabytes, threads, len(os.listdir(f"/proc/{pid}/fd")))


def rest(server: Running, turn: int) -> Rest:
    wait_for(lambda: not server.status()["sources"])
    time.sleep(_LETS_GO_S)
    peak_megabytes = harness.process_figure(server.process.pid, "VmHWM") * 1024 / 1e6
    return Rest(turn, probe(server), peak_megabytes)


def soak(rounds: int, seed: int, round_s: float = _ROUND_S) -> Outcome:
    """`rounds` is a multiple of 4, so that both rests come on an even turn."""
    chance, samples, rests = random.Random(seed), [], []
    with harness.scratch() as folder, witness.watching(folder, _HEALTHY_FRAME_BYTES) as seen:
        os.mkfifo(fifo := folder / "failing")
        prefix = (*harness.ON_RECEIVER_CORE, *_AHEAD_OF_OTHERS, *probe_prefix(folder))
        with harness.running(config(folder, 0), prefix=prefix) as server:
            failures, round_ends = 0, [time.monotonic()]
            for turn in range(1, rounds + 1):
                senders = [
                    harness.Sender(
                        chance.choice(list(harness.PORTS)),
                        universes=chance.choice([1, UNIVERSES, UNIVERSES + 3]),
                        source=chance.randrange(200),
                        sync=chance.randrange(2),
                        seconds=round_s * chance.uniform(0.3, 1),
                    )
                    for _ in range(chance.randrange(4))
                ]
                pages = harness.start_viewers(server.url, chance.randrange(4), round_s / 2)
                # A reader that takes nothing stalls the output, and then breaks its pipe.
                reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
                time.sleep(round_s / 2)
                server.write_config(config(folder, turn))
                server.process.send_signal(signal.SIGHUP)
                os.close(reader)
                time.sleep(round_s / 2)
                for sender in senders:
                    sender.wait()
                pages.communicate()
                assert pages.returncode == 0, "a viewer was turned away"
                if turn % 2:  # so that every sample has the same outputs
                    samples.append(sample(server.process.pid))
                if turn in (rounds // 2, rounds):
                    rests.append(rest(server, turn))
                status = server.status()
                failures += status["outputs"][2]["state"] != "ok"
                round_ends.append(time.monotonic())
            return Outcome(samples, rests, status, server.log, failures, seen, round_ends)


def _report_misses(outcome: Outcome) -> bool:
    """Returns whether any miss has no excuse."""
    stalls, began = outcome.seen.stalls, outcome.round_ends[0]
    longest_ms = max((end - start for start, end in stalls), default=0) * 1000
    print(f"The machine stood still {len(stalls)} times, for up to {longest_ms:.0f} ms.")
    stalls = [*stalls, *(each.heap.pause for each in outcome.rests)]
    failed = False
    for name, arrivals in outcome.seen.arrivals.items():
        missed = outcome.missed_ticks(name)
        unexcused = [tick for tick in missed if not witness.is_excused(tick, stalls, _PERIOD_S)]
        times = "".join(f" {tick - began:.3f} s" for tick in unexcused[:10])
        print(
            f"{name} took {len(arrivals)} frames and missed {len(missed)} ticks, "
            f"{len(unexcused)} with no stall over them{times and ', first at'}{times}."
        )
        failed |= bool(unexcused)
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    harness.isolate()
    rounds = 4 * max(2, round(options.minutes * 60 / _ROUND_S / 4))
    outcome = soak(rounds, options.seed)
    figures = ("megabytes", "threads", "descriptors")
    rows = [[name, *(f"{outcome.quarter(n, name):.4g}" for n in (1, 2, 3, 4))] for name in figures]
    harness.print_table(["Median by quarter", "1", "2", "3", "4"], rows)
    print(
        f"Resident memory peaked at {outcome.rests[0].peak_megabytes:.4g} MB in the first half of "
        f"{rounds} rounds. Each of the second half kept {outcome.bytes_kept_a_round:.0f} bytes. "
        f"At the end, {outcome.rests[1].heap.garbage / 1e6:.1f} MB waited for the collector."
    )
    checks = {
        "memory in use": outcome.bytes_kept_a_round > _MOST_BYTES_KEPT_A_ROUND,
        "resident memory": outcome.resident_memory_grew,
        "threads": outcome.growth("threads") > 0,
        "descriptors": outcome.growth("descriptors") > 0,
        "missed frames": _report_misses(outcome),
        "errors": "internal error" in outcome.log,
    }
    faults = [name for name, failed in checks.items() if failed]
    sys.exit(f"Failed: {', '.join(faults)}" if faults else 0)


if __name__ == "__main__":
    main()
