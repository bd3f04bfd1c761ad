"""Writes a config as an xLights show folder: one controller, and a model for each string."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pixelport.config.plan import Input, Output, Plan
from pixelport.errors import InputError
from pixelport.mapping.strings import COLOURS, String
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.shows.markup import add, legal, xml_text
from pixelport.shows.sender import Export, choose_host, choose_inputs, grid_cells, reach
from pixelport.shows.xlights.show import LAYOUT_FILE, NETWORKS_FILE

XLIGHTS_PROTOCOLS: tuple[Protocol, ...] = ("ddp", "e131", "artnet")
_NAMES = {"ddp": "DDP", "e131": "E131", "artnet": "ArtNet"}
_MOST_PLAIN_CELLS = 100_000
_SPACING = 5  # between nodes, in the layout's units

Attributes = dict[str, object]


def export_xlights(plan: Plan, protocols: tuple[Protocol, ...], host: str | None) -> Export:
    export = Export()
    inputs = _unbroken(choose_inputs(plan, protocols))
    channels = range(inputs[0].start_channel, reach(inputs[-1], plan).stop)
    # A colon would end the name in "!name:1".
    name = legal(plan.server.name).replace(":", "-")
    networks = _networks(plan, name, inputs, choose_host(host, inputs, export.notes), export.notes)
    layout = Element("xrgb")
    models = add(layout, "models")
    names: dict[str, int] = {}
    top = 0.0
    for port, output in enumerate(plan.outputs, 1):
        for string in output.chain.strings:
            if fault := _fault(string, channels):
                export.notes.append(f"left out {string.name!r}: {fault}")
                continue
            shape, height = _shape(string, top)
            top += height + 4 * _SPACING
            model = add(
                models,
                "model",
                name=_unique(legal(string.name), names, export.notes),
                StringType=f"{string.canvas_colours} Nodes",
                StartChannel=f"!{name}:{string.start_channel - channels.start + 1}",
                Controller=name,
                LayoutGroup="Default",
                Dir="L",
                Antialias=1,
                PixelSize=2,
                Transparency=0,
                versionNumber=7,
                **shape,
            )
            add(model, "ControllerConnection", Port=port, **_connection(string, output))
        export.notes += _losses(output)
    if not len(models):
        raise InputError("\n".join(("no string can be an xLights model:", *export.notes)))
    export.files = {NETWORKS_FILE: xml_text(networks), LAYOUT_FILE: xml_text(layout)}
    return export


def _unbroken(inputs: list[Input]) -> list[Input]:
    """A controller's channels have no gaps, and it has one DDP range."""
    run = inputs[:1]
    for each in inputs[1:]:
        if each.protocol == "ddp" or each.start_channel != run[-1].end_channel + 1:
            break
        run.append(each)
    return run


