"""Cuts strings into QLC+ fixtures, none of which may cross a universe or overlap another.

QLC+ knows no strings of pixels. It patches fixtures: runs of slots in one universe, each
described by a definition file (.qxf). A pixel is a "head" of a fixture, and RGB effects draw on
heads. So a string becomes one fixture for each universe that it touches, and fixtures of the
same length and colours share a definition. A lamp is a head with only a dimmer. A `raw` string
has no head: its dimmers follow QLC+'s grand master, and its other channels are plain faders.
The control channels are one more fixture, whose faders `control` describes.
"""

import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pixelport._version import __version__
from pixelport.config.plan import Input, Plan
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import String
from pixelport.shows.markup import add, xml_text
from pixelport.shows.qlcplus.control import CONTROL, Fader, control_faders
from pixelport.shows.sender import reach

MANUFACTURER = "pixelport"
MODE = "Pixels"
# What a channel does, where that is not to light a colour.
DIMMER, OTHER = "D", "-"
# The name of a channel, and QLC+'s preset for it. QLC+ knows only one white.
_CHANNELS = {
    "R": ("Red", "IntensityRed"),
    "G": ("Green", "IntensityGreen"),
    "B": ("Blue", "IntensityBlue"),
    "W": ("White", "IntensityWhite"),
    "C": ("Second white", "IntensityWhite"),
    DIMMER: ("Dimmer", "IntensityDimmer"),
}
_TYPES = {Kind.PIXEL: "LED Bar (Pixels)", Kind.LAMP: "Dimmer", Kind.FIXTURE: "Other"}


class Universe(NamedTuple):
    source: Input
    number: int  # as on the wire


@dataclass(frozen=True, slots=True)
class Definition:
    """`channels` channels of a row of pixels, from channel `skipped` of the first pixel."""

    colours: str  # a letter for each level of one pixel; for a `raw` string, of all its channels
    level_bytes: int
    channels: int
    skipped: int = 0
    kind: Kind = Kind.PIXEL
    faders: tuple[Fader, ...] = ()  # of the control fixture alone, one for each of its channels

    @property
    def pixel_channels(self) -> int:
        return len(self.colours) * self.level_bytes

    @property
    def pixels(self) -> int:
        """Whole ones: 0 for the piece of a pixel that a universe's end cuts off."""
        return 0 if self.kind is Kind.FIXTURE else self.channels // self.pixel_channels

    @property
    def model(self) -> str:
        if self.faders:
            # Each config has other looks, and QLC+ knows a definition only by its name.
            return f"{CONTROL} {zlib.crc32(repr(self.faders).encode()):08X}"
        if self.kind is Kind.FIXTURE:
            # A checksum tells apart those with other dimmers: a list could outgrow a file's name.
            span = f"{self.skipped + 1} to {self.skipped + self.channels}"
            return f"Fixture channels {span} {zlib.crc32(self.colours.encode()):08X}"
        kind = "Dimmer" if self.kind is Kind.LAMP else self.colours
        kind += "16" if self.level_bytes > 1 else ""
        if self.pixels:
            return f"{kind} x{self.pixels}"
        return f"{kind} channels {self.skipped + 1} to {self.skipped + self.channels}"

    @property
    def file_name(self) -> str:
        """QLC+ looks for this name beside a workspace, so nothing has to be installed."""
        return f"{MANUFACTURER}-{self.model.replace(' ', '-')}.qxf"

    def roles(self) -> Iterator[tuple[int, str, bool]]:
        """For each channel: its pixel, its colour, and whether it is the fine byte."""
        if self.kind is Kind.FIXTURE:
            yield from ((n, role, False) for n, role in enumerate(self.colours, self.skipped))
            return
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
            (patcher.add_raw if string.kind is Kind.FIXTURE else patcher.add)(string)
    if plan.control:
        patcher.add_control(plan.control, control_faders(plan.looks))
    return patcher.patch


