"""Far more packets than one core can take, valid and junk: `python -m bench.flood`."""

import argparse
import statistics
import time
from dataclasses import dataclass

from bench import harness

UNIVERSES = 448


@dataclass
class Flood:
    sent: int
    status: dict
    answers_s: list[float]  # how long each request for the status took
    log: str


def flood(seconds: float, universes: int = UNIVERSES, **options: int) -> Flood:
    with harness.running(harness.show_config(UNIVERSES)) as server:
        sender = harness.Sender(universes=universes, seconds=seconds, flood=1, **options)
        answers = []
        while sender.process.poll() is None:
            asked = time.monotonic()
            server.status()
            answers.append(time.monotonic() - asked)
            time.sleep(0.1)
        sent = sender.wait().packets
        time.sleep(0.6)  # for the backlog, and the monitor, which posts notices
        return Flood(sent, server.status(), answers, server.log)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    harness.isolate()
    rows = []
    cases = {
        "Valid": {},
        # The batch code cannot help with the rest, so the same flood is further out of reach.
        "Valid, all for one universe": {"universes": 1},
        "Valid, all 0xDD": {"code": 0xDD},
        "Junk": {"junk": 1},
    }
    for title, case in cases.items():
        found = flood(options.seconds, **case)
        counted, clock = found.status["inputs"][0], found.status["clock"]
        rows.append(
            [
                title,
                f"{found.sent / options.seconds:,.0f}",
                f"{found.sent / counted['packets']:.1f}",
                found.sent - counted["packets"] - counted["kernel_drops"],
                f"{clock['skipped_ticks']} of {clock['ticks']}",
                clock["lateness_ms"]["p99"],
                f"{statistics.median(found.answers_s) * 1000:.0f}",
            ]
        )
    heads = ["Sent a second", "÷ read", "Unreported", "Ticks skipped", "p99, ms", "Status, ms"]
    harness.print_table(["Packets", *heads], rows)


if __name__ == "__main__":
    main()
