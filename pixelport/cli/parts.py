"""`pixelport parts`: lists the LED parts that a config can name, or one part's figures."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from pixelport.cli.columns import columns
from pixelport.config.load import load_plan
from pixelport.config.parts import unknown_part
from pixelport.diagnostics.report import part_notes
from pixelport.errors import InputError
from pixelport.hardware.needs import level_shifter
from pixelport.mapping.formats import COLOURS
from pixelport.mapping.parts import PARTS, Part, find_part

_EXAMPLE_PIXELS = 1024


def command(
    name: Annotated[str | None, typer.Argument(help="A part to show in full.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="Include the parts that this config defines.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the LED parts, or show one."""
    parts = load_plan(config).parts if config else PARTS
    part = None if name is None else find_part(name, parts)
    if name is not None and part is None:
        raise InputError(unknown_part(name, parts))
    if as_json:
        print(json.dumps(asdict(part) if part else [asdict(each) for each in parts], indent=2))
    else:
        print("\n".join(columns(_profile(part)) if part else _overview(parts)))


def _overview(parts: tuple[Part, ...]) -> list[str]:
    heading = ("Part", "Short name", "Wire", "Supply", "White", "Idle", "Level shifter", "Figures")
    rows = [
        (
            part.name,
            part.short_name,
            _wire(part),
            _volts(part),
            f"{part.white_ma:.4g} mA",
            f"{part.idle_ma:g} mA",
            "yes" if level_shifter(part, part.usual_volts)[0] else "no",
            _source(part),
        )
        for part in parts
    ]
    return [*columns([heading, *rows]), "", "`pixelport parts NAME` shows one in full."]


def _profile(part: Part) -> Iterator[tuple[str, str]]:
    yield "Part", part.name
    yield "Short name", part.short_name
    yield "Figures", _source(part)
    yield "Wire", f"{_wire(part)}, {part.bits} bits a colour"
    yield "Supply", _volts(part)
    by_colour = ", ".join(f"{c} {ma:.3g}" for c, ma in zip(COLOURS, part.colour_ma, strict=False))
    model = "the brightest counts" if part.current_model == "max" else "they add up"
    yield "Current", f"{by_colour} mA ({model}), and {part.idle_ma:g} mA idle"
    if gains := part.framing.gains:
        yield "Gain", f"{gains[0]} to {gains[-1]}; the currents are for the default, {part.gain}"
    yield "Full white", f"{part.white_ma:.4g} mA, {part.white_ma * part.usual_volts / 1000:.2f} W"
    yield "Data level", level_shifter(part, part.usual_volts)[1]
    if framing := _framing(part):
        yield "Framing", framing
    if timing := part.timing:
        for name in ("t0h", "t1h", "t0l", "t1l"):
            yield name.upper(), "{}-{} ns".format(*getattr(timing, name))
        yield "Bit", f"at least {timing.shortest_bit_ns} ns"
        yield (
            "Reset",
            f"more than {timing.reset_us} µs {'high' if part.framing.idle_high else 'low'}",
        )
    if seconds := part.frame_seconds(_EXAMPLE_PIXELS):
        yield "Refresh", f"at most {1 / seconds:.1f} fps for {_EXAMPLE_PIXELS} pixels"
    if part.pwm_hz:
        yield "PWM", f"{part.pwm_hz / 1000:g} kHz"
    yield "Backup line", "yes: ground the first pixel's" if part.backup_line else "no"
    if part.longest_hop_m:
        yield "Longest hop", f"{part.longest_hop_m:g} m without a buffer"
    if part.millicandela:
        yield "Brightness", "R {}, G {}, B {} mcd".format(*part.millicandela)
    if part.celsius:
        yield "Temperature", "{} to {} °C".format(*part.celsius)
    yield from (("Note", note) for note in (part.note, *part_notes(part)) if note)


def _wire(part: Part) -> str:
    return f"{part.order}{part.colours * part.bits}{'' if part.timing else ' clocked'}"


def _framing(part: Part) -> str:
    framing = part.framing
    pieces = {
        "header": framing.header(part.gain),
        "before each pixel": framing.before_pixel(part.gain),
        "trailer, for one pixel": framing.trailer(1),
    }
    facts = [f"{name} {data.hex().upper()}" for name, data in pieces.items() if data]
    if framing.idle_high:
        facts.append("the line rests high, so the pulses below are upside down")
    if framing.latch_us:
        facts.append(f"a pause of {framing.latch_us} µs in the clock ends a frame")
    return "; ".join(facts)


def _volts(part: Part) -> str:
    return "{:g}-{:g} V".format(*part.volts)


def _source(part: Part) -> str:
    if part not in PARTS:
        return "the config"
    return "estimates" if part.estimated else "datasheet"
