"""Turns a request to change the test pattern, master or blackout into new `Controls`.

The whole request is checked against the running plan first, so a wrong one changes nothing.
"""

from dataclasses import replace
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from pixelport.config.outputs import parse_colour
from pixelport.config.plan import Output, Plan
from pixelport.config.tables import shown
from pixelport.errors import InputError
from pixelport.mapping.patterns import Pattern, PatternKind
from pixelport.server.engine import Controls
from pixelport.text import suggestion
from pixelport.web.answers import about


class PatternRequest(Struct, forbid_unknown_fields=True):
    kind: PatternKind
    output: Annotated[str | None, about("Default: all")] = None
    string: Annotated[int | str | None, about("A name, or an index from 0. Default: all")] = None
    colour: Annotated[str, about("RRGGBB, RRGGBBWW or RRGGBBWWCC")] = "FFFFFF"
    pixel: Annotated[int, Meta(ge=1), about("For identify, from 1")] = 1
    slot: Annotated[int, Meta(ge=0), about("For order: the wire slot to light, from 0")] = 0


class ControlsRequest(Struct, forbid_unknown_fields=True):
    master: Annotated[float, Meta(ge=0, le=1)] | UnsetType = UNSET
    blackout: bool | UnsetType = UNSET
    pattern: PatternRequest | UnsetType | None = UNSET


def changed_controls(controls: Controls, request: ControlsRequest, plan: Plan) -> Controls:
    if request.master is not UNSET:
        controls = replace(controls, master=request.master)
    if request.blackout is not UNSET:
        controls = replace(controls, blackout=request.blackout)
    if request.pattern is not UNSET:
        pattern = _pattern(request.pattern, plan) if request.pattern else None
        controls = replace(controls, pattern=pattern)
    return controls


def _pattern(request: PatternRequest, plan: Plan) -> Pattern:
    outputs = [each for each in plan.outputs if request.output in (None, each.name)]
    if not outputs:
        fix = suggestion(request.output or "", (each.name for each in plan.outputs))
        raise InputError(f"unknown output {shown(request.output)}: {fix}")
    string, pixels = None, max(each.chain.pixels for each in outputs)
    if request.string is not None:
        if request.output is None:
            raise InputError("`string` needs `output` beside it")
        string = _string_index(outputs[0], request.string)
        pixels = outputs[0].chain.strings[string].pixels
    if request.pixel > pixels:
        raise InputError(f"there is no pixel {shown(request.pixel)} there: use 1 to {pixels}")
    slots = max(each.chain.part.colours for each in outputs)
    if request.slot >= slots:
        raise InputError(f"there is no slot {shown(request.slot)} there: use 0 to {slots - 1}")
    colour = parse_colour(request.colour)
    return Pattern(request.kind, request.output, string, colour, request.pixel, request.slot)


def _string_index(output: Output, wanted: int | str) -> int:
    names = [string.name for string in output.chain.strings]
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted)
    fix = suggestion(wanted, names) if isinstance(wanted, str) else f"use 0 to {len(names) - 1}"
    raise InputError(f"output {shown(output.name)} has no string {shown(wanted)}: {fix}")
