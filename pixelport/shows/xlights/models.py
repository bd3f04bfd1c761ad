"""How many nodes, channels and strings each kind of xLights model has.

A node is what one pixel takes of the channels. xLights stores no count of them: each kind of model
works it out from its own attributes (`models/*Model.cpp`), and later models' start channels
depend on the result. Release 2026.04 gave names to `parm1` to `parm3`, so both are read.
"""

import re
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pixelport.config.schema import MAX_PIXELS
from pixelport.errors import InputError
from pixelport.protocols.packets import UNIVERSE_SLOTS
from pixelport.shows.markup import Tag, UnreadableError
from pixelport.shows.xlights.custom import custom_cells
from pixelport.shows.xlights.fixtures import dimmers_of

_MAX_STRINGS = 20_000
_NODES = re.compile(r"([rgbw]{3,4}) nodes")
_ONE_NODE_STRINGS = {"3 channel rgb": "RGB", "4 channel rgbw": "RGBW", "4 channel wrgb": "WRGB"}
# The attributes with the number of strings, and with the first node of each.
_UNEVEN_STRINGS = {
    "custom": ("CustomStrings", "NodeStart"),
    "poly line": ("PolyStrings", "PolyNode"),
    "multipoint": ("MultiStrings", "MultiNode"),
}
# Several arches or canes hang on one port.
_ONE_PORT = ("arches", "candy canes", "window frame")
# A string type such as "Single Color Red" makes one node of each string, except in these: here
# every segment or number is still a node, and there the whole model is one.
_KEEP_THEIR_NODES = ("arches", "custom")
_BECOME_ONE_NODE = ("cube", "poly line", "multipoint")


class AbsurdCountError(InputError):
    """No real show has such a number, so the file as a whole is not trusted."""


@dataclass(frozen=True, slots=True)
class Node:
    """What one node's channels are: a pixel's colours, plain lamps, or a whole fixture."""

    channels: int
    colours: str = ""  # of a pixel, in the order of its channels, such as GRB
    dimmers: tuple[int, ...] | None = None  # of a fixture: its channels, from 1, that give light

    @property
    def is_fixture(self) -> bool:
        return self.dimmers is not None


RGB_NODE = Node(3, "RGB")
LAMP = Node(1)


@dataclass(frozen=True, slots=True)
class Size:
    """Nodes count from 0 at the model's start channel, those that it skips included."""

    node: Node
    strings: tuple[range, ...]
    nodes: range  # from the first that xLights renders to the last
    one_port: bool = False


def kind_of(model: Tag) -> str:
    """The DisplayAs of today's xLights, in lower case."""
    kind = model.text("DisplayAs").lower()
    return "matrix" if kind.endswith("matrix") else "tree" if kind.startswith("tree") else kind


def count(tag: Tag, *keys: str, default: int = 1, most: int = MAX_PIXELS) -> int:
    value = tag.number(*keys)
    if value is None:
        return default
    if not 0 <= value <= most:
        key = next(key for key in keys if tag.text(key))
        if value < 0:
            raise UnreadableError(f"has {key}={tag.text(key)[:40]!r}, which is below 0")
        raise AbsurdCountError(f"{key} is {tag.text(key)[:40]}, and must be from 0 to {most}")
    return int(value)


def grid_of(model: Tag) -> tuple[int, int, int]:
    """A matrix's, tree's or sphere's strings, strands per string and nodes per strand."""
    per_string = count(model, "NodesPerString", "parm2")
    strands = max(1, min(count(model, "StrandsPerString", "parm3"), per_string))
    return _string_count(model, "NumStrings", "parm1"), strands, per_string // strands


def numbered(model: Tag, *keys: str, default: int = 1) -> list[int]:
    """The counts with these names, which were once `parm1`, `parm2` and so on."""
    return [count(model, key, f"parm{n}", default=default) for n, key in enumerate(keys, 1)]


def drops_of(model: Tag, default: str) -> list[int]:
    """The nodes in each drop of an icicle pattern. A negative one points up."""
    text = model.text("DropPattern") or default
    drops = [int(part) for part in re.findall(r"-?[0-9]{1,7}", text[:10_000])]
    return [drop for drop in drops if drop] or [1]


def segments_of(model: Tag) -> list[int]:
    """The drops on each leg of a poly line, or nothing if they are spread evenly."""
    if not model.text("Seg1") or model.text("IndivSegs") == "0":
        return []
    legs = min(count(model, "NumPoints", default=2) - 1, len(model.attributes))
    return [count(model, f"Seg{leg + 1}", default=0) for leg in range(legs)]


def size_of(model: Tag) -> Size:
    kind = kind_of(model)
    if kind.startswith("dmx") or kind == "channel block":
        channels = _fixture_channels(model, kind)
        if kind == "channel block" and model.flag("Advanced") and channels <= _MAX_STRINGS:
            return Size(LAMP, *_even(channels, 1), True)  # each channel has a start of its own
        if kind == "channel block" and channels > UNIVERSE_SLOTS:
            # No device is so large, and the list of its dimmers would fill the config.
            return Size(LAMP, (range(channels),), range(channels), True)
        nodes = range(min(channels, 1))
        return Size(Node(channels, dimmers=dimmers_of(model, channels)), (nodes,), nodes, True)
    node, is_one_node = _string_type(model)
    strings, nodes = lights_of(model)
    if is_one_node and kind not in _KEEP_THEIR_NODES:
        strings, nodes = _even(1 if kind in _BECOME_ONE_NODE else len(strings), 1)
    _within_limit(nodes.stop)
    return Size(node, strings, nodes, kind in _ONE_PORT)


