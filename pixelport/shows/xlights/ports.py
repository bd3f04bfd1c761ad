"""Which of a show's strings hang on which port of one controller."""

from dataclasses import dataclass, field
from itertools import pairwise

from pixelport.shows.markup import Tag, UnreadableError
from pixelport.shows.xlights.models import Size, count, kind_of
from pixelport.shows.xlights.networks import Controller
from pixelport.shows.xlights.show import Model, Show, counts_of

_MAX_NAME = 240
_PORTS_PER_REMOTE = 4
_SERIAL_PROTOCOLS = ("dmx", "opendmx", "renard", "lor", "pixelnet", "genericserial", "pwm")
_COLOUR_SETS = (sorted("RGB"), sorted("RGBW"))


@dataclass(frozen=True, slots=True)
class PortSettings:
    """A model's <ControllerConnection>. None leaves a setting to the controller."""

    protocol: str
    group: int
    zigzag: int
    reverse: bool
    nulls_before: int
    nulls_after: int
    order: str | None
    gamma: float | None
    brightness: float | None


@dataclass(frozen=True, slots=True)
class PortString:
    name: str
    model: Model
    colours: str
    nodes: range  # of the model
    channels: range  # of the show
    port: int
    remote: int  # 0: none; 1 is smart remote A
    wiring: PortSettings


@dataclass(slots=True)
class Ports:
    strings: dict[int, list[PortString]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # names, by reason


def ports_of(show: Show, controller: Controller) -> Ports:
    ports = Ports()
    names = {each.name for each in show.controllers} - {controller.name}
    show_end = max(each.channels.stop for each in (controller, *show.controllers))
    found: list[PortString] = []
    for model in show.models:
        here = any(_overlap(span, controller.channels) for span in model.string_channels)
        assigned = model.tag.text("Controller")
        if here:
            reason = ""
            try:
                with counts_of(model):
                    found += _strings(model, controller)
            except UnreadableError as error:
                reason = str(error)
        elif assigned in names:
            continue
        elif model.fault:
            reason = model.fault
        elif model.channels.start >= show_end:
            reason = "lies past the last controller's channels"
        elif assigned == controller.name:
            reason = "is assigned to this controller, but has another one's channels"
        else:
            continue
        if reason:
            ports.left_out.setdefault(reason, []).append(model.name)
    for string in sorted(found, key=lambda each: (each.port, each.remote, each.channels.start)):
        if string.channels.start in controller.channels:
            ports.strings.setdefault(string.port, []).append(string)
        else:
            reason = "starts outside the controller's channels"
            ports.left_out.setdefault(reason, []).append(string.name)
    return ports


def overlapping(strings: list[PortString]) -> bool:
    return any(_overlap(one.channels, other.channels) for one, other in pairwise(strings))


def _overlap(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)


def _strings(model: Model, controller: Controller) -> list[PortString]:
    link = next(iter(model.tag.all("ControllerConnection")), Tag("", {}))
    size = _size_as_pixels(model, link)
    first_port = count(link, "Port", default=0, most=100_000)
    if not first_port:
        raise UnreadableError("has no port")
    wiring = _wiring(link, controller)
    spans = list(zip(size.strings, model.string_channels, strict=True))
    if size.one_port and all(a.stop == b.start for a, b in pairwise(model.string_channels)):
        spans = [(range(size.nodes), model.channels)]
    name = model.name[:_MAX_NAME]
    return [
        PortString(
            f"{name} ({index + 1})" if len(spans) > 1 else name,
            model,
            size.colours,
            nodes,
            channels,
            *_port_and_remote(link, first_port, 0 if size.one_port else index),
            wiring,
        )
        for index, (nodes, channels) in enumerate(spans)
    ]


def _size_as_pixels(model: Model, link: Tag) -> Size:
    kind, protocol = kind_of(model.tag), link.text("Protocol")[:40]
    if kind.startswith("dmx"):
        raise UnreadableError("is a DMX fixture")
    if kind == "channel block":
        raise UnreadableError("is a block of plain channels")
    if model.size is None or not model.size.colours:
        string_type = model.tag.text("StringType")[:40]
        raise UnreadableError(f"has the string type {string_type!r}, not RGB or RGBW pixels")
    if "matrix" in protocol.lower():
        raise UnreadableError(f"is a screen or panel ({protocol!r}), not a string of pixels")
    if protocol.lower().replace(" ", "").startswith(_SERIAL_PROTOCOLS):
        raise UnreadableError(f"is on a {protocol!r} port, not a pixel port")
    return model.size


def _wiring(link: Tag, controller: Controller) -> PortSettings:
    order = link.text("colorOrder").upper() or None
    if order and sorted(order) not in _COLOUR_SETS:
        raise UnreadableError(f"has the colour order {order[:40]!r}, which is unknown")
    gamma, brightness = link.number("gamma"), link.number("brightness")
    if gamma is None and controller.gamma != 1:
        gamma = controller.gamma
    if brightness is None and controller.brightness != 100:
        brightness = controller.brightness
    if gamma and not 0.1 <= gamma <= 10:
        raise UnreadableError(f"has the gamma {gamma:g}, not one from 0.1 to 10")
    if brightness and not 0 <= brightness <= 100:
        raise UnreadableError(f"has the brightness {brightness:g}, not one from 0 to 100")
    return PortSettings(
        link.text("Protocol"),
        group=count(link, "groupCount") or 1,
        zigzag=count(link, "zigZag", default=0),
        reverse=link.flag("reverse"),
        nulls_before=count(link, "nullNodes", default=0),
        nulls_after=count(link, "endNullNodes", default=0),
        order=order,
        gamma=gamma or None,
        brightness=brightness,
    )


def _port_and_remote(link: Tag, port: int, index: int) -> tuple[int, int]:
    """Where a model's string number `index`, from 0, is plugged in."""
    remote = count(link, "SmartRemote", default=0)
    cascade = count(link, "SRMaxCascade") or 1
    if not remote:
        return port + index, 0
    if link.flag("SRCascadeOnPort"):
        return port + index // cascade, remote + index % cascade
    # Each remote of the cascade is filled in turn before the next four ports are begun.
    bank, socket = divmod(port - 1, _PORTS_PER_REMOTE)
    filled, socket = divmod(socket + index, _PORTS_PER_REMOTE)
    return (bank + filled // cascade) * _PORTS_PER_REMOTE + socket + 1, remote + filled % cascade
