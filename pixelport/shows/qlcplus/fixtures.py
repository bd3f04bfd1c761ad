"""Cuts strings into QLC+ fixtures, none of which may cross a universe or overlap another.

QLC+ knows no strings of pixels. It patches fixtures: runs of slots in one universe, each
described by a definition file (.qxf). A pixel is a "head" of a fixture, and RGB effects draw on
heads. So a string becomes one fixture for each universe that it touches, and fixtures of the
same length and colours share a definition.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pixelport._version import __version__
from pixelport.config.plan import Input, Plan
from pixelport.mapping.strings import String
from pixelport.shows.markup import add, xml_text
from pixelport.shows.sender import reach

MANUFACTURER = "pixelport"
MODE = "Pixels"
_COLOUR_NAMES = {"R": "Red", "G": "Green", "B": "Blue", "W": "White"}


class Universe(NamedTuple):
    source: Input
    number: int  # as on the wire


@dataclass(frozen=True, slots=True)
class Definition:
    """`channels` channels of a row of pixels, from channel `skipped` of the first pixel."""

    colours: str
    level_bytes: int
    channels: int
    skipped: int = 0

    @property
    def pixel_channels(self) -> int:
        return len(self.colours) * self.level_bytes

    @property
    def pixels(self) -> int:
        """Whole ones: 0 for the piece of a pixel that a universe's end cuts off."""
        return self.channels // self.pixel_channels

    @property
    def model(self) -> str:
        kind = self.colours + ("16" if self.level_bytes > 1 else "")
        if self.pixels:
            return f"{kind} x{self.pixels}"
        return f"{kind} channels {self.skipped + 1} to {self.skipped + self.channels}"

    @property
    def file_name(self) -> str:
        """QLC+ looks for this name beside a workspace, so nothing has to be installed."""
        return f"{MANUFACTURER}-{self.model.replace(' ', '-')}.qxf"

    def roles(self) -> Iterator[tuple[int, str, bool]]:
        """For each channel: its pixel, its colour, and whether it is the fine byte."""
        for channel in range(self.skipped, self.skipped + self.channels):
            pixel, within = divmod(channel, self.pixel_channels)
            colour, fine = divmod(within, self.level_bytes)
            yield pixel, self.colours[colour], bool(fine)


@dataclass(slots=True)
class Fixture:
    name: str
    universe: Universe
    slot: int  # from 1
    definition: Definition


