"""Reads WLED's `ledmap.json`."""

import json
from dataclasses import dataclass
from pathlib import Path

from pixelport.config.files import read_text
from pixelport.config.schema import MAX_PIXELS
from pixelport.config.tables import shown
from pixelport.errors import InputError


@dataclass(frozen=True, slots=True)
class Ledmap:
    pixel_of_node: tuple[int, ...]  # -1 is a hole
    width: int | None


def read_ledmap(path: Path) -> Ledmap:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    entries = document.get("map") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not entries:
        raise InputError(f'{path} has no "map": a ledmap looks like {{"map": [0, 1, -1, 2]}}')
    for number, entry in enumerate(entries, 1):
        if type(entry) is not int or entry >= MAX_PIXELS:
            raise InputError(f"{path}: entry {number} of the map is {shown(entry)}, not a pixel")
    width = document.get("width")
    return Ledmap(tuple(max(entry, -1) for entry in entries), width)
