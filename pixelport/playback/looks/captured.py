"""Looks that were taken from the canvas, and `captured-looks.json`, which keeps them.

A capture is stored string by string, and not by channel. So it still lands on the right lights
after the patch has moved. It is stored data: a later release must go on reading it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct, structs

from pixelport.config.plan import CAPTURED_FILE, Look, Plan
from pixelport.errors import InputError
from pixelport.keys import Name
from pixelport.mapping.arrays import Bytes
from pixelport.mapping.strings import String
from pixelport.playback.looks.footprint import Footprint, StringKey, keyed_strings
from pixelport.playback.looks.stored import Stored, decoded, encoded
from pixelport.text import shown

# As many as a control channel can pick from.
MAX_CAPTURED = 255
# The file is read whole. This holds the most looks for 60,000 RGB pixels.
MAX_CAPTURED_BYTES = 64_000_000


class _Levels(Struct, frozen=True):
    output: str
    string: str
    format: str
    colours: str  # in the order of a node's channels
    levels: bytes  # in base64
    twin: int = 0  # strings of the same output and name that come before it


class _Look(Struct, frozen=True):
    name: Name
    strings: tuple[_Levels, ...]


class _File(Stored, frozen=True, kw_only=True):
    looks: tuple[_Look, ...]


@dataclass(frozen=True, slots=True)
class CapturedLook(Look):
    strings: dict[StringKey, _Levels] = field(default_factory=dict)

    def levels_for(self, footprint: Footprint) -> Bytes:
        """A string that is new or has another format is dark, and so are pixels added since."""
        levels = footprint.dark()
        for key, string in footprint.strings.items():
            kept = self.strings.get(key)
            if kept and kept.format == string.format:
                of_string = _in_order(kept, string)
                levels[footprint.place_of(string)][: len(of_string)] = of_string
        return levels

    def with_renamed(self, new_keys: Mapping[StringKey, StringKey]) -> "CapturedLook":
        strings = {key: kept for key, kept in self.strings.items() if key not in new_keys}
        for old, new in new_keys.items():
            if kept := self.strings.get(old):
                strings[new] = structs.replace(kept, output=new[0], string=new[1], twin=new[2])
        return CapturedLook(self.name, strings=strings)


def _in_order(kept: _Levels, string: String) -> Bytes:
    levels = np.frombuffer(kept.levels, np.uint8)[: string.channels]
    wanted = string.canvas_colours
    if kept.colours == wanted or sorted(kept.colours) != sorted(wanted):
        return levels
    whole = levels[: len(levels) - len(levels) % string.node_channels]
    nodes = whole.reshape(-1, len(wanted), string.level_bytes)
    return nodes[:, [kept.colours.index(colour) for colour in wanted]].ravel()


def capture(name: str, canvas: Bytes, plan: Plan) -> CapturedLook:
    """`canvas` starts at channel 1."""
    strings = {}
    for key, string in (each for output in keyed_strings(plan) for each in output):
        levels = canvas[string.start_channel - 1 : string.end_channel].tobytes()
        strings[key] = _Levels(*key[:2], string.format, string.canvas_colours, levels, key[2])
    return CapturedLook(name, strings=strings)


def read_captured(data: bytes) -> list[CapturedLook]:
    looks = decoded(data, _File, CAPTURED_FILE).looks
    if len(looks) > MAX_CAPTURED:
        raise InputError(f"{CAPTURED_FILE} has more than the limit of {MAX_CAPTURED} looks")
    names = [look.name.casefold() for look in looks]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{CAPTURED_FILE} has two looks named {shown(twice[0])}")
    return [
        CapturedLook(look.name, strings={(s.output, s.string, s.twin): s for s in look.strings})
        for look in looks
    ]


def captured_bytes(looks: Iterable[CapturedLook]) -> bytes:
    stored = tuple(_Look(look.name, tuple(look.strings.values())) for look in looks)
    if len(stored) > MAX_CAPTURED:
        raise InputError(f"there are {MAX_CAPTURED} captured looks, which is the limit: delete one")
    data = encoded(_File(looks=stored))
    if len(data) > MAX_CAPTURED_BYTES:
        limit = f"the limit of {MAX_CAPTURED_BYTES // 10**6} MB"
        raise InputError(f"the captured looks would pass {limit}: delete some")
    return data