@dataclass(slots=True)
class FixturePatch:
    fixtures: list[Fixture] = field(default_factory=list)
    # For each string, the fixture and head of each node that has one.
    heads: list[tuple[String, dict[int, tuple[int, int]]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def patch_fixtures(plan: Plan, inputs: list[Input]) -> FixturePatch:
    patcher = _Patcher(plan, inputs)
    for output in plan.outputs:
        for string in output.chain.strings:
            patcher.add(string)
    return patcher.patch


class _Patcher:
    """Gives each canvas channel to the first string that asks for it."""

    def __init__(self, plan: Plan, inputs: list[Input]) -> None:
        self.patch = FixturePatch()
        self._inputs = inputs
        self._starts = [each.start_channel for each in inputs]
        # For each channel: 1 while an input reaches it and no fixture has it.
        self._free = bytearray(plan.channels + 1)
        for each in inputs:
            span = reach(each, plan)
            self._free[span.start : span.stop] = b"\1" * len(span)
        # From a pixel's first channel and format to its fixture and head.
        self._head_at: dict[tuple[int, str, int], tuple[int, int]] = {}

    def add(self, string: String) -> None:
        first = len(self.patch.fixtures)
        heads: dict[int, tuple[int, int]] = {}
        missed = cut = node = 0
        size = string.node_channels
        while node < string.nodes:
            channel = string.start_channel + node * size
            # No fixture is longer than a universe, so there is no need to look further.
            taken = self._free.find(0, channel, min(channel + 512, string.end_channel + 1))
            free = (string.end_channel + 1 if taken < 0 else taken) - channel
            whole = min(free, self._room(channel)) // size if free >= size else 0
            if whole:
                self._add_fixture(string, channel, whole * size)
            elif free >= size:
                self._add_pieces(string, channel)
                cut += 1
            for step in range(whole or 1):
                key = (channel + step * size, string.canvas_colours, string.level_bytes)
                if whole:
                    self._head_at[key] = (len(self.patch.fixtures) - 1, step)
                if key in self._head_at:  # a string that mirrors another shares its heads
                    heads[node + step] = self._head_at[key]
                elif free < size:
                    missed += 1
            node += whole or 1
        if len(own := self.patch.fixtures[first:]) > 1:
            for number, fixture in enumerate(own, 1):
                fixture.name += f" ({number})"
        self.patch.heads.append((string, heads))
        if missed:
            self.patch.notes.append(
                f"left out {missed} of the pixels of {string.name!r}: no input reaches them, or "
                "they share channels with another string's pixels without lining up"
            )
        if cut:
            self.patch.notes.append(
                f"universes cut {cut} of the pixels of {string.name!r} in two, so QLC+'s RGB "
                f"effects skip those: use a channels_per_universe and a start that {size} divides"
            )

    def _address(self, channel: int) -> tuple[Universe, int]:
        source = self._inputs[bisect_right(self._starts, channel) - 1]
        number, slot = source.address_of(channel)
        return Universe(source, number), slot

    def _room(self, channel: int) -> int:
        """The slots from this channel to the end of its universe."""
        universe, slot = self._address(channel)
        return universe.source.channels_per_universe - slot + 1

    def _add_pieces(self, string: String, channel: int) -> None:
        """For a pixel that lies in two universes: a fixture with no head in each."""
        done = 0
        while done < string.node_channels:
            count = min(self._room(channel + done), string.node_channels - done)
            self._add_fixture(string, channel + done, count, skipped=done)
            done += count

    def _add_fixture(self, string: String, channel: int, count: int, skipped: int = 0) -> None:
        definition = Definition(string.canvas_colours, string.level_bytes, count, skipped)
        self.patch.fixtures.append(Fixture(string.name, *self._address(channel), definition))
        self._free[channel : channel + count] = bytes(count)


def qlc_document(kind: str) -> Element:
    root = Element(kind, xmlns=f"http://www.qlcplus.org/{kind}")
    creator = add(root, "Creator")
    add(creator, "Name", "Q Light Controller Plus")
    add(creator, "Version", "4.12.6")  # of the format
    add(creator, "Author", f"pixelport {__version__}")
    return root


def definition_text(definition: Definition) -> str:
    """A .qxf file. Its sizes, in millimetres, are made up: they serve only QLC+'s own preview."""
    root = qlc_document("FixtureDefinition")
    add(root, "Manufacturer", MANUFACTURER)
    add(root, "Model", definition.model)
    add(root, "Type", "LED Bar (Pixels)")
    names = []
    for pixel, colour, fine in definition.roles():
        names.append(f"{_COLOUR_NAMES[colour]} {pixel + 1}{' fine' if fine else ''}")
        preset = f"Intensity{_COLOUR_NAMES[colour]}{'Fine' if fine else ''}"
        add(root, "Channel", Name=names[-1], Preset=preset)
    mode = add(root, "Mode", Name=MODE)
    for number, name in enumerate(names):
        add(mode, "Channel", name, Number=number)
    for pixel in range(definition.pixels):
        head = add(mode, "Head")
        for offset in range(definition.pixel_channels):
            add(head, "Channel", pixel * definition.pixel_channels + offset)
    physical = add(root, "Physical")
    pixels = definition.pixels or 1
    add(physical, "Dimensions", Weight=0, Width=20 * pixels, Height=20, Depth=20)
    add(physical, "Layout", Width=pixels, Height=1)
    return xml_text(root, doctype=True)
