"""Turns what the receiver has seen into notices that name the fault and its fix."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import UNIVERSE_SLOTS
from pixelport.receive.canvas import NETWORK_RANK, Contest, Layer
from pixelport.receive.receiver import Receiver
from pixelport.receive.rejects import Kind
from pixelport.receive.routing import SocketInputs
from pixelport.receive.source import Source
from pixelport.text import listed

# Longer than the slowest keep-alive, so that a notice does not come and go with it.
LASTS_S = 5.0
# QLC+ sends 50 frames a second and LedFx 60, and neither is a fault at the default 40.
_TOO_FAST = 1.75
_RATE_WINDOW_S = 1.5
_LOST_WORTH_TELLING = 3
_WHOLE_PIXELS = 510


class Finding(NamedTuple):
    code: str
    key: str
    text: str
    # False: it describes a state, and ends with that state.
    lingers: bool = True


class _Sample(NamedTuple):
    at: float
    packets: int
    lost: int
    kernel_drops: int


class Diagnosis:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._history: dict[Source, deque[_Sample]] = {}

    def findings(self, now: float, output_fps: float | None) -> Iterator[Finding]:
        """`output_fps` is the fastest output's rate, or None if the outputs follow the sender."""
        receiver = self._receiver
        for (kind, inputs, address), details in receiver.rejects.take().items():
            yield self._reject(kind, inputs, address, sorted(details))
        owners = {layer: s for s in receiver.sources.values() for layer in s.layers.values()}
        for contest in receiver.canvas.contests:
            winner, loser = owners.get(contest.winner), owners.get(contest.loser)
            if winner and loser and winner is not loser:
                yield self._contest(contest)
        drops = sum(route.counters.kernel_drops for route in receiver.routing.routes)
        self._history = {
            source: self._history.get(source) or deque([_Sample(now, source.packets, 0, 0)], 8)
            for source in receiver.sources.values()
        }
        for source, history in self._history.items():
            history.append(_Sample(now, source.packets, source.lost, drops))
            yield from _universe_size(source)
            yield from _pace(source, history[0], history[-1], output_fps)

    def _reject(
        self, kind: Kind, inputs: SocketInputs, address: str, details: Sequence[int | str]
    ) -> Finding:
        sender = f"{PROTOCOLS[inputs.protocol].title} from {address}"
        numbers = [detail for detail in details if isinstance(detail, int)]
        if kind == "unmapped" and inputs.protocol == "ddp":
            return Finding("ddp-offset", sender, _offset_text(inputs, sender, numbers[0]))
        if kind == "unmapped":
            return Finding("unmapped-universe", sender, _unmapped_text(inputs, sender, numbers))
        if kind == "preview":
            text = "is marked as preview data and is not shown. Take the console out of blind mode"
            return Finding("preview-data", sender, f"{sender} {text}")
        if kind == "not-allowed":
            text = "is ignored, because `allow` does not list it. Add the address if it belongs"
            return Finding("not-allowed", sender, f"{sender} {text}")
        if kind == "over-limit":
            return Finding(
                "too-many-sources",
                "",
                f"{sender} is ignored, because the limit of {self._receiver.max_sources} sources "
                "is reached. Stop the stray senders, name the real ones in `allow`, or raise "
                "max_sources under [server]",
            )
        return Finding(
            "malformed-packets",
            sender,
            f"a packet from {address} to port {inputs.routes[0].input.port} was dropped: "
            f"{details[0]}. Check that the sender is set to {PROTOCOLS[inputs.protocol].title}",
        )

    def _contest(self, contest: Contest) -> Finding:
        winner, loser = contest.winner.label, contest.loser.label

        def priority(layer: Layer) -> int:
            return max(0, layer.ranks.item(contest.channel - layer.start_channel) - NETWORK_RANK)

        if contest.tied:
            rule = "latest change" if self._receiver.canvas.ltp else "higher level"
            return Finding(
                "sources-fighting",
                f"{winner} and {loser}",
                f"{winner} and {loser} both drive channel {contest.channel} and on at priority "
                f"{priority(contest.winner)}, so the {rule} of the two shows. If that is not "
                "meant, stop one of them or give one a higher priority",
                lingers=False,
            )
        return Finding(
            "source-outranked",
            loser,
            f"{loser} at priority {priority(contest.loser)} is outranked from channel "
            f"{contest.channel} by {winner} at {priority(contest.winner)}. That is right for a "
            "backup; to see it, raise its priority or stop the other",
            lingers=False,
        )


