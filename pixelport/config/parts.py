"""Resolves `[[part]]`: the user's own LED parts.

Each starts from a known part, since a seller's page seldom gives more than a few figures.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import PartTable
from pixelport.config.tables import shown
from pixelport.mapping.formats import COLOURS, read_order
from pixelport.mapping.parts import PARTS, RELATIVES, RESERVED_PARTS, Part, find_part, name_key
from pixelport.text import listed, suggestion

# What most unnamed strips are, or imitate.
_DEFAULT_LIKE = "WS2812B"
_PLAIN_KEYS = ("bits", "volts", "idle_ma", "current_model", "logic_high_volts")
_WINDOW_KEYS = ("t0h", "t1h", "t0l", "t1l")
_TIMING_KEYS = (*_WINDOW_KEYS, "shortest_bit_ns", "reset_us")
_NUMBER = re.compile(r"\d{3,}")
# Chips of their own, though two swapped digits make them a known one. The WS2821 takes DMX.
_LOOK_LIKE_SLIPS = ("2821",)
# How a shop says how many colours a strip has, after the chip's name.
_COLOURS_OF_ENDING = {"rgb": 3, "wwa": 3, "rgbw": 4, "grbw": 4, "rgbww": 5, "rgbcw": 5, "cct": 5}


def unknown_part(name: str, parts: tuple[Part, ...]) -> str:
    """Chips one digit apart can differ in colours and wiring, so a guess keeps the digits."""

    def names(some: Iterable[Part]) -> list[str]:
        return [part.name if "-" in name else part.short_name for part in some]

    unknown, key = f"unknown part {shown(name)}", name_key(name)
    if not (number := _NUMBER.search(name)):
        return f"{unknown}: {suggestion(name, names(parts))}"
    colours = next((n for ending, n in _COLOURS_OF_ENDING.items() if key.endswith(ending)), None)
    fitting = [part for part in parts if colours in (None, part.colours)]
    relatives = [each for chip, each in RELATIVES.items() if key.startswith(name_key(chip))]
    typed = number[0]
    swapped = {typed[:n] + typed[n + 1] + typed[n] + typed[n + 2 :] for n in range(len(typed) - 1)}
    for numbers in ({typed}, () if typed in _LOOK_LIKE_SLIPS else swapped):
        if guesses := [part for part in fitting if {*_NUMBER.findall(part.name)[:1]} & {*numbers}]:
            return f"{unknown}: did you mean {listed(names(guesses)[:3], 'or')}?"
    if guesses := [part for part in fitting if part.name in relatives]:
        return f"{unknown}: use {guesses[0].short_name}, which has the same colours and wiring"
    return f"{unknown}: describe it in a [[part]], or use one of {', '.join(names(parts)[:48])}"


def resolve_parts(tables: tuple[PartTable, ...], problems: Problems) -> tuple[Part, ...]:
    parts = PARTS
    for index, table in enumerate(tables):
        at = ("part", index)
        like = find_part(table.like or _DEFAULT_LIKE, parts)
        if like is None:
            problems.add((*at, "like"), unknown_part(table.like or "", parts))
        if table.name is None:
            problems.add((*at, "name"), "is missing: name the part, so that outputs can use it")
        elif (taken := find_part(table.name, parts)) and not _gives_way(taken):
            problems.add(
                (*at, "name"),
                f"there is already a part {shown(table.name)}: choose another name, and set "
                f"like = {shown(table.name)} to start from its figures",
            )
        else:
            others = (part for part in parts if part is not taken)
            parts = (_own_part(table, like or PARTS[0], at, problems), *others)
    return parts


def _gives_way(part: Part) -> bool:
    """Whether a config's own part may take this one's name."""
    return part in PARTS and part not in RESERVED_PARTS


def _own_part(table: PartTable, like: Part, at: Place, problems: Problems) -> Part:
    def given(keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(table, key)) is not None}

    for key, (low, high) in given(("volts", *_WINDOW_KEYS)).items():
        if low > high:
            problems.add((*at, key), f"[{low:g}, {high:g}] is upside down: put the lowest first")
    typed = table.order or like.order
    order = read_order(typed, max(3, len(typed.strip())))
    if order is None:
        fix = "use R, G, B and, for one or two whites, W and C once each, as in GRB"
        problems.add((*at, "order"), f"{shown(table.order)} is not a colour order: {fix}")
        order = like.order
    colour_ma = table.colour_ma or (*like.colour_ma, *[like.lamp_ma] * 2)[: len(order)]
    if len(colour_ma) not in (1, len(order)):
        fix = f"give one figure for all, or {len(order)} from red to {COLOURS[len(order) - 1]}"
        problems.add((*at, "colour_ma"), f"{list(colour_ma)} does not fit {order}: {fix}")
    if like.timing is None:
        for key in given((*_TIMING_KEYS, "bits")):
            problems.add((*at, key), f"{like.name} is a clocked part with no such setting")
        if len(order) != like.colours:
            problems.add((*at, "order"), f"{like.name}'s framing has no white: use R, G and B")
    return replace(
        like,
        name=table.name or "",
        short_name=table.name or "",
        order=order,
        colour_ma=(colour_ma * len(order))[: len(order)],
        timing=like.timing and replace(like.timing, **given(_TIMING_KEYS)),
        logic_high_share=None if table.logic_high_volts else like.logic_high_share,
        logic_doubt="" if table.logic_high_volts else like.logic_doubt,
        assumed=(),
        note=f"Defined in the config, starting from {like.name}.",
        **given(_PLAIN_KEYS),
    )
