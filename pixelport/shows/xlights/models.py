"""How many nodes, channels and strings each kind of xLights model has."""

import re
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pixelport.config.schema import MAX_PIXELS
from pixelport.errors import InputError
from pixelport.shows.markup import Tag, UnreadableError
from pixelport.shows.xlights.custom import custom_cells

_MAX_STRINGS = 20_000
_NODES = re.compile(r"([rgbw]{3,5}) nodes")
_ONE_NODE_STRINGS = {"3 channel rgb": "RGB", "4 channel rgbw": "RGBW", "4 channel wrgb": "WRGB"}
# The attributes with the number of strings, and with the first node of each.
_UNEVEN_STRINGS = {
    "custom": ("CustomStrings", "NodeStart"),
    "poly line": ("PolyStrings", "PolyNode"),
    "multipoint": ("MultiStrings", "MultiNode"),
    "cube": ("Strings", ""),
}
# Several arches or canes hang on one port.
_ONE_PORT = ("arches", "candy canes", "window frame")


class AbsurdCountError(InputError):
    """No real show has such a number, so the file as a whole is not trusted."""


@dataclass(frozen=True, slots=True)
class Size:
    strings: tuple[range, ...]  # the nodes of each, from 0
    node_channels: int
    colours: str  # of a node's channels, such as GRB; "" if nodes are not pixels
    one_port: bool = False

    @property
    def nodes(self) -> int:
        # An absurd count would overflow len() on a 32-bit Pi.
        return sum(nodes.stop - nodes.start for nodes in self.strings)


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
        raise AbsurdCountError(f"{key} is {tag.text(key)[:40]}, and must be from 0 to {most}")
    return int(value)


def grid_of(model: Tag) -> tuple[int, int, int]:
    """A matrix's, tree's or sphere's strings, strands per string and nodes per strand."""
    per_string = count(model, "NodesPerString", "parm2")
    strands = max(1, min(count(model, "StrandsPerString", "parm3"), per_string))
    return _string_count(model, "NumStrings", "parm1"), strands, per_string // strands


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
        channels = count(model, "DmxChannelCount", "NumChannels", "parm1")
        return Size((range(channels),), 1, "", one_port=True)
    strings = _strings(model, kind)
    node_channels, colours, has_nodes = _string_type(model)
    if not has_nodes:
        strings = _even(len(strings), 1)
    size = Size(strings, node_channels, colours, kind in _ONE_PORT)
    if size.nodes > MAX_PIXELS:
        raise AbsurdCountError(f"{size.nodes} nodes are more than the limit of {MAX_PIXELS}")
    return size


def _string_type(model: Tag) -> tuple[int, str, bool]:
    """Channels per node, their colours, and whether a string has more nodes than one."""
    typed = model.text("StringType") or "RGB Nodes"
    name = typed.lower()
    if found := _NODES.fullmatch(name):
        colours = found[1].upper()
        is_pixel = sorted(colours) in (sorted("RGB"), sorted("RGBW"))
        return len(colours), colours if is_pixel else "", True
    if colours := _ONE_NODE_STRINGS.get(name, ""):
        return len(colours), colours, False
    if name == "node single color":
        return 1, "", True
    if name.startswith(("single color", "strobes")):
        return 1, "", False
    if name == "superstring":
        return max(1, sum(k.startswith("superstringcolour") for k in model.attributes)), "", False
    raise UnreadableError(f"has the string type {typed[:40]!r}, which is unknown")


def _strings(model: Tag, kind: str) -> tuple[range, ...]:
    match kind:
        case "single line" | "circle" | "star" | "wreath" | "icicles":
            usual = 50 if kind == "single line" else 1
            nodes = count(model, "NodesPerString", "parm2", default=usual)
            return _even(_string_count(model, "NumStrings", "parm1"), nodes)
        case "matrix" | "tree" | "sphere":
            strings, strands, length = grid_of(model)
            return _even(strings, strands * length)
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
            top, side, bottom = _three(model, "TopNodes", "SideNodes", "BottomNodes")
            return _even(1, top + 2 * side + bottom)
        case "cube":
            width, height, depth = _three(model, "CubeWidth", "CubeHeight", "CubeDepth")
            return _uneven(model, kind, width * height * depth)
        case "poly line":
            return _uneven(model, kind, _poly_line_nodes(model))
        case "multipoint":
            return _uneven(model, kind, count(model, "NumPoints"))
        case "custom":
            return _uneven(model, kind, max(custom_cells(model), default=0))
        case "image" | "label":
            return _even(1, 1)
    raise UnreadableError(f"is of the type {model.text('DisplayAs')[:40]!r}, which is unknown")


def _string_count(model: Tag, *keys: str) -> int:
    return count(model, *keys, most=_MAX_STRINGS)


def _three(model: Tag, *keys: str) -> list[int]:
    return [count(model, key, f"parm{number}") for number, key in enumerate(keys, 1)]


def _even(strings: int, nodes: int) -> tuple[range, ...]:
    return tuple(range(index * nodes, (index + 1) * nodes) for index in range(strings))


def _uneven(model: Tag, kind: str, nodes: int) -> tuple[range, ...]:
    if nodes > MAX_PIXELS:
        raise AbsurdCountError(f"{nodes} nodes are more than the limit of {MAX_PIXELS}")
    count_key, start_key = _UNEVEN_STRINGS[kind]
    strings = max(1, _string_count(model, count_key))
    if strings == 1:
        return (range(nodes),)
    prefixes = [start_key] if start_key else []
    if kind == "custom" and not model.flag("Advanced"):
        prefixes.append("String")  # with Advanced, these are start channels
    starts = []
    for index in range(strings):
        stated = count(model, *(f"{prefix}{index + 1}" for prefix in prefixes), default=0)
        starts.append(stated - 1 if stated else index * nodes // strings)
    edges = sorted({*starts, nodes})
    if len(edges) <= strings or edges[-1] > nodes or edges[0] != 0:
        raise UnreadableError(f"has strings whose start nodes do not divide its {nodes} nodes")
    ends = dict(pairwise(edges))
    return tuple(range(start, ends[start]) for start in starts)


def _poly_line_nodes(model: Tag) -> int:
    totals = list(accumulate(map(abs, drops_of(model, "1")), initial=0))
    if segments := segments_of(model):
        rounds, rest = divmod(sum(segments), len(totals) - 1)
        return rounds * totals[-1] + totals[rest]
    # xLights never cuts the last drop short.
    rounds, rest = divmod(count(model, "NodesPerString", "parm2", default=0), totals[-1])
    return rounds * totals[-1] + next(total for total in totals if total >= rest)