def lights_of(model: Tag) -> tuple[tuple[range, ...], range]:
    """Each string's nodes and all of them, as they are if every light is a node."""
    match kind := kind_of(model):
        case "single line" | "circle" | "star" | "wreath" | "icicles":
            usual = 50 if kind in ("single line", "wreath") else 1
            nodes = count(model, "NodesPerString", "parm2", default=usual)
            return _even(_string_count(model, "NumStrings", "parm1"), nodes)
        case "matrix" | "tree" | "sphere":
            # Nodes that fill no whole strand keep their channels, and are on no port.
            strings, strands, length = grid_of(model)
            return _even(strings, strands * length, count(model, "NodesPerString", "parm2"))
        case "arches":
            arches = 1 if model.text("LayerSizes") else _string_count(model, "NumArches", "parm1")
            return _even(arches, count(model, "NodesPerArch", "parm2"))
        case "candy canes":
            canes = _string_count(model, "NumCanes", "parm1")
            return _even(canes, count(model, "NodesPerCane", "parm2"))
        case "spinner":
            nodes = count(model, "NodesPerArm", "parm2") * count(model, "ArmsPerString", "parm3")
            return _even(_string_count(model, "NumStrings", "parm1"), nodes)
        case "window frame":
            top, side, bottom = numbered(model, "TopNodes", "SideNodes", "BottomNodes", default=0)
            return _even(1, top + 2 * side + bottom)
        case "cube":
            width, height, depth = numbered(model, "CubeWidth", "CubeHeight", "CubeDepth")
            strings, nodes = max(1, _string_count(model, "Strings")), width * height * depth
            return _even(strings, nodes // strings)[0], range(nodes)
        case "poly line":
            return _uneven(model, kind, range(_poly_line_nodes(model)))
        case "multipoint":
            return _uneven(model, kind, range(count(model, "NumPoints", default=2)))
        case "custom":
            cells = custom_cells(model)
            drawn = range(min(cells, default=1) - 1, max(cells, default=0))
            return _uneven(model, kind, drawn, len(cells))
        case "image" | "label":
            return _even(1, 1)
    raise UnreadableError(f"is of the type {model.text('DisplayAs')[:40]!r}, which is unknown")


def strings_from(starts: list[int], nodes: int) -> tuple[range, ...]:
    """Each string runs up to the next higher start, and together they have `nodes`."""
    end = min(starts) + nodes
    stops = dict(pairwise(sorted({*(start for start in starts if start < end), end})))
    return tuple(range(start, stops.get(start, start)) for start in starts)


def _fixture_channels(model: Tag, kind: str) -> int:
    channels = count(model, "DmxChannelCount", "NumChannels", "parm1")
    if kind.startswith("dmxservo"):
        per_servo = 1 if model.text("Bits16") == "0" else 2
        return max(channels, count(model, "NumServos") * per_servo)
    return channels


def _string_type(model: Tag) -> tuple[Node, bool]:
    """A node, and whether all the lights of a string are one."""
    typed = model.text("StringType") or "RGB Nodes"
    name = typed.lower()
    if (found := _NODES.fullmatch(name)) and sorted(found[1]) in (sorted("rgb"), sorted("rgbw")):
        return Node(len(found[1]), found[1].upper()), False
    if name == "rgbww nodes":
        return Node(5, "RGBWC"), False
    if colours := _ONE_NODE_STRINGS.get(name):
        return Node(len(colours), colours), True
    if name == "node single color":
        return LAMP, False
    if name.startswith(("single color", "strobes")):
        return LAMP, True
    if name == "superstring":
        return Node(max(1, sum(k.startswith("superstringcolour") for k in model.attributes))), True
    raise UnreadableError(f"has the string type {typed[:40]!r}, which is unknown")


def _within_limit(nodes: int) -> None:
    if nodes > MAX_PIXELS:
        raise AbsurdCountError(f"{nodes} nodes are more than the limit of {MAX_PIXELS}")


def _string_count(model: Tag, *keys: str) -> int:
    return count(model, *keys, most=_MAX_STRINGS)


def _even(strings: int, nodes: int, stride: int = 0) -> tuple[tuple[range, ...], range]:
    starts = (index * (stride or nodes) for index in range(strings))
    each = tuple(range(start, start + nodes) for start in starts)
    return each, range(each[-1].stop if each else 0)


def _uneven(model: Tag, kind: str, nodes: range, drawn: int = 0) -> tuple[tuple[range, ...], range]:
    """A port is given as many nodes as the model spans, counted from its start channel.

    So the port of a custom model that is numbered from 11 lacks the last ten.
    """
    _within_limit(nodes.stop)
    count_key, start_key = _UNEVEN_STRINGS[kind]
    strings = max(1, _string_count(model, count_key))
    if strings == 1 or not nodes:
        return (range(len(nodes)),), nodes
    prefixes = [start_key]
    if kind == "custom" and not model.flag("Advanced"):
        prefixes.append("String")  # with Advanced, these are start channels
    starts = []
    for index in range(strings):
        stated = count(model, *(f"{prefix}{index + 1}" for prefix in prefixes), default=0)
        start = stated - 1 if stated else index * (drawn or len(nodes)) // strings
        starts.append(min(start, nodes.stop - 1))
    shift = min(starts)  # xLights renders from the lowest string's start
    return strings_from(starts, len(nodes)), range(nodes.start + shift, nodes.stop + shift)


def _poly_line_nodes(model: Tag) -> int:
    totals = list(accumulate(map(abs, drops_of(model, "1")), initial=0))
    if segments := segments_of(model):
        rounds, rest = divmod(sum(segments), len(totals) - 1)
        return rounds * totals[-1] + totals[rest]
    # xLights never cuts the last drop short.
    rounds, rest = divmod(count(model, "NodesPerString", "parm2", default=0), totals[-1])
    return rounds * totals[-1] + next(total for total in totals if total >= rest)