def faders_of(fixtures: list[Fixture]) -> Iterator[tuple[Fader, int, int]]:
    """Each control channel that is patched, with its fixture's ID and its number there, from 0."""
    for index, fixture in enumerate(fixtures):
        yield from ((fader, index, n) for n, fader in enumerate(fixture.definition.faders))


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
                key = (channel + step * size, _colours(string), string.level_bytes)
                if whole:
                    self._head_at[key] = (len(self.patch.fixtures) - 1, step)
                if key in self._head_at:  # a string that mirrors another shares its heads
                    heads[node + step] = self._head_at[key]
                elif free < size:
                    missed += 1
            node += whole or 1
        self._number_fixtures(first)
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

    def add_raw(self, string: String) -> None:
        dimmers = set(string.dimmers)

        def define(run: range) -> Definition:
            roles = "".join(DIMMER if offset + 1 in dimmers else OTHER for offset in run)
            return Definition(roles, 1, len(run), run.start, Kind.FIXTURE)

        channels = range(string.start_channel, string.end_channel + 1)
        if missed := self._add_runs(string.name, channels, define):
            self.patch.notes.append(
                f"left out {missed} of the channels of {string.name!r}: no input reaches them, or "
                "another string has them"
            )

    def add_control(self, channels: range, faders: tuple[Fader, ...]) -> None:
        def define(run: range) -> Definition:
            own = faders[run.start : run.stop]
            return Definition(OTHER * len(run), 1, len(run), run.start, Kind.FIXTURE, own)

        if missed := self._add_runs(CONTROL, channels, define):
            self.patch.notes.append(
                f"left out {missed} of the control channels: no input of this protocol reaches them"
            )

    def _add_runs(self, name: str, channels: range, define: Callable[[range], Definition]) -> int:
        """A fixture for each run that is free and lies in one universe. Returns how many are not.

        `define` is given the run's offsets among `channels`.
        """
        first, missed = len(self.patch.fixtures), len(channels)
        channel = self._free.find(1, channels.start, channels.stop)
        while channel >= 0:
            end = min(channels.stop, channel + self._room(channel))
            taken = self._free.find(0, channel, end)
            end = end if taken < 0 else taken
            self._take(name, channel, define(range(channel - channels.start, end - channels.start)))
            missed -= end - channel
            channel = self._free.find(1, end, channels.stop)
        self._number_fixtures(first)
        return missed

    def _number_fixtures(self, first: int) -> None:
        if len(own := self.patch.fixtures[first:]) > 1:
            for number, fixture in enumerate(own, 1):
                fixture.name += f" ({number})"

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
        definition = Definition(_colours(string), string.level_bytes, count, skipped, string.kind)
        self._take(string.name, channel, definition)

    def _take(self, name: str, channel: int, definition: Definition) -> None:
        self.patch.fixtures.append(Fixture(name, *self._address(channel), definition))
        self._free[channel : channel + definition.channels] = bytes(definition.channels)


def _colours(string: String) -> str:
    return DIMMER if string.kind is Kind.LAMP else string.canvas_colours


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
    add(root, "Type", _TYPES[definition.kind])
    names = []
    for number, (pixel, colour, fine) in enumerate(definition.roles()):
        if colour == OTHER:
            plain = Fader(f"Channel {pixel + 1}")
            names.append(
                _add_fader(root, definition.faders[number] if definition.faders else plain)
            )
        else:
            title, preset = _CHANNELS[colour]
            names.append(f"{title} {pixel + 1}{' fine' if fine else ''}")
            add(root, "Channel", Name=names[-1], Preset=preset + "Fine" * fine)
    mode = add(root, "Mode", Name=MODE)
    for number, name in enumerate(names):
        add(mode, "Channel", name, Number=number)
    for pixel in range(definition.pixels):
        head = add(mode, "Head")
        for offset in range(definition.pixel_channels):
            add(head, "Channel", pixel * definition.pixel_channels + offset)
    physical = add(root, "Physical")
    pixels = definition.pixels or 1
    # QLC+'s fixture.xsd demands all of these, in this order, and a weight above zero.
    add(physical, "Bulb", Type="LED", Lumens=0, ColourTemperature=0)
    add(physical, "Dimensions", Weight=1, Width=20 * pixels, Height=20, Depth=20)
    add(physical, "Lens", Name="Other", DegreesMin=0, DegreesMax=0)
    add(physical, "Focus", Type="Fixed", PanMax=0, TiltMax=0)
    add(physical, "Layout", Width=pixels, Height=1)
    return xml_text(root, doctype=True)


def _add_fader(root: Element, fader: Fader) -> str:
    """Returns its name."""
    channel = add(root, "Channel", Name=fader.name, Default=fader.default or None)
    add(channel, "Group", fader.group, Byte=0)
    for low, high, meaning in fader.ranges:
        add(channel, "Capability", meaning, Min=low, Max=high)
    return fader.name
