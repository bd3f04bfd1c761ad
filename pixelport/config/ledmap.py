"""Reads WLED's `ledmap.json`.

WLED does not parse it as JSON, so maps that work there are often not valid JSON. They are tidied
before they are parsed.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from pixelport.config.files import read_text
from pixelport.config.schema import MAX_PIXELS
from pixelport.config.tables import shown
from pixelport.errors import InputError

HOLE = -1

_EXAMPLE = '{"map": [0, 1, -1, 2]}'
# A real map has a handful, and deep nesting would exhaust the JSON parser's stack.
_MAX_BRACKETS = 200
# WLED scans the list by hand, so maps in use have comments, and a comma after the last entry.
_LAST_COMMA = re.compile(r",(?=\s*+[\]}])")
_TEXT_OR_COMMENT = re.compile(r'("(?:[^"\\\n]++|\\.)*+"?)|(?://|#)[^\n]*+')
_QUOTED_NUMBER = re.compile(r"\s*-?[0-9]{1,9}\s*")


@dataclass(frozen=True, slots=True)
class Ledmap:
    pixel_of_node: tuple[int, ...]
    width: int | None


def read_ledmap(path: Path) -> Ledmap:
    text = read_text(path)
    try:
        return parse_ledmap(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_ledmap(text: str) -> Ledmap:
    keys = _keys(text)
    entries = keys.get("map")
    if not isinstance(entries, list) or not entries:
        raise InputError(f'there is no "map" with entries: a ledmap looks like {_EXAMPLE}')
    pixels = tuple(_pixel(entry, number) for number, entry in enumerate(entries, 1))
    if max(pixels) == HOLE:
        raise InputError("the map has nothing but holes: number the pixels from 0")
    width, height = _side(keys, "width"), _side(keys, "height")
    return Ledmap(pixels, width or (-(-len(pixels) // height) if height else None))


def _keys(text: str) -> dict[str, object]:
    if text.count("[") + text.count("{") > _MAX_BRACKETS:
        raise InputError(f"there are over {_MAX_BRACKETS} lists: a ledmap has one, as {_EXAMPLE}")
    if text.count(",") > MAX_PIXELS:
        raise InputError(f"the map is longer than the limit of {MAX_PIXELS} entries")
    try:
        document = json.loads(_LAST_COMMA.sub(" ", _TEXT_OR_COMMENT.sub(r"\1", text)))
    except ValueError as error:
        raise InputError(f"this is not JSON ({error}): a ledmap looks like {_EXAMPLE}") from None
    if not isinstance(document, dict):
        raise InputError(
            f"this is not a ledmap, which looks like {_EXAMPLE}. A bare list is WLED's "
            "2d-gaps.json, which does not number the pixels"
        )
    return {key.strip().lower(): value for key, value in document.items()}


def _whole(value: object) -> int | None:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value):
        return int(value.strip())
    return value if type(value) is int else None


def _pixel(entry: object, number: int) -> int:
    pixel = _whole(entry)
    if pixel is None or pixel >= MAX_PIXELS:
        raise InputError(
            f"entry {number} of the map is {shown(entry)}: use a pixel's number from 0 to "
            f"{MAX_PIXELS - 1}, or -1 for a hole"
        )
    return max(pixel, HOLE)


def _side(keys: dict[str, object], key: str) -> int:
    """0 if it is not given."""
    value = keys.get(key)
    side = 0 if value is None else _whole(value)
    if side is None or not 0 <= side <= MAX_PIXELS:
        raise InputError(f'"{key}" is {shown(value)}: use a whole number from 1 to {MAX_PIXELS}')
    return side
