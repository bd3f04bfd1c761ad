"""Where a sequence's channels land on the canvas.

A sequence holds a whole show, or sparse ranges of one, and this server may light only a part:
the canvas is the show's channels from `first_channel` on.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pixelport.config.plan import Plan


class Share(NamedTuple):
    """A run of a frame's bytes, and the canvas channel of its first."""

    stored: slice
    start_channel: int


def shares_of(ranges: Iterable[range], plan: Plan) -> tuple[Share, ...]:
    canvas_at = plan.playback.first_channel - 1
    shares, stored_at = [], 0
    for held in ranges:
        start, stop = max(held.start, canvas_at), min(held.stop, canvas_at + plan.channels)
        if start < stop:
            first = stored_at + start - held.start
            shares.append(Share(slice(first, first + stop - start), start - canvas_at + 1))
        stored_at += len(held)
    return tuple(shares)


def uncovered_strings(shares: Iterable[Share], plan: Plan) -> list[str]:
    """The names of the strings that have a channel in none of the shares."""
    covered = bytearray(plan.channels + 1)
    for stored, start in shares:
        count = stored.stop - stored.start
        covered[start : start + count] = b"\1" * count
    return [
        string.name
        for output in plan.outputs
        for string in output.chain.strings
        if covered.find(0, string.start_channel, string.end_channel + 1) >= 0
    ]
