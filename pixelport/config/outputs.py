"""Resolves `[[output]]` and its strings.

A value that is wrong is reported and replaced by a stand-in, so that the rest is still checked.
What depends on the driver is asked of its traits.
"""

import re
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from pixelport.config.driver_tables import usable_driver
from pixelport.config.drivers import resolve_settings
from pixelport.config.inputs import channel_of_address
from pixelport.config.kinds import address_faults, fitted_to_kind
from pixelport.config.ledmap import Ledmap, read_ledmap
from pixelport.config.parts import unknown_part
from pixelport.config.plan import Input, Output, Supply
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import (
    DEFAULT_DRIVER,
    INHERITED_KEYS,
    MAX_CHANNELS,
    MAX_PIXELS,
    ConfigFile,
    OutputTable,
    StringTable,
)
from pixelport.config.supplies import voltage_fault
from pixelport.config.tables import shown
from pixelport.errors import InputError
from pixelport.hardware.hats import HATS, Hat, find_hat
from pixelport.mapping.formats import COLOURS, FORMATS, Kind, read_order
from pixelport.mapping.loss import Loss
from pixelport.mapping.parts import PARTS, Part, find_part
from pixelport.mapping.strings import Chain, String
from pixelport.outputs.driver import Driver
from pixelport.outputs.traits import Traits, traits_class
from pixelport.text import suggestion

# Stands in where the part decides nothing but the estimates: plain GRB, 8 bits.
_DEFAULT_PART = PARTS[0]
_COLOUR = re.compile(r"#?((?:[0-9a-fA-F]{2}){3,5})")


def parse_colour(text: str) -> tuple[int, ...]:
    """Red, green, blue and white from `RRGGBB` or `RRGGBBWW`; `RRGGBBWWCC` adds a second white."""
    found = _COLOUR.fullmatch(text.strip())
    if not found:
        raise InputError(f"{shown(text)} is not a colour: write RRGGBB in hex, as in FF8000")
    return tuple(bytes.fromhex(found[1]).ljust(4, b"\0"))


def hex_colour(colour: tuple[int, ...]) -> str:
    """As `parse_colour` reads it. Whites that are dark are left out."""
    return bytes(colour).rstrip(b"\0").ljust(3, b"\0").hex().upper()