def _networks(plan: Plan, name: str, inputs: list[Input], host: str, notes: list[str]) -> Element:
    first = inputs[0]
    protocol = _NAMES[first.protocol]
    before = plan.playback.first_channel + first.start_channel - 2
    if first.offset not in (0, before):
        # xLights' DDP offset is either 0 or the count of the channels before.
        before = first.offset
        channel = before - first.start_channel + 2
        if channel > 0:
            notes.append(f"to play this show's sequences, set [playback] first_channel = {channel}")
    if any(each.port != PROTOCOLS[each.protocol].port for each in inputs):
        usual = PROTOCOLS[first.protocol].port
        notes.append(f"xLights sends {first.title} only to port {usual}: remove the input's `port`")
    root = Element("Networks")
    common: Attributes = {"ActiveState": "Active", "AutoSize": 0, "AutoLayout": 0}
    if before:
        filler = add(root, "Controller", Id=2, Name=f"Before {name}", Type="Null", **common)
        add(filler, "network", NetworkType="NULL", MaxChannels=before)
    controller = add(
        root, "Controller", Id=1, Name=name, Type="Ethernet", IP=host, Protocol=protocol, **common
    )
    for each in inputs:
        link: Attributes = {"NetworkType": protocol, "ComPort": host}
        if each.protocol == "ddp":
            link |= {"ChannelsPerPacket": 1440, "KeepChannelNumbers": int(each.offset > 0)}
            add(controller, "network", **link, BaudRate=1, MaxChannels=len(reach(each, plan)))
        for universe in each.universes[: -(-len(reach(each, plan)) // each.channels_per_universe)]:
            size = each.channels_per_universe
            add(controller, "network", **link, BaudRate=universe, MaxChannels=size)
    return root


def _fault(string: String, channels: range) -> str | None:
    if string.start_channel not in channels or string.end_channel not in channels:
        return "the inputs that xLights can send to as one controller do not reach all of it"
    if string.level_bytes > 1:
        return "xLights has no 16-bit pixels"
    if "W" in string.canvas_colours[1:-1]:
        return "xLights puts white only first or last"
    return None


def _losses(output: Output) -> Iterator[str]:
    starts = [string.start_channel for string in output.chain.strings]
    if starts != sorted(starts):
        yield f"xLights lists the strings of {output.name!r} by channel, and not as they are wired"
    for string in output.chain.strings:
        if string.ledmap:
            yield f"xLights sees {string.name!r} before its ledmap, which stays in this config"
        elif string.pixels % string.group:
            yield f"xLights counts the short last group of {string.name!r} as a whole one"


def _unique(name: str, taken: dict[str, int], notes: list[str]) -> str:
    unique = name
    while unique in taken:
        taken[name] += 1
        unique = f"{name} {taken[name]}"
    taken[unique] = 1
    if unique != name:
        notes.append(f"two strings are named {name!r}, so one model is {unique!r}")
    return unique


def _shape(string: String, bottom: float) -> tuple[Attributes, float]:
    """The model's kind and place, and its height. Every release of xLights reads parm1 to 3."""
    if not string.positions and (string.width or string.nodes) >= string.nodes:
        line: Attributes = {"DisplayAs": "Single Line", "StartSide": "B"}
        line |= {"parm1": 1, "parm2": string.nodes, "parm3": 1}
        line |= {"WorldPosX": 0, "WorldPosY": bottom, "WorldPosZ": 0}
        return line | {"X2": string.nodes * _SPACING, "Y2": 0, "Z2": 0}, 0
    cells = grid_cells(string)
    width, height = (max(numbers) + 1 for numbers in zip(*cells, strict=True))
    shape: Attributes
    if not string.positions and width * height == string.nodes:
        shape = {"DisplayAs": "Horiz Matrix", "StartSide": "T", "NoZig": "true"}
        shape |= {"parm1": 1, "parm2": string.nodes, "parm3": height}
    else:
        shape = {"DisplayAs": "Custom", "StartSide": "B", "Depth": 1}
        shape |= {"parm1": width, "parm2": height, "parm3": 1}
        shape |= _custom_grid(cells, width, height)
    shape |= {"WorldPosX": width * _SPACING / 2, "WorldPosY": bottom + height * _SPACING / 2}
    shape |= {"WorldPosZ": 0, "ScaleX": _SPACING, "ScaleY": _SPACING, "ScaleZ": 1}
    return shape, height * _SPACING


def _custom_grid(cells: list[tuple[int, int]], width: int, height: int) -> Attributes:
    if width * height > _MOST_PLAIN_CELLS:  # the short form, which older releases do not read
        entries = (f"{node},{y},{x}" for node, (x, y) in enumerate(cells, 1))
        return {"CustomModelCompressed": ";".join(entries)}
    numbers = {cell: str(node) for node, cell in enumerate(cells, 1)}
    rows = (",".join(numbers.get((x, y), "") for x in range(width)) for y in range(height))
    return {"CustomModel": ";".join(rows)}


def _connection(string: String, output: Output) -> Attributes:
    # The order is told in terms of what is sent, which a controller takes for RGB.
    sent = string.canvas_colours.ljust(len(COLOURS), "W")
    return {
        "Protocol": "ws2811" if output.chain.part.timing else "apa102",
        "colorOrder": "".join(COLOURS[sent.index(letter)] for letter in string.order),
        "groupCount": string.group if string.group > 1 else None,
        "zigZag": string.zigzag or None,
        "reverse": 1 if string.reverse else None,
        "nullNodes": string.nulls_before or None,
        "endNullNodes": string.nulls_after or None,
        "gamma": f"{string.gamma:g}" if string.gamma != 1 else None,
        "brightness": f"{string.brightness:g}" if string.brightness != 100 else None,
    }
