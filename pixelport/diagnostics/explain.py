"""Why a pixel has the colour that it has: from the senders' slots down to the wire bytes."""

import time
from dataclasses import dataclass, replace

from pixelport.config.plan import Input
from pixelport.diagnostics.status import Json
from pixelport.errors import InputError
from pixelport.mapping.arrays import Bytes, Floats, Levels
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.render import Renderer, unpack
from pixelport.mapping.strings import DARK, String
from pixelport.receive.canvas import (
    ABSENT,
    CONTROL_LOOK_RANK,
    NETWORK_RANK,
    OWN_LOOK_RANK,
    PICKED_LOOK_RANK,
    UNDRIVEN,
    WAITING_RANK,
    Canvas,
    Layer,
)
from pixelport.server.engine import Engine
from pixelport.server.render_loop import RunningOutput
from pixelport.text import listed, suggestion

# Of one fixture. No real one has more than a universe, but a `raw` string may be any length.
_MOST_CHANNELS = 512
_LOOK_PLACES = {
    OWN_LOOK_RANK: "the zone's own look lies over the demo, and under everything else",
    PICKED_LOOK_RANK: "a picked look lies over sequences, and under live senders",
}


def explain(server: Engine, output_name: str, pixel: int) -> Json:
    """`pixel` counts the output's lit pixels from 1, in the order of the wire."""
    output = server.render_loop.outputs.get(output_name)
    if output is None:
        fix = suggestion(output_name, server.render_loop.outputs)
        raise InputError(f"unknown output {output_name[:64]!r}: {fix}")
    chain = output.plan.chain
    if not 1 <= pixel <= chain.pixels:
        raise InputError(f"output {output_name!r} has no pixel {pixel}: use 1 to {chain.pixels}")
    number = chain.string_of(pixel - 1)
    place = chain.placements[number]
    string, within = place.string, pixel - 1 - place.first_pixel
    canvas = server.receiver.canvas
    canvas.refresh()
    node = string.node_of_pixels().item(within)
    first = string.start_channel + node * string.node_channels
    labels = _slot_labels(string)
    on_node = labels if string.kind is Kind.FIXTURE else string.canvas_colours
    channels = [
        _channel(server, label, first + index * string.level_bytes, string.level_bytes)
        for index, label in enumerate("" if node == DARK else on_node)
    ]
    on_canvas = {each["colour"]: each["value"] for each in channels}
    first_slot = place.lit_slots.start + within * string.pixel_slots
    slots = slice(first_slot, first_slot + len(labels))
    start, stop = slots.start * chain.slot_bytes, slots.stop * chain.slot_bytes
    return {
        "output": output_name,
        "pixel": pixel,
        "string": string.name,
        "string_index": number,
        "string_pixel": within + 1,
        "wire_pixel": chain.chip_of(first_slot) + 1,
        "kind": string.kind.value,
        "dimmers": list(string.dimmers),
        "mapping": _mapping(string, node),
        "channels": channels,
        "steps": [
            {"name": "canvas", "detail": string.format, "values": on_canvas},
            *([] if node == DARK else _colour_steps(output, string, first, canvas)),
            *_later_steps(server, output, number, slots),
        ],
        "part": chain.part_name,
        "bits": chain.bits,
        "order": string.order,
        "slots": labels,
        "wire_offset": start,
        "wire_bytes": list(output.sent.data[start:stop]),
        "state": output.writer.state(time.monotonic())[0],
    }


def _slot_labels(string: String) -> list[str]:
    """A name for each slot of one pixel: its colour, or the number of a fixture's channel."""
    if string.kind is Kind.FIXTURE:
        return [str(n + 1) for n in range(min(string.fixture_channels, _MOST_CHANNELS))]
    return list(string.order or string.canvas_colours)


