"""Resolves `[[part]]`: the user's own LED parts.

Each starts from a known part, since a seller's page seldom gives more than a few figures.
"""

from dataclasses import replace
from typing import Any

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import PartTable
from pixelport.config.tables import shown
from pixelport.mapping.parts import PARTS, Part, find_part
from pixelport.text import suggestion

# What most unnamed strips are, or imitate.
_DEFAULT_LIKE = "WS2812B"
_PLAIN_KEYS = ("bits", "volts", "idle_ma", "current_model", "logic_high_volts")
_WINDOW_KEYS = ("t0h", "t1h", "t0l", "t1l")
_TIMING_KEYS = (*_WINDOW_KEYS, "shortest_bit_ns", "reset_us")


def unknown_part(name: str, parts: tuple[Part, ...]) -> str:
    names = [part.name if "-" in name else part.short_name for part in parts]
    return f"unknown part {shown(name)}: {suggestion(name, names)}"


def resolve_parts(tables: tuple[PartTable, ...], problems: Problems) -> tuple[Part, ...]:
    parts = PARTS
    for index, table in enumerate(tables):
        at = ("part", index)
        like = find_part(table.like or _DEFAULT_LIKE, parts)
        if like is None:
            problems.add((*at, "like"), unknown_part(table.like or "", parts))
        if table.name is None:
            problems.add((*at, "name"), "is missing: name the part, so that outputs can use it")
        elif find_part(table.name, parts):
            problems.add(
                (*at, "name"),
                f"there is already a part {shown(table.name)}: choose another name, and set "
                f"like = {shown(table.name)} to start from its figures",
            )
        else:
            parts = (_own_part(table, like or PARTS[0], at, problems), *parts)
    return parts


def _own_part(table: PartTable, like: Part, at: Place, problems: Problems) -> Part:
    def given(keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(table, key)) is not None}

    for key, (low, high) in given(("volts", *_WINDOW_KEYS)).items():
        if low > high:
            problems.add((*at, key), f"[{low:g}, {high:g}] is upside down: put the lowest first")
    order = (table.order or like.order).upper()
    if sorted(order) not in (sorted("RGB"), sorted("RGBW")):
        fix = "use R, G, B and, for four colours, W once each, as in GRB"
        problems.add((*at, "order"), f"{shown(table.order)} is not a colour order: {fix}")
        order = like.order
    colour_ma = table.colour_ma or (*like.colour_ma, max(like.colour_ma))[: len(order)]
    if len(colour_ma) not in (1, len(order)):
        fix = f"give one figure for all, or {len(order)} from red to {'RGBW'[len(order) - 1]}"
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
        note=f"Defined in the config, starting from {like.name}.",
        **given(_PLAIN_KEYS),
    )
