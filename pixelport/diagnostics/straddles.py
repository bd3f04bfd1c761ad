"""Finds pixels that arrive in two universes, from the config alone.

We join such a pixel without trouble. But many senders never split one, and start the next universe
with a whole pixel instead, which shifts every colour after it. xLights does split them, to fill
universes of 512, so there it is only worth a note. A smaller size was meant to hold whole pixels.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from pixelport.config.plan import Plan
from pixelport.diagnostics.advice import set_on_input_number
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import String, first_split
from pixelport.protocols.packets import UNIVERSE_SLOTS


def straddle_warnings(plan: Plan) -> Iterator[str]:
    return _straddles(plan, range(1, UNIVERSE_SLOTS))


def straddle_notes(plan: Plan) -> Iterator[str]:
    return _straddles(plan, range(UNIVERSE_SLOTS, UNIVERSE_SLOTS + 1))


def _straddles(plan: Plan, sizes: range) -> Iterator[str]:
    """The first for each size of universe: the rest have the same cause."""
    strings = [string for output in plan.outputs for string in output.chain.strings]
    # A `raw` string that is longer than a universe is no single fixture.
    strings = [each for each in strings if 1 < each.node_channels <= UNIVERSE_SLOTS]
    strings.sort(key=lambda each: each.start_channel)
    starts = [each.start_channel for each in strings]
    reaches = list(accumulate((each.end_channel for each in strings), max))
    told: set[int] = set()
    for number, each in enumerate(plan.inputs):
        size = each.channels_per_universe
        if len(each.universes) < 2 or size in told or size not in sizes:
            continue
        near = strings[
            bisect_right(reaches, each.start_channel) : bisect_right(starts, each.end_channel)
        ]
        if text := next(filter(None, (_straddle(plan, number, one) for one in near)), None):
            told.add(size)
            yield text


def _straddle(plan: Plan, number: int, string: String) -> str | None:
    source = plan.inputs[number]
    size, universe = string.node_channels, source.channels_per_universe
    skipped = max(0, -((string.start_channel - source.start_channel) // size))
    first = string.start_channel + skipped * size
    count = min(string.nodes - skipped, (source.end_channel + 1 - first) // size)
    node = first_split(first - source.start_channel, size, count, universe)
    if node is None:
        return None
    what, fix = f"fixture {string.name!r}", "move it"
    if string.kind is not Kind.FIXTURE:
        what, fix = (
            f"{string.kind} {skipped + node + 1} of string {string.name!r}",
            "move the string",
        )
        if universe % size:
            whole = UNIVERSE_SLOTS - UNIVERSE_SLOTS % size
            fix = set_on_input_number(plan, number, channels_per_universe=whole)
    lower = source.address_of(first + node * size)[0]
    return (
        f"{what} straddles two universes, {source.title} {lower} and {lower + 1} of {universe} "
        f"channels each. Unless the sender splits it in the same way, {fix}"
    )
