"""A long run with everything happening at once: `python -m bench.soak --minutes 20`.

Sources come and go, the config is reloaded, viewers open and close, and one output keeps failing.
It fails if memory, threads or descriptors grow, or if a healthy output misses a frame. A witness on
the server's core counts the times that the whole machine stood still for a tick or more, as
virtual ones do, and each of those excuses the ticks that it lasted.
"""

import argparse
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from bench import harness

UNIVERSES = 64
_ROUND_S = 2
# The allocator keeps some of what a round's busiest moment needed.
_MEMORY_SLACK_MB = 5
_WITNESS = """
import time
before = time.monotonic()
while True:
    time.sleep(0.005)
    gap, before = time.monotonic() - before, time.monotonic()
    if gap > 0.025:
        print(gap, flush=True)
"""


@dataclass
class Sample:
    megabytes: float
    threads: int
    descriptors: int


@dataclass
class Outcome:
    samples: list[Sample]
    status: dict
    log: str
    failures: int  # of the output that is meant to fail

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
    def healthy(self) -> list[dict]:
        return [each for each in self.status["outputs"] if each["name"] in ("show", "steady")]


def config(fifo: Path, turn: int) -> str:
    """Each turn changes an input and an output, and every other one adds an output."""
    output = '[[output]]\nname = "{}"\ndriver = "file"\npath = "{}"\nstart_channel = 1\n{}\n'.format
    return (
        harness.show_config(UNIVERSES, server='on_loss = "fade"')
        + f'[[input]]\nprotocol = "artnet"\ntimeout = {1 + turn % 2}\n[[input]]\nprotocol = "ddp"\n'
        + '[[supply]]\nname = "psu"\nvolts = 5\namps = 5\n'
        + output("steady", "/dev/null", 'pixels = 800\npart = "WS2816"\nsupply = "psu"')
        + output("failing", fifo, "pixels = 3000")
        + output("edited", "/dev/null", f"pixels = {100 + turn % 7}")
        + output("passing", "/dev/null", "pixels = 50") * (turn % 2)
    )


def sample(pid: int) -> Sample:
    megabytes = harness.process_figure(pid, "VmRSS") * 1024 / 1e6
    threads = harness.process_figure(pid, "Threads")
    return Sample(megabytes, threads, len(os.listdir(f"/proc/{pid}/fd")))


def soak(rounds: int, seed: int, round_s: float = _ROUND_S) -> Outcome:
    chance, samples = random.Random(seed), []
    with harness.scratch() as folder:
        os.mkfifo(fifo := folder / "fifo")
        with harness.running(config(fifo, 0)) as server:
            failures = 0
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
                server.write_config(config(fifo, turn))
                server.process.send_signal(signal.SIGHUP)
                os.close(reader)
                time.sleep(round_s / 2)
                for sender in senders:
                    sender.wait()
                pages.communicate()
                assert pages.returncode == 0, "a viewer was turned away"
                if turn % 2:  # so that every sample has the same outputs
                    samples.append(sample(server.process.pid))
                status = server.status()
                failures += status["outputs"][2]["state"] != "ok"
            return Outcome(samples, status, server.log, failures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    harness.isolate()
    rounds = max(8, round(options.minutes * 60 / _ROUND_S))
    # With real-time priority, nothing that the server does can hold the witness up.
    line = [*harness.ON_RECEIVER_CORE, *harness.URGENT, sys.executable, "-c", _WITNESS]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as witness:
        try:
            outcome = soak(rounds, options.seed)
        finally:
            witness.kill()
        stalls = [float(gap) for gap in witness.stdout]
    slack = {"megabytes": _MEMORY_SLACK_MB, "threads": 0, "descriptors": 0}
    rows = [[name, *(f"{outcome.quarter(n, name):.4g}" for n in (1, 2, 3, 4))] for name in slack]
    harness.print_table(["Median by quarter", "1", "2", "3", "4"], rows)
    clock, log = outcome.status["clock"], outcome.log
    missed = clock["skipped_ticks"] + sum(each["skipped_frames"] for each in outcome.healthy)
    print(
        f"{rounds} reloads. Healthy outputs missed {missed} frames in {clock['ticks']} ticks. "
        f"The machine stood still for these ms: {[round(gap * 1000) for gap in stalls]}"
    )
    unexcused = missed > sum(int(gap * harness.FPS) for gap in stalls)
    grown = [name for name, most in slack.items() if outcome.growth(name) > most]
    faults = grown + ["missed frames"] * unexcused + ["errors"] * ("internal error" in log)
    sys.exit(f"Failed: {', '.join(faults)}" if faults else 0)


if __name__ == "__main__":
    main()
