"""Writes a config as an xLights show folder: one controller, and a model for each string.

An output becomes a pixel port, or a DMX port if it is a line of DMX channels. Whatever xLights has
no way to say is left out with a note, and stays in the config.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from xml.etree.ElementTree import Element

from pixelport.config.plan import Input, Output, Plan
from pixelport.errors import InputError
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.strings import Chain, Placement, String
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.shows.markup import add, legal, xml_text
from pixelport.shows.sender import Export, choose_host, choose_inputs, grid_cells, reach
from pixelport.shows.xlights.show import LAYOUT_FILE, NETWORKS_FILE

XLIGHTS_PROTOCOLS: tuple[Protocol, ...] = ("ddp", "e131", "artnet")
_NAMES = {"ddp": "DDP", "e131": "E131", "artnet": "ArtNet"}
_MOST_PLAIN_CELLS = 100_000
_SPACING = 5  # between nodes, in the layout's units
# The parts that xLights tells apart. It takes any other for a WS2811, or if clocked an APA102.
_PROTOCOLS_OF_PARTS = {
    **{name: name.lower() for name in ("WS2801", "TM1814", "UCS8903", "UCS8904", "GS8208")},
    "WS2811-400": "ws2811 slow",
}
# The channels of a DMX model that xLights takes for light, in the order in which dimmers get them.
_LIGHT_CHANNELS = ("DmxRedChannel", "DmxGreenChannel", "DmxBlueChannel", "DmxWhiteChannel")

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
    ports: Counter[bool] = Counter()  # xLights numbers pixel ports and DMX ports apart
    for output in plan.outputs:
        is_dmx = _is_dmx(output.chain)
        ports[is_dmx] += 1
        for place, gap in _with_gaps(output.chain):
            string = place.string
            if fault := _fault(string, channels):
                export.notes.append(f"left out {string.name!r}: {fault}")
                continue
            shape, height = _shape(string, top)
            top += height + 4 * _SPACING
            model = add(
                models,
                "model",
                name=_unique(legal(string.name), names, export.notes),
                StringType=_string_type(string),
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
            link = _dmx_link(place, output) if is_dmx else _pixel_link(string, gap, output)
            add(model, "ControllerConnection", Port=ports[is_dmx], **link)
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
        return f"xLights has no 16-bit {string.kind}s"
    if "C" in string.canvas_colours:
        return (
            None if string.canvas_colours == COLOURS else "xLights has five colours only as RGBWW"
        )
    if "W" in string.canvas_colours[1:-1]:
        return "xLights puts white only first or last"
    return None


def _is_dmx(chain: Chain) -> bool:
    return not chain.whole_pixels and any(s.dmx_address or not s.order for s in chain.strings)


def _with_gaps(chain: Chain) -> Iterator[tuple[Placement, int]]:
    """Each string in the order of the wire, with the unused slots before the next."""
    places = chain.along_wire
    for place, after in zip_longest(places, places[1:]):
        yield place, after.first_slot - place.slots.stop if after else 0


def _string_type(string: String) -> str:
    if string.kind is Kind.PIXEL:
        return f"{string.canvas_colours.replace('C', 'W')} Nodes"
    return "Node Single Color" if string.kind is Kind.LAMP else "Single Color White"


def _losses(output: Output) -> Iterator[str]:
    chain = output.chain
    starts = [place.string.start_channel for place in chain.along_wire]
    if starts != sorted(starts):
        yield f"xLights lists the strings of {output.name!r} by channel, and not as they are wired"
    if _is_dmx(chain):
        if len({p.lit_slots.start - p.string.start_channel for p in chain.placements}) > 1:
            yield (
                f"xLights spaces the models of {output.name!r} as their channels are, so their DMX "
                "addresses hold only in this config"
            )
        elif chain.along_wire[0].first_slot:
            yield f"xLights fills the first addresses of {output.name!r} with the channels before"
    elif chain.along_wire[0].first_slot or any(p.string.order and n for p, n in _with_gaps(chain)):
        yield f"xLights has no `dmx_address` on a pixel port, so it closes gaps on {output.name!r}"
    for string in chain.strings:
        if "C" in string.canvas_colours:
            yield f"xLights never lights the second white of {string.name!r}"
        if len(_LIGHT_CHANNELS) < len(string.dimmers) < string.fixture_channels:
            yield f"xLights knows only the first four dimmers of {string.name!r}"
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
    if string.kind is Kind.FIXTURE:
        return _fixture(string) | {"WorldPosX": 0, "WorldPosY": bottom, "WorldPosZ": 0}, 0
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


def _fixture(string: String) -> Attributes:
    """xLights has no plain dimmer channel on a general fixture, so a lone one is its white."""
    channels, dimmers = string.fixture_channels, string.dimmers
    if len(dimmers) == channels:
        line: Attributes = {"X2": channels * _SPACING, "Y2": 0, "Z2": 0}
        return {"DisplayAs": "Channel Block", "parm1": channels, "parm2": 1, "parm3": 1} | line
    numbers = (0, 0, 0, *dimmers) if len(dimmers) == 1 else (*dimmers, 0, 0, 0, 0)
    shape: Attributes = {"DisplayAs": "DmxGeneral", "parm1": channels, "parm2": 1, "parm3": 1}
    shape |= dict(zip(_LIGHT_CHANNELS, numbers, strict=False))
    return shape | {"ScaleX": 2 * _SPACING, "ScaleY": 2 * _SPACING, "ScaleZ": 1}


def _custom_grid(cells: list[tuple[int, int]], width: int, height: int) -> Attributes:
    if width * height > _MOST_PLAIN_CELLS:  # the short form, which older releases do not read
        entries = (f"{node},{y},{x}" for node, (x, y) in enumerate(cells, 1))
        return {"CustomModelCompressed": ";".join(entries)}
    numbers = {cell: str(node) for node, cell in enumerate(cells, 1)}
    rows = (",".join(numbers.get((x, y), "") for x in range(width)) for y in range(height))
    return {"CustomModel": ";".join(rows)}


def _dmx_link(place: Placement, output: Output) -> Attributes:
    return {"Protocol": "dmx", "channel": place.lit_slots.start * output.chain.slot_bytes + 1}


def _pixel_link(string: String, gap: int, output: Output) -> Attributes:
    part = output.chain.part
    # The order is told in terms of what is sent, which a controller takes for RGB.
    sent = string.canvas_colours + "".join(c for c in COLOURS if c not in string.canvas_colours)
    order = "".join(COLOURS[sent.index(letter)] for letter in string.order)
    # xLights pads nothing, so the padding after lamps and fixtures becomes their nulls.
    nulls_after = string.nulls_after + (0 if string.order else gap)
    return {
        "Protocol": _PROTOCOLS_OF_PARTS.get(part.name, "ws2811" if part.timing else "apa102"),
        # None of xLights' orders has a second white.
        "colorOrder": order.removesuffix("WC").replace("C", "") or None,
        "groupCount": string.group if string.group > 1 else None,
        "zigZag": string.zigzag or None,
        "reverse": 1 if string.reverse else None,
        "nullNodes": string.nulls_before or None,
        "endNullNodes": nulls_after or None,
        "gamma": f"{string.gamma:g}" if string.gamma != 1 else None,
        "brightness": f"{string.brightness:g}" if string.brightness != 100 else None,
    }