def _mapping(string: String, node: int) -> str:
    if string.kind is Kind.FIXTURE:
        shown = f" (the first {_MOST_CHANNELS} are shown)" * (string.channels > _MOST_CHANNELS)
        follow = "but for its dimmers" if string.dimmers else "as it has no dimmers"
        span = f"{string.start_channel}-{string.end_channel}"
        return f"a fixture: channels {span}{shown} pass untouched, {follow}"
    if node == DARK:
        return "the ledmap gives this pixel no place, so it stays dark"
    moves = {
        "ledmap": string.ledmap is not None,
        f"group {string.group}": string.group > 1,
        f"zigzag {string.zigzag}": string.zigzag > 1,
        "reverse": string.reverse,
    }
    applied = [name for name, used in moves.items() if used]
    after = f", after {listed(applied)}" if applied else ""
    return f"shows {string.kind} {node + 1} of those from channel {string.start_channel}{after}"


@dataclass(slots=True)
class _Offer:
    layer: Layer
    number: int  # of the layer
    input: Input | None
    rank: int
    value: int


def _value(levels: Bytes, at: int, size: int) -> int:
    return int.from_bytes(levels[at : at + size].tobytes(), "big")


def _channel(server: Engine, colour: str, channel: int, size: int) -> Json:
    canvas = server.receiver.canvas
    inputs = {
        layer: route.input
        for source in server.receiver.sources.values()
        for route, layer in source.layers.items()
    }
    decision = canvas.decision_at(channel)
    offers = []
    for number, layer in enumerate(canvas.layers):
        span, at = canvas.span_of(layer), channel - layer.start_channel
        if span.start <= channel < span.stop and layer.ranks.item(at) != ABSENT:
            # Of a 16-bit level, the high byte's rank speaks for both.
            judged_at = decision.channels.start - layer.start_channel
            rank = canvas.ranks_of(layer).item(judged_at) if judged_at >= 0 else UNDRIVEN
            value = _value(layer.levels, at, size)
            offers.append(_Offer(layer, number, inputs.get(layer), rank, value))
    offers.sort(key=lambda o: (o.layer is decision.winner, o.rank, o.value), reverse=True)
    winner = offers[0] if decision.winner else None
    rule = "latest change (LTP)" if canvas.ltp else "highest level (HTP)"
    if len(decision.channels) > size or decision.channels.start != channel:
        rule += f" of the 16-bit pair {decision.channels[0]}-{decision.channels[-1]}"
    covering = [i for i in server.plan.inputs if i.start_channel <= channel <= i.end_channel]
    return {
        "colour": colour,
        "channel": channel,
        "value": _value(canvas.levels, channel, size),
        "addresses": [_address(each, channel) for each in covering],
        "offers": [
            {
                "source": _label(offer, canvas),
                "layer": offer.number,
                **(_address(offer.input, channel) if offer.input else {}),
                "value": offer.value,
                "priority": _priority(offer.rank),
                "won": offer is winner,
                "why": _why(offer, offers, rule),
            }
            for offer in offers
        ],
        "reason": f"{_label(winner, canvas)}: {_why(winner, offers, rule)}"
        if winner
        else _why_none(bool(offers), canvas.lost.item(channel), bool(covering)),
    }


def _label(offer: _Offer, canvas: Canvas) -> str:
    """Senders' labels differ already. A program may give two of its sources one name."""
    label = offer.layer.label
    if not offer.layer.local:
        return label
    earlier = sum(each.label == label for each in canvas.layers[: offer.number])
    return f"{label} #{earlier + 1}" if earlier else label


def _priority(rank: int) -> int | None:
    return rank - NETWORK_RANK if NETWORK_RANK <= rank < CONTROL_LOOK_RANK else None


def _address(each: Input, channel: int) -> Json:
    if each.protocol == "ddp":
        return {"protocol": "ddp", "offset": each.offset + channel - each.start_channel}
    universe, slot = each.address_of(channel)
    return {"protocol": each.protocol, "universe": universe, "slot": slot}


