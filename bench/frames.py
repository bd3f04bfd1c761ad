"""Wrong frames by cause, over many simulated senders and links: `python -m bench.frames`.

It runs tests/receive/simulation.py at length, on a fake clock, so the counts are the same on any
machine. Case n is made from seed n: `--first n --frames 1` runs it alone, and describes it.
"""

import argparse
from collections import Counter

from bench.harness import print_table
from tests.receive.simulation import any_case, can_be_framed, simulate

_FRAMES_PER_CASE = 2000
_KINDS = ("With sync", "All universes", "Changed universes only", "Nothing marks its frames")


def kind_of(sender, link) -> str:
    if not can_be_framed(sender, link):
        return _KINDS[3]
    return _KINDS[0 if sender.sync else 1 if sender.changes == 1 else 2]


def report(counts: dict[str, Counter]) -> None:
    names = ["senders", "senders with the notice", "frames sent", "frames shown whole", "backwards"]
    causes = sorted({name for each in counts.values() for name in each} - set(names))
    rows = [[name, *(f"{counts[kind][name]:,}" for kind in _KINDS)] for name in names + causes]
    print_table(["", *_KINDS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    counts = {kind: Counter() for kind in _KINDS}
    cases = -(-options.frames // _FRAMES_PER_CASE)
    for done, seed in enumerate(range(options.first, options.first + cases), 1):
        sender, link = any_case(seed)
        outcome = simulate(sender, link, _FRAMES_PER_CASE, seed)
        counts[kind_of(sender, link)].update(
            {f"wrong: {cause}": count for cause, count in outcome.wrong.items()},
            senders=1,
            backwards=outcome.backwards,
            **{
                "senders with the notice": int(outcome.unframed),
                "frames sent": outcome.sent,
                "frames shown whole": outcome.shown,
            },
        )
        wrong = outcome.wrong.total() - outcome.wrong["late join"]
        if cases == 1 or (can_be_framed(sender, link) and wrong > _FRAMES_PER_CASE / 100):
            print(f"seed {seed}: {dict(outcome.wrong)}\n  {sender}\n  {link}", flush=True)
        if done % 250 == 0 or done == cases:
            report(counts)


if __name__ == "__main__":
    main()
