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


def flood(seconds: float, *, junk: bool, protocol: str = "e131", streams: int = UNIVERSES) -> Flood:
    with harness.running(harness.show_config(UNIVERSES, protocol)) as server:
        sender = harness.Sender(
            protocol, universes=streams, seconds=seconds, flood=1, junk=int(junk)
        )
        answers = []
        while sender.process.poll() is None:
            asked = time.monotonic()
            server.status()
            answers.append(time.monotonic() - asked)
            time.sleep(0.1)
        sent = sender.wait().packets
        time.sleep(0.6)  # for the backlog, and the survey that posts notices
        return Flood(sent, server.status(), answers, server.log)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    harness.isolate()
    rows = []
    cases = {
        "Valid": {"junk": False},
        # Too few to a frame for the batch code, which makes them the dearest valid packets.
        "Valid, all for one universe": {"junk": False, "streams": 1},
        "Junk": {"junk": True},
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
