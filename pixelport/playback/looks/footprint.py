"""Which channels of the canvas a zone's looks may drive, and what each of those channels means.

A look is written as a sender would write it, so it must know every format: the order of a pixel's
colours, which two channels are one 16-bit level, and that a fixture gives up only its dimmers.
Every array here has one entry for each channel from the zone's first to its last.
"""

from collections.abc import Iterator

import numpy as np

from pixelport.config.plan import Plan, Zone
from pixelport.mapping.arrays import Bytes, Flags, Indices
from pixelport.mapping.formats import COLOURS, Kind
from pixelport.mapping.loss import Loss
from pixelport.mapping.slots import FIXED, LAMP, ROLES, UNUSED, roles_of
from pixelport.mapping.strings import String

# A string's output, its name, and how many strings of that output had the name before it.
StringKey = tuple[str, str, int]


def keyed_strings(plan: Plan) -> list[list[tuple[StringKey, String]]]:
    """For each output, its strings under keys that outlast a change of their channels."""
    outputs = []
    for output in plan.outputs:
        seen: dict[str, int] = {}
        keyed = []
        for string in output.chain.strings:
            seen[string.name] = seen.get(string.name, -1) + 1
            keyed.append(((output.name, string.name, seen[string.name]), string))
        outputs.append(keyed)
    return outputs


def _roles_on_canvas(string: String) -> Bytes:
    if string.kind is Kind.PIXEL:
        node = np.array([COLOURS.index(colour) for colour in string.canvas_colours], np.uint8)
    else:
        node = roles_of(string)
    return np.tile(node.repeat(string.level_bytes), string.nodes)


def footprints(plan: Plan, zones: tuple[Zone, ...]) -> Iterator["Footprint"]:
    outputs = keyed_strings(plan)
    # Also where a pixel string mirrors them: no look may swing a head.
    fixed = np.zeros(plan.channels + 1, np.bool_)
    for _, string in (each for output in outputs for each in output):
        if string.kind is Kind.FIXTURE:
            span = slice(string.start_channel, string.end_channel + 1)
            fixed[span] |= _roles_on_canvas(string) == FIXED
    for zone in zones:
        strings = dict(outputs[each.output][each.string] for each in zone.strings)
        yield Footprint(strings, [plan.outputs[each.output].loss for each in zone.strings], fixed)


class Footprint:
    def __init__(self, strings: dict[StringKey, String], losses: list[Loss], fixed: Flags) -> None:
        """`losses` has an entry for each string, and `fixed` one for each channel number."""
        self.strings = strings
        first = min(string.start_channel for string in strings.values())
        # Of arrays that are indexed by channel number.
        self.span = slice(first, max(string.end_channel for string in strings.values()) + 1)
        self.size = self.span.stop - first
        self._roles = np.full(self.size, UNUSED, np.uint8)
        is_high_byte = np.zeros(self.size, np.bool_)
        # Where each way of taking a loss applies. Most zones have one.
        self.losses: dict[Loss, list[slice]] = {}
        for string, loss in zip(strings.values(), losses, strict=True):
            place = self.place_of(string)
            self._roles[place] = _roles_on_canvas(string)
            is_high_byte[place] = False
            is_high_byte[place][::2] = string.level_bytes == 2
            self.losses.setdefault(loss, []).append(place)
        self._roles[fixed[self.span]] = UNUSED
        self.lit: Flags = self._roles != UNUSED
        self._high_bytes: Indices = np.flatnonzero(is_high_byte)

    def is_like(self, other: "Footprint") -> bool:
        same_strings = (self.strings, self.losses) == (other.strings, other.losses)
        return same_strings and np.array_equal(self.lit, other.lit)

    def place_of(self, string: String) -> slice:
        first = string.start_channel - self.span.start
        return slice(first, first + string.channels)

    def places_with(self, loss: Loss) -> Flags:
        places = np.zeros(self.size, np.bool_)
        for place in self.losses[loss]:
            places[place] = True
        return places

    def dark(self) -> Bytes:
        return np.zeros(self.size, np.uint8)

    def solid(self, colour: tuple[int, ...]) -> Bytes:
        """Lamps and dimmers take the brightest of the colours, as they do in a test pattern.

        Both bytes of a 16-bit level get the same value, which widens it by exactly 257.
        """
        of_roles = np.zeros(ROLES, np.uint8)
        of_roles[: len(colour)] = colour
        of_roles[LAMP:FIXED] = max(colour, default=0)
        return of_roles.take(self._roles)

    def mixed(self, start: Bytes, end: Bytes, share: float) -> Bytes:
        """The levels `share` of the way from `start` to `end`."""
        light = start * np.float32(1 - share) + end * np.float32(share)
        levels: Bytes = np.rint(light).astype(np.uint8)
        if len(high := self._high_bytes):
            values = (start[high] * 256.0 + start[high + 1]) * (1 - share)
            values += (end[high] * 256.0 + end[high + 1]) * share
            levels[high], levels[high + 1] = np.divmod(np.rint(values).astype(np.uint16), 256)
        return levels