def _why(offer: _Offer, ranked: list[_Offer], rule: str) -> str:
    """Puts the merge's decision into words. Its winner is the first of `ranked`."""
    if offer.layer.released:
        return "let go, because it has sent only zeros"
    if offer.rank <= UNDRIVEN:
        if offer.layer.is_background:
            return "gives way while any sender is live"
        return "does not drive this slot: its packet is short, or its per-address priority is 0"
    if offer.rank < ranked[0].rank:
        if offer.rank == WAITING_RANK:
            return "is new, and waits for its per-address priorities"
        if ranked[0].rank == CONTROL_LOOK_RANK:
            return "lies under the look that the control channels picked"
        if offer.rank in _LOOK_PLACES:
            return _LOOK_PLACES[offer.rank]
        return "plays only under other sources" if offer.layer.is_background else "lower priority"
    if offer is not ranked[0]:
        return f"equal priority, but not the {rule}"
    if offer.rank == CONTROL_LOOK_RANK:
        return "the control channels picked it, which puts it over every source"
    if len(ranked) == 1 or ranked[1].rank <= UNDRIVEN:
        return "the only source"
    if offer.rank in _LOOK_PLACES:
        return _LOOK_PLACES[offer.rank]
    return f"equal priority, and the {rule}" if ranked[1].rank == offer.rank else "highest priority"


def _why_none(offered: bool, lost: bool, covered: bool) -> str:
    if offered:
        return "no source drives this channel, so it is zero"
    if lost:
        return "its source has gone, and this is the last level that it sent"
    return "no source has sent this channel" if covered else "no input lands on this channel"


def _step(name: str, detail: str, string: String, light: Floats | Levels) -> Json:
    by_label = dict(zip(_slot_labels(string), light.tolist(), strict=False))
    labels = sorted(by_label, key=COLOURS.find) if string.order else by_label
    values = {label: round(by_label[label], 2) for label in labels}
    return {"name": name, "detail": detail, "values": values}


def _colour_steps(output: RunningOutput, string: String, first: int, canvas: Canvas) -> list[Json]:
    """Render a string of this one pixel, with one more of its settings each time."""
    chain = output.plan.chain
    one = String("", 1, first, string.order, string.format, string.canvas_order)
    one = replace(one, fixture_channels=string.fixture_channels)
    balance = ", ".join(f"{string.balance(colour):g}%" for colour in COLOURS[: len(string.order)])
    stages = [("depth", f"to {chain.bits} bits", one)] if chain.bits != 8 * one.level_bytes else []
    for key, detail in (
        ("gamma", f"{string.gamma:g}"),
        ("brightness", f"{string.brightness:g}%"),
        ("white_balance", balance),
        ("extract_white", "what red, green and blue share goes to the white LED"),
    ):
        is_neutral = key == "white_balance" and set(string.white_balance) <= {100}
        if getattr(string, key) != getattr(one, key) and not is_neutral:
            one = replace(one, **{key: getattr(string, key)})
            stages.append((key.replace("_", " "), detail, one))
    return [
        _step(name, detail, string, Renderer(replace(chain, strings=(s,))).light(canvas.levels))
        for name, detail, s in stages
    ]


def _master(server: Engine) -> str:
    if server.controls.blackout:
        return "blackout"
    own, of_desk = f"{server.controls.master:.0%}", f"{server.desk_share:.0%}"
    return own if server.desk_share == 1 else f"{own}, times {of_desk} from the control channels"


def _later_steps(server: Engine, output: RunningOutput, number: int, place: slice) -> list[Json]:
    """`number` is the string's, from 0."""
    plan, controls, now = output.plan, server.controls, time.monotonic()
    string, zones = plan.chain.strings[number], output.pipeline.zone_levels
    details = {
        "interpolation": "between the last two frames",
        "signal loss": f"on_loss = {plan.loss.action}",
        "test pattern": controls.pattern.kind if controls.pattern else "",
        "master": _master(server),
    }
    if zones and (level := zones.of_string(number)) != 1:
        details["zone level"] = f"{level:.0%}" if level else "0%, or the zone is off"
    steps = []
    if not output.pipeline.is_plain(now):
        for name, light in output.pipeline.steps(server.receiver.canvas.levels, now):
            if name in details:
                steps.append(_step(name, details[name], string, light[place]))
    wanted, sent = (unpack(frame.data, plan.chain)[place] for frame in (output.wanted, output.sent))
    is_fixture = string.kind is Kind.FIXTURE
    steps.append(
        _step("dither" if plan.dither and not is_fixture else "rounding", "", string, wanted)
    )
    scale = server.render_loop.limiter.scales.get(plan.name, {}).get(string.supply)
    if scale is not None and not is_fixture:
        detail = f"to {scale:.0%}, for supply {string.supply!r}"
        steps.append(_step("power limit", detail, string, sent))
    return steps