class OutputResolver:
    """Walks the outputs in file order, because each string starts where the last one ended."""

    def __init__(
        self,
        file: ConfigFile,
        folder: Path,
        parts: tuple[Part, ...],
        supplies: tuple[Supply, ...],
        inputs: tuple[Input, ...],
        problems: Problems,
    ) -> None:
        self._file = file
        self._folder = folder
        self._parts = parts
        self._supplies = {supply.name.casefold(): supply for supply in supplies}
        self._inputs = inputs
        self._problems = problems
        self._ledmaps: dict[str, Ledmap] = {}
        self._names: set[str] = set()
        self._next_channel = 1
        self._pixels = 0
        self._nodes = 0

    def resolve(self) -> tuple[Output, ...]:
        if not self._file.output:
            self._problems.add(("output",), "there is none: add an [[output]] with pixels = 100")
        self._look(self._file.server.look, ("server", "look"))
        outputs = [self._output(table, n) for n, table in enumerate(self._file.output)]
        hat, fixed_clock = self._hat(), self._file.server.clock == "fixed"
        shared = {
            driver: traits_class(driver).share(
                [output for output in outputs if output.driver_class is driver], hat, fixed_clock
            )
            for driver in dict.fromkeys(output.driver_class for output in outputs)
        }
        return tuple(replace(output, shared=shared[output.driver_class]) for output in outputs)

    def _hat(self) -> Hat | None:
        name = self._file.server.hat
        if name is None:
            return None
        if hat := find_hat(name):
            return hat
        fix = suggestion(name, [each.name for each in HATS])
        self._problems.add(
            ("server", "hat"),
            f"unknown hat {shown(name)}: {fix} (on another board, give each output its `gpio`)",
        )
        # A stand-in, so that the outputs' ports are not all faults too.
        return max(HATS, key=lambda each: each.ports)

    def _output(self, table: OutputTable, index: int) -> Output:
        at = ("output", index)
        server = self._file.server
        name = table.name or f"output-{index + 1}"
        if name in self._names:
            self._problems.add((*at, "name"), f"two outputs are named {shown(name)}: rename one")
        self._names.add(name)
        driver = self._driver(table, at)
        traits = traits_class(driver)
        part = self._at_gain(self._part(table, traits, at), table.gain, at)
        settings = resolve_settings(table, driver, part, self._folder, at, self._problems)
        bits = part.bits if settings is None else traits.wire_bits(settings, part)
        if settings is None:
            # A stand-in, so that the strings and the outputs after this one are still checked.
            driver = usable_driver(DEFAULT_DRIVER)[1]
        order = COLOURS[: part.colours] if traits.feeds_controller else part.order
        strings = self._strings(table, name, part, order, at)
        whole_pixels = settings is None or traits.sends_whole_pixels(settings)
        on_chips = (Kind.PIXEL, Kind.LAMP) if whole_pixels else (Kind.PIXEL,)
        has_chips = table.part is not None or any(each.kind in on_chips for each in strings)
        chain = Chain(part, bits, strings, whole_pixels, has_chips)
        chain = self._placed(chain, bool(table.string), at)
        return Output(
            name,
            table.driver,
            driver,
            driver.Settings() if settings is None else traits.fitted(settings, chain),
            server.board,
            chain,
            fps=table.fps or server.fps,
            has_own_fps=table.fps is not None,
            loss=Loss(
                table.on_loss or server.on_loss,
                server.hold_time if table.hold_time is None else table.hold_time,
                server.fade_time if table.fade_time is None else table.fade_time,
                self._look(table.look, (*at, "look"))
                or self._look(server.look, ("server", "look")),
            ),
            dither=table.dither,
            interpolate=table.interpolate,
        )

    def _driver(self, table: OutputTable, at: Place) -> type[Driver]:
        try:
            return usable_driver(table.driver)[1]
        except InputError as error:
            self._problems.add((*at, "driver"), str(error))
            return usable_driver(DEFAULT_DRIVER)[1]

    def _look(self, text: str | None, at: Place) -> tuple[int, ...]:
        try:
            return () if text is None else parse_colour(text)
        except InputError as error:
            self._problems.add(at, str(error))
            return ()

    def _part(self, table: OutputTable, traits: type[Traits], at: Place) -> Part:
        if table.part is not None:
            if part := find_part(table.part, self._parts):
                return part
            self._problems.add((*at, "part"), unknown_part(table.part, self._parts))
        elif traits.on_pins or any(s.supply for s in (table, *table.string)):
            self._problems.add(
                (*at, "part"),
                'is missing, and timing and current depend on it: set it, as in part = "WS2812C". '
                "`pixelport parts` lists them",
            )
        return _DEFAULT_PART

    def _at_gain(self, part: Part, gain: int | None, at: Place) -> Part:
        gains = part.framing.gains
        if gain is None or self._problems.has((*at, "part")):
            return part
        if gain in gains:
            return part.at_gain(gain)
        if gains:
            text = f"{part.name} has no gain {gain}: use {gains[0]} to {gains[-1]}"
        else:
            text = f"{part.name} has no current setting: remove it, and dim with `brightness`"
        self._problems.add((*at, "gain"), text)
        return part

    def _placed(self, chain: Chain, listed: bool, at: Place) -> Chain:
        """Checks the DMX addresses. The gaps between them take memory as nulls do."""
        faults = list(address_faults(chain))
        gaps = (chain.slots - sum(string.slots for string in chain.strings)) // chain.part.colours
        if self._pixels + gaps > MAX_PIXELS:
            last = chain.placements.index(chain.along_wire[-1])
            limit = f"the limit of {MAX_PIXELS} pixels in all, gaps included"
            faults.append((last, f"passes {limit}: lower it"))
        for number, text in faults:
            self._problems.add((*at, *(("string", number) if listed else ()), "dmx_address"), text)
        if faults:
            return replace(
                chain, strings=tuple(replace(s, dmx_address=None) for s in chain.strings)
            )
        self._pixels += max(gaps, 0)
        return chain

    def _strings(
        self, table: OutputTable, name: str, part: Part, order: str, at: Place
    ) -> tuple[String, ...]:
        if not table.string:
            return (self._string(table, table, name, part, order, at, at),)
        for key in StringTable.__struct_fields__:
            value = getattr(table, key)
            if value is not None and key not in ("name", *INHERITED_KEYS):
                self._problems.add(
                    (*at, key),
                    f"{shown(value)} describes one string, but this output lists its strings: "
                    "move it under an [[output.string]]",
                )
        return tuple(
            self._string(each, table, f"{name}-{n + 1}", part, order, (*at, "string", n), at)
            for n, each in enumerate(table.string)
        )

    def _string(
        self,
        own: StringTable,
        output: OutputTable,
        default_name: str,
        part: Part,
        usual_order: str,
        at: Place,
        output_at: Place,
    ) -> String:
        inherited = {k: getattr(output, k) for k in INHERITED_KEYS if getattr(own, k) is None}
        if "format" in inherited and self._problems.has((*output_at, "format")):
            self._problems.excuse((*at, "channels"))
            self._problems.excuse((*at, "dimmers"))
        table = fitted_to_kind(structs.replace(own, **inherited), at, self._problems)
        known_part = not self._problems.has((*output_at, "part"))

        def place(key: str) -> Place:
            return (*(output_at if key in inherited else at), key)

        if not known_part and table.order and len(table.order) > part.colours:
            self._problems.excuse(place("order"))
        if table.extract_white and part.colours < 4 and known_part:
            self._problems.add(place("extract_white"), f"{part.name} has no white LED: remove it")
        colours = table.slots_per_pixel or part.colours
        if colours > part.colours and known_part:
            fix = "set the output's `part` to the one with most colours"
            self._problems.add((*at, "slots_per_pixel"), f"{part.name} has {part.colours}: {fix}")
        if own.extract_white and colours < 4 <= part.colours:
            self._problems.add((*at, "extract_white"), "3 slots leave no white LED: remove it")
        ledmap = self._ledmap(table, at)
        pixels = table.pixels or (max(ledmap.pixel_of_node) + 1 if ledmap else 0)
        if not pixels and not self._problems.has((*at, "ledmap")):
            self._problems.add((*at, "pixels"), "is missing: give the number of lit pixels")
        format_ = table.format or "rgb"
        has_colours = FORMATS[format_].kind is Kind.PIXEL
        order = self._order(table.order, usual_order, place("order")) if has_colours else ""
        if colours < part.colours:
            order = "".join(each for each in order if each in COLOURS[:colours])
        string = String(
            name=table.name or default_name,
            pixels=pixels or 1,
            start_channel=self._start_channel(table, at),
            order=order,
            format=format_,
            canvas_order=self._order(table.canvas_order, COLOURS, place("canvas_order")),
            group=table.group or 1,
            zigzag=table.zigzag or 0,
            reverse=bool(table.reverse),
            nulls_before=table.nulls_before or 0,
            nulls_after=table.nulls_after or 0,
            gamma=table.gamma or 1.0,
            brightness=100.0 if table.brightness is None else table.brightness,
            white_balance=table.white_balance or (),
            extract_white=bool(table.extract_white) and colours > 3,
            supply=self._supply(table, part if known_part else None, place("supply")),
            ledmap=ledmap.pixel_of_node if ledmap else None,
            width=table.width or (ledmap.width if ledmap else None),
            positions=table.positions,
            fixture_channels=table.channels or 0,
            dimmers=table.dimmers or (),
            never_dims=own.dimmers == (),
            dmx_address=table.dmx_address,
            volts=table.volts,
        )
        return self._within_limits(string, at)

    def _within_limits(self, string: String, at: Place) -> String:
        if string.positions is not None and len(string.positions) != string.nodes:
            self._problems.add(
                (*at, "positions"),
                f"{len(string.positions)} positions do not fit {string.nodes} pixels on the "
                "canvas: give one [x, y] for each",
            )
        fault, nodes, end_channel = None, string.nodes, string.end_channel
        # Three channels of a fixture cost as much as a pixel.
        wire_pixels = string.wire_pixels + string.fixture_channels // 3
        if max(self._pixels + wire_pixels, self._nodes + nodes) > MAX_PIXELS:
            fault = f"pass the limit of {MAX_PIXELS} pixels in all, nulls and holes included"
        elif end_channel > MAX_CHANNELS:
            fault = f"from channel {string.start_channel} pass the limit of {MAX_CHANNELS} channels"
        if fault:
            key = "channels" if string.kind is Kind.FIXTURE else "pixels"
            size = f"{string.fixture_channels or string.pixels} {key}"
            self._problems.add((*at, key), f"{size} {fault}: spread the show over servers")
            return String(string.name, 1, 1, "", "mono")
        self._pixels += wire_pixels
        self._nodes += nodes
        self._next_channel = end_channel + 1
        return string

    def _ledmap(self, table: StringTable, at: Place) -> Ledmap | None:
        if table.ledmap is None:
            return None
        try:
            if table.ledmap not in self._ledmaps:
                self._ledmaps[table.ledmap] = read_ledmap(self._folder / table.ledmap)
            return self._ledmaps[table.ledmap]
        except InputError as error:
            self._problems.add((*at, "ledmap"), str(error))
            return None

    def _start_channel(self, table: StringTable, at: Place) -> int:
        if table.address is not None:
            try:
                if table.start_channel is not None:
                    raise ValueError("and start_channel both place the string: remove one")
                defaults = not self._file.input
                return channel_of_address(table.address, self._inputs, defaults=defaults)
            except ValueError as error:
                self._problems.add((*at, "address"), f"{shown(table.address)} {error}")
        return table.start_channel or self._next_channel

    def _order(self, typed: str | None, usual: str, at: Place) -> str:
        if order := read_order(typed or usual, len(usual)):
            return order
        self._problems.add(
            at,
            f"{shown(typed)} is not a colour order here: use each of "
            f"{', '.join(COLOURS[: len(usual)])} once, as in {usual}",
        )
        return usual

    def _supply(self, table: StringTable, part: Part | None, at: Place) -> str | None:
        if (name := table.supply) is None:
            return None
        supply = self._supplies.get(name.casefold())
        if supply is None:
            names = [each.name for each in self._supplies.values()]
            fix = suggestion(name, names) if names else "add a [[supply]] with that name"
            self._problems.add(at, f"unknown supply {shown(name)}: {fix}")
            return None
        if part and (fault := voltage_fault(supply, part, table.volts)):
            self._problems.add(at, fault)
        return supply.name if part else None