def _ranges(numbers: Sequence[int]) -> str:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return listed(texts if len(texts) <= 6 else [*texts[:5], "more"])


def _unmapped_text(inputs: SocketInputs, sender: str, universes: list[int]) -> str:
    spans = sorted(
        {(each.input.universes.start, each.input.universes[-1]) for each in inputs.routes}
    )
    mapped = listed([f"{a}-{b}" if b > a else str(a) for a, b in spans[:6]])
    first, last = spans[0][0], spans[-1][1]
    fix = "Change the sender's universes, or `universe` and `universes` under [[input]]"
    if universes[-1] == first - 1 and len(universes) == 1:
        fix = f"It looks off by one: start the sender at {first}, or set universe = {first - 1}"
    elif universes == [last + 1] and first == 0:
        fix = "If the sender starts at 1, it is off by one: start it at 0, or set universe = 1"
    if inputs.protocol == "artnet" and first <= 1:
        fix += ". Art-Net counts from 0, which some programs show as 1"
    others = f" (in all: {_ranges(universes)})" if len(universes) > 1 else ""
    return f"{sender} sends universe {universes[0]}{others}, but only {mapped} is mapped. {fix}"


def _offset_text(inputs: SocketInputs, sender: str, offset: int) -> str:
    each = inputs.routes[0].input
    return (
        f"{sender} sends data at offset {offset}, but offsets {each.offset} to "
        f'{each.offset + each.channels - 1} are mapped. In xLights, turn off "Keep Channel '
        f'Numbers", or set offset = {offset} under [[input]]. If the first pixels do light, the '
        "sender has more pixels than the strings"
    )


def _universe_size(source: Source) -> Iterator[Finding]:
    spilled, source.spilled = source.spilled, None
    if spilled:
        sent = spilled.length + spilled.spill
        yield Finding(
            "universe-size",
            source.label,
            f"{source.label} fills {sent} channels of universe {spilled.name}, but "
            f"{spilled.size} are mapped, so the pixels after them get wrong colours. Set "
            f"channels_per_universe = {sent} under [[input]], or {spilled.size} in the sender",
        )
    for route in source.layers:
        if route.input.channels_per_universe != UNIVERSE_SLOTS or source.key.protocol == "ddp":
            continue
        first = source.streams.get(route.first_row)
        goes_on = len(route.input.universes) > 1 and route.first_row + 1 in source.streams
        if first and first.length == _WHOLE_PIXELS and goes_on:
            yield Finding(
                "universe-size",
                source.label,
                f"{source.label} fills 510 channels of each universe, but 512 are mapped, so "
                "colours shift from pixel 171 on. Set channels_per_universe = 510 under [[input]]",
                lingers=False,
            )


def _pace(
    source: Source, old: _Sample, new: _Sample, output_fps: float | None
) -> Iterator[Finding]:
    # What our own kernel dropped has a notice of its own, with another fix.
    if new.lost - old.lost >= _LOST_WORTH_TELLING and new.kernel_drops == old.kernel_drops:
        yield Finding(
            "packets-lost",
            source.label,
            f"{source.lost} packets of {source.label} went missing on the network. Use a cable "
            "rather than Wi-Fi, unicast rather than multicast, and check the switch",
        )
    if output_fps is None or new.at - old.at < _RATE_WINDOW_S or not source.streams:
        return
    # A sender that syncs after every universe commits far more often than it has new frames.
    per_stream = (new.packets - old.packets) / (new.at - old.at) / len(source.streams)
    fps = min(per_stream, source.frames.per_second(new.at))
    if fps > output_fps * _TOO_FAST:
        yield Finding(
            "sender-too-fast",
            source.label,
            f"{source.label} sends {fps:.0f} frames a second, but the outputs show "
            f"{output_fps:.0f}, so most are skipped. Lower the sender's rate, raise `fps`, or set "
            'clock = "follow"',
        )
