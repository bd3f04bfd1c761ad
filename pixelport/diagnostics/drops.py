"""Turns the packets that were dropped into notices: one for each sender and reason.

The same reason can have several causes, with opposite fixes. A universe that is not mapped may come
from a sender that starts in the wrong place, or from one that is right and only has more pixels. So
each notice also looks at what that sender does light.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pixelport.config.plan import Plan
from pixelport.diagnostics.advice import set_on_input, set_on_server
from pixelport.diagnostics.finding import Finding
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.counters import Reason
from pixelport.receive.receiver import Receiver
from pixelport.receive.rejects import Detail
from pixelport.receive.routing import InputRoute, SocketInputs
from pixelport.text import listed

# About a line of text.
_MAX_RANGES = 6
# The most that `max_sources` takes.
_MOST_SOURCES = 256


@dataclass(frozen=True, slots=True)
class Drop:
    """What was dropped of one sender for one reason, since the last look."""

    reason: Reason
    inputs: SocketInputs
    address: str
    details: Sequence[Detail]  # sorted

    @property
    def sender(self) -> str:
        return f"{PROTOCOLS[self.inputs.protocol].title} from {self.address}"

    @property
    def numbers(self) -> list[int]:
        return [detail for detail in self.details if isinstance(detail, int)]


def findings_of(drop: Drop, receiver: Receiver, plan: Plan) -> Iterator[Finding]:
    sender = drop.sender
    match drop.reason:
        case "unmapped" if drop.inputs.protocol == "ddp":
            yield Finding("ddp-offset", sender, _offset_text(drop, receiver, plan))
        case "unmapped":
            yield Finding("unmapped-universe", sender, _unmapped_text(drop, receiver, plan))
        case "malformed":
            yield Finding("malformed-packets", sender, _malformed_text(drop))
        case "not_allowed":
            route = receiver.routing.routes[drop.numbers[0]]
            allowed = [str(network).removesuffix("/32") for network in route.input.allow]
            fix = set_on_input(plan, route, allow=[*allowed, drop.address])
            text = f"{sender} is ignored, because `allow` does not list it. If it belongs, {fix}"
            yield Finding("not-allowed", sender, text)
        case "over_limit":
            yield Finding("too-many-sources", "", _limit_text(drop, receiver))
        case "destination":
            yield Finding(
                "ddp-destination",
                sender,
                f"{sender} sends data for id {drop.numbers[0]} that is not shown: it is stored or "
                "DMX data, or the sender also uses a lower id. Set the sender to send all its "
                "pixels to id 1, one after another",
            )
        case "merge_cancelled":
            yield Finding(
                "merge-cancelled",
                sender,
                f"{sender} is ignored on universe {drop.numbers[0]}, because a console cancelled "
                "the merge with ArtAddress. To see it again, stop the sender that shows there",
            )
        case _:
            yield from _without_levels(drop, receiver)


_NOT_LEVELS: dict[Reason, tuple[str, str]] = {
    "preview": (
        "preview-data",
        "is marked as preview data and is not shown. Take the console out of blind mode",
    ),
    "terminated": (
        "stream-terminated",
        "marks every packet as its last (stream-terminated), so none is shown. Clear that option "
        "in the sender",
    ),
    "start_code": (
        "start-code",
        "has a start code other than 0, so it carries no levels. Set the start code to 0 in the "
        "sender: a home-made one may have put its first level there",
    ),
    "empty": (
        "empty-packets",
        "has no channels in its packets. Patch some in the sender, or raise its universe's size",
    ),
}


def _without_levels(drop: Drop, receiver: Receiver) -> Iterator[Finding]:
    """Consoles send such packets beside their levels. They are a fault only in place of them.

    Preview data is always told of, since somebody is setting levels that do not show.
    """
    lit = {} if drop.reason == "preview" else _lit(drop, receiver)
    dark = [n for n in drop.numbers if not any(n in names for names in lit.values())]
    if dark:
        code, text = _NOT_LEVELS[drop.reason]
        yield Finding(code, drop.sender, f"universe {dark[0]} of {drop.sender} {text}")


def _lit(drop: Drop, receiver: Receiver) -> dict[InputRoute, set[int]]:
    """The universes or DDP offsets at which the same sender has levels."""
    lit: dict[InputRoute, set[int]] = {}
    for key, source in receiver.sources.items():
        if (key.protocol, key.address) == (drop.inputs.protocol, drop.address):
            for stream in source.streams.values():
                if stream.length:
                    lit.setdefault(stream.route, set()).add(stream.name)
    return lit


def _ranges(numbers: Sequence[int]) -> str:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return _spans([(run[0], run[-1]) for run in runs])


def _spans(spans: Sequence[tuple[int, int]]) -> str:
    texts = [f"{first}-{last}" if last > first else str(first) for first, last in spans]
    return listed(texts if len(texts) <= _MAX_RANGES else [*texts[: _MAX_RANGES - 1], "more"])


def _first(route: InputRoute) -> int:
    return route.input.offset if route.input.protocol == "ddp" else route.input.universes.start


def _meant_route(drop: Drop, lit: dict[InputRoute, set[int]]) -> InputRoute:
    """The input that the sender is nearest to, among those that it lights if there are any."""
    allowed = drop.inputs.routes_for(drop.address)
    routes = [route for route in allowed if route in lit] or list(allowed)
    lowest = drop.numbers[0]
    return min(routes, key=lambda route: (_first(route) > lowest + 1, abs(_first(route) - lowest)))


def _channels_wanted(plan: Plan, route: InputRoute) -> int:
    """Those that the input would have if its table did not limit it, up to the next input."""
    each = route.input
    starts = [
        other.start_channel
        for other in plan.inputs
        if other.protocol == each.protocol and other.start_channel > each.start_channel
    ]
    return min([plan.channels + 1, *starts]) - each.start_channel


def _unmapped_text(drop: Drop, receiver: Receiver, plan: Plan) -> str:
    universes = drop.numbers
    spans = {(each.input.universes[0], each.input.universes[-1]) for each in drop.inputs.routes}
    others = f" (in all: {_ranges(universes)})" if len(universes) > 1 else ""
    return (
        f"{drop.sender} sends universe {universes[0]}{others}, but only {_spans(sorted(spans))} "
        f"is mapped. {_unmapped_fix(drop, _lit(drop, receiver), plan)}"
    )


def _unmapped_fix(drop: Drop, lit: dict[InputRoute, set[int]], plan: Plan) -> str:
    route = _meant_route(drop, lit)
    each, live = route.input, lit.get(route, set())
    first, lowest = _first(route), min([drop.numbers[0], *live])
    # A sender of a whole show has universes on both sides of ours, and none is wrong for that.
    is_shifted = first not in live or (lowest == first - 1 and each.universes[-1] not in live)
    if lowest != first and (is_shifted or lowest not in PROTOCOLS[each.protocol].universes):
        fix = f"start the sender at {first}"
        if lowest in PROTOCOLS[each.protocol].universes:
            fix += f", or {set_on_input(plan, route, universe=lowest)}"
        if abs(lowest - first) > 1:
            return f"If it is meant for these pixels, {fix}"
        counts_from_0 = each.protocol == "artnet" and min(first, lowest) == 0
        note = ". Art-Net counts from 0, which some programs show as 1" * counts_from_0
        return f"It looks off by one: {fix}{note}"
    wanted = -(-_channels_wanted(plan, route) // each.channels_per_universe)
    if wanted > len(each.universes) and each.universes.stop in drop.numbers:
        return f"The strings need more: {set_on_input(plan, route, universes=wanted)}"
    text = "The mapped ones arrive, so the sender has more pixels than are mapped. "
    if lowest == first - 1:
        fix = set_on_input(plan, route, universe=lowest)
        text += f"If its first pixels are missing, it is off by one: {fix}. "
    return text + _MORE_PIXELS


_MORE_PIXELS = (
    "If some stay dark, raise `pixels` on their string. If none do, stop sending the rest here"
)


def _offset_text(drop: Drop, receiver: Receiver, plan: Plan) -> str:
    lit = _lit(drop, receiver)
    route = _meant_route(drop, lit)
    each, live = route.input, lit.get(route, set())
    mapped = f"offsets {each.offset} to {each.offset + each.channels - 1} are mapped"
    if each.offset not in live:
        lowest = min([drop.numbers[0], *live])
        switch = "off" if lowest > each.offset else "on"
        return (
            f"{drop.sender} sends data from offset {lowest}, but {mapped}. Turn {switch} "
            f'"Keep Channel Numbers" in xLights, or {set_on_input(plan, route, offset=lowest)}'
        )
    text = f"{drop.sender} also sends data at offset {drop.numbers[0]}, but {mapped}"
    if drop.numbers[0] < each.offset:
        fix = set_on_input(plan, route, offset=drop.numbers[0])
        return f"{text}. If its first pixels are missing, {fix}. If not, stop sending those here"
    if (wanted := _channels_wanted(plan, route)) > each.channels:
        return f"{text}. The strings need more: {set_on_input(plan, route, channels=wanted)}"
    return f"{text}, so it has more pixels than are mapped. {_MORE_PIXELS}"


def _malformed_text(drop: Drop) -> str:
    each = drop.inputs.routes[0].input
    dropped = f"a packet from {drop.address} to port {each.port} was dropped"
    for protocol, facts in PROTOCOLS.items():
        if protocol in drop.details:
            return (
                f"{dropped}: it is {facts.title}, whose usual port is {facts.port}. Set the sender "
                f"to {each.title}, or send to the port of an input for {facts.title}"
            )
    return f"{dropped}: {drop.details[0]}. Check that the sender is set to {each.title}"


def _limit_text(drop: Drop, receiver: Receiver) -> str:
    limit = receiver.max_sources
    # With room to spare, since other senders may be waiting too.
    wanted = min(max(2 * limit, limit + len(drop.details)), _MOST_SOURCES)
    fix = f"If they all belong, {set_on_server(max_sources=wanted)}. " if wanted > limit else ""
    return (
        f"{drop.sender} is ignored, because the limit of {limit} sources is reached. {fix}"
        "Stop any that do not belong, or name those that do in `allow`"
    )
