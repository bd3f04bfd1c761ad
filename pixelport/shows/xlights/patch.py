"""Turns one controller of a show into the keys of a config."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pixelport.config.schema import MAX_PIXELS, MAX_TABLES
from pixelport.errors import InputError
from pixelport.mapping.parts import Part, find_part
from pixelport.mapping.strings import COLOURS
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.shows.xlights.custom import custom_cells
from pixelport.shows.xlights.models import kind_of
from pixelport.shows.xlights.networks import Controller, Network
from pixelport.shows.xlights.ports import Ports, PortString, overlapping, ports_of
from pixelport.shows.xlights.shapes import PICTURES, Points, is_placed, shape_of
from pixelport.shows.xlights.show import Model, Show
from pixelport.text import listed, printable

# Each position is a pair for the TOML reader, which is slow: more would delay every start.
MAX_POSITIONS = 30_000
_USUAL_PART = "WS2811"
_USUAL_RGBW_PART = "SK6812-RGBW"

Positions = list[tuple[float, float]]
Keys = dict[str, str | int | float | bool | Positions]


@dataclass(frozen=True, slots=True)
class Port:
    number: int
    part: str
    strings: list[Keys]


@dataclass(slots=True)
class Patch:
    name: str
    first_channel: int
    inputs: list[Keys] = field(default_factory=list)
    ports: list[Port] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was not carried over as it stands


def patch_of(show: Show, controller: Controller, part: Part | None) -> Patch:
    ports = ports_of(show, controller)
    left_out = [
        printable(f"left out {listed([repr(name[:255]) for name in names])}: ")
        + f"{'it' if len(names) == 1 else 'each'} {reason}"
        for reason, names in ports.left_out.items()
    ]
    if not ports.strings:
        cause = "no model with pixels on a port" if controller.channels else "no channels"
        fix = "in xLights, put a model on one of its ports (Controllers tab, Visualise)"
        first = f"controller {controller.name!r} has {cause}: {fix}"
        raise InputError("\n".join([first, *left_out]))
    _check_limits(ports, controller)
    patch = Patch(controller.name[:255], controller.first_channel, notes=left_out)
    patch.inputs = _inputs(controller, patch.notes)
    models = {id(each.model): each.model for on_port in ports.strings.values() for each in on_port}
    patch.notes += _late_starts(models.values())
    shapes = _shapes(models.values(), patch.notes)
    for number, on_port in ports.strings.items():
        keys = [_string_keys(each, controller, shapes.get(id(each.model))) for each in on_port]
        patch.ports.append(Port(number, _part(number, on_port, part, patch.notes), keys))
        patch.notes += (f"port {number} {text}" for text in _doubts(on_port, controller))
    return patch


def _check_limits(ports: Ports, controller: Controller) -> None:
    strings = [each for on_port in ports.strings.values() for each in on_port]
    for what, count, limit in (
        ("ports", len(ports.strings), MAX_TABLES["output"]),
        ("strings", len(strings), MAX_TABLES["string"]),
        ("pixels", sum(len(each.nodes) * each.wiring.group for each in strings), MAX_PIXELS),
    ):
        if count > limit:
            raise InputError(
                f"controller {controller.name!r} has {count} {what}, and the limit is {limit}: "
                "spread its models over more controllers"
            )


def _inputs(controller: Controller, notes: list[str]) -> list[Keys]:
    if not controller.active:
        notes.append("the controller is inactive in xLights, which sends it nothing until it is on")
    runs: list[list[Network]] = []
    for network in controller.networks:
        if not network.channels:
            continue
        if runs and _follows(runs[-1][-1], network, is_last=network is controller.networks[-1]):
            runs[-1].append(network)
        else:
            runs.append([network])
    inputs = [_input_keys(run, controller) for run in runs if run[0].kind in PROTOCOLS]
    if others := sorted({run[0].kind[:40] for run in runs if run[0].kind not in PROTOCOLS}):
        notes.append(
            f"xLights sends {listed([repr(kind) for kind in others])} here, which pixelport does "
            "not receive: for live data, set the controller to DDP, E1.31 or Art-Net and import "
            "again. Sequences play as it is"
        )
    return inputs


def _follows(last: Network, network: Network, *, is_last: bool) -> bool:
    """Whether one input can take both. Only the controller's last universe may be short."""
    size, usual = len(network.channels), len(last.channels)
    return (
        network.kind == last.kind
        and network.kind != "ddp"
        and network.universe == last.universe + 1
        and _is_multicast(network) == _is_multicast(last)
        and (size == usual or (is_last and size < usual))
    )


def _is_multicast(network: Network) -> bool:
    return network.address.upper() == "MULTICAST" or network.address.startswith("239.")


