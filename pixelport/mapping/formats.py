"""Pixel formats: how one pixel, lamp or fixture lies on the canvas.

A format is one row of `FORMATS`. The rest of the program asks the row, and never the name, so a
new format needs nothing else unless it is a new `Kind`.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

# Red, green, blue, white, and a second white. On most strips with two, W is warm and C is cold.
COLOURS = "RGBWC"
WHITES = COLOURS[3:]


class Kind(StrEnum):
    # Takes one whole pixel of the part, with its colours in the string's `order`.
    PIXEL = "pixel"
    # A single-colour light. It takes one slot, so an RGB chip drives three.
    LAMP = "lamp"
    # Takes a slot for each of its channels. They may be pan, tilt or a gobo, so only those that
    # the config names as dimmers are ever changed.
    FIXTURE = "fixture"


@dataclass(frozen=True, slots=True)
class PixelFormat:
    kind: Kind
    # The colours of one node. A lamp counts as white, and a fixture's channels have no colour.
    colours: str
    # Channels for each level, with the high byte first.
    level_bytes: int = 1


FORMATS = {
    "rgb": PixelFormat(Kind.PIXEL, "RGB"),
    "rgbw": PixelFormat(Kind.PIXEL, "RGBW"),
    "rgb16": PixelFormat(Kind.PIXEL, "RGB", 2),
    "rgbw16": PixelFormat(Kind.PIXEL, "RGBW", 2),
    "rgbww": PixelFormat(Kind.PIXEL, "RGBWC"),
    "rgbww16": PixelFormat(Kind.PIXEL, "RGBWC", 2),
    "mono": PixelFormat(Kind.LAMP, "W"),
    "mono16": PixelFormat(Kind.LAMP, "W", 2),
    "raw": PixelFormat(Kind.FIXTURE, ""),
}

# The config's schema lists the names at run time. A type checker cannot read them from a table.
if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[tuple(FORMATS)]


def format_of(colours: int, level_bytes: int = 1) -> Format:
    """The name of the pixel format that has so many colours."""
    wanted = PixelFormat(Kind.PIXEL, COLOURS[:colours], level_bytes)
    return next(name for name, row in FORMATS.items() if row == wanted)


@lru_cache
def read_order(typed: str, colours: int) -> str | None:
    """A colour order as people type it, with a letter for each colour; None if it is not one.

    Whites that are left out come last, and a second W stands for C, as in "GRBWW".
    """
    before, white, after = typed.strip().upper().partition("W")
    order = before + white + after.replace("W", "C")
    order += "".join(each for each in COLOURS[3:colours] if each not in order)
    return order if sorted(order) == sorted(COLOURS[:colours]) else None