def _input_keys(run: list[Network], controller: Controller) -> Keys:
    first = run[0]
    keys: Keys = {"protocol": first.kind}
    if first.kind == "ddp":
        keys["offset"] = first.channels.start - 1 if first.keeps_channel_numbers else 0
    else:
        keys["universe"] = first.universe
        keys["universes"] = len(run)
        keys["channels_per_universe"] = len(first.channels)
    if first.kind == "e131":
        keys["multicast"] = _is_multicast(first)
    keys["start_channel"] = first.channels.start - controller.first_channel + 1
    return keys


def _has_white(string: PortString) -> bool:
    return "W" in string.colours + (string.wiring.order or "")


def _part(port: int, strings: list[PortString], asked: Part | None, notes: list[str]) -> str:
    part = asked or find_part(strings[0].wiring.protocol)
    if any(map(_has_white, strings)) and not (part and part.colours == len(COLOURS)):
        notes.append(f"port {port} has RGBW pixels, so its part is {_USUAL_RGBW_PART}: check it")
        return _USUAL_RGBW_PART
    if part is None and strings[0].wiring.protocol:
        protocol = strings[0].wiring.protocol[:40]
        notes.append(f"port {port} has {protocol!r} pixels, and no part has that name: set `part`")
    return part.name if part else _USUAL_PART


def _doubts(strings: list[PortString], controller: Controller) -> Iterator[str]:
    if overlapping(strings):
        yield "has models that share channels: they are chained, and show the same"
    if any(each.remote for each in strings):
        yield "feeds a smart remote: its strings are chained on one plain data line"
    if len(set(map(_has_white, strings))) > 1:
        yield "mixes RGB and RGBW models: every pixel on it is sent four colours"
    for each in strings:
        if (beyond := each.channels.stop - controller.channels.stop) > 0:
            yield (
                f"has {each.name!r}, whose last {beyond} channels lie past the controller's: "
                "xLights does not send them here until the controller is made larger"
            )
        if each.colours[:3] != "RGB" and (each.wiring.order or "RGB")[:3] != "RGB":
            yield f"swaps the colours of {each.name!r} twice, as xLights does: check its `order`"


def _string_keys(string: PortString, controller: Controller, shape: Points | None) -> Keys:
    wiring, colours = string.wiring, string.colours
    keys: Keys = {
        "name": string.name,
        "pixels": len(string.nodes) * wiring.group,
        "start_channel": string.channels.start - controller.first_channel + 1,
    }
    reordered = not COLOURS.startswith(colours)
    optional: Keys = {
        "format": "rgbw" if "W" in colours else "",
        "canvas_order": colours if reordered else "",
        "order": _wire_order(colours, wiring.order) if wiring.order or reordered else "",
        "group": wiring.group if wiring.group > 1 else 0,
        "zigzag": wiring.zigzag if wiring.zigzag > 1 else 0,
        "reverse": wiring.reverse,
        "nulls_before": wiring.nulls_before,
        "nulls_after": wiring.nulls_after,
        "gamma": wiring.gamma or 0,
    }
    keys |= {key: value for key, value in optional.items() if value}
    if wiring.brightness is not None:
        keys["brightness"] = wiring.brightness
    if shape is not None:
        own = shape[string.nodes.start : string.nodes.stop]
        keys["positions"] = list(zip(own.real.tolist(), (0 - own.imag).tolist(), strict=True))
    return keys


def _wire_order(sent: str, controller_order: str | None) -> str:
    """A controller takes what it is sent for RGB, whichever order xLights has put it in."""
    order = (controller_order or "RGB").ljust(len(sent), "W")
    return "".join(sent.ljust(len(COLOURS), "W")[COLOURS.index(letter)] for letter in order)


def _late_starts(models: Iterable[Model]) -> Iterator[str]:
    for model in models:
        if (
            kind_of(model.tag) == "custom"
            and (first := min(custom_cells(model.tag), default=1)) > 1
        ):
            yield (
                f"{model.name[:255]!r} is drawn from node {first}, and the nodes before it count "
                "as pixels too: if its nulls stand for the same pixels, remove the nulls"
            )


def _shapes(models: Iterable[Model], notes: list[str]) -> dict[int, Points]:
    """By the id of each model that is drawn."""
    shapes, too_large, room, free_x = {}, [], MAX_POSITIONS, 0.0
    for model in sorted(models, key=lambda each: kind_of(each.tag) not in PICTURES):
        nodes = model.size.nodes if model.size else 0
        if nodes > room:
            too_large.append(repr(model.name[:255]))
        elif (points := shape_of(model.tag, nodes)) is not None:
            room -= nodes
            if not is_placed(model.tag):
                points += free_x - points.real.min()
                free_x = points.real.max() + 5
            size = max(np.ptp(points.real), np.ptp(points.imag), 1e-3)
            shapes[id(model)] = points.round(max(0, 2 - math.floor(math.log10(size / 4))))
    if too_large:
        notes.append(
            f"the preview shows {listed(too_large)} without a shape: only {MAX_POSITIONS} pixels "
            "are given positions"
        )
    return shapes
