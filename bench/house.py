"""A made-up house, for the dashboard's benchmark and the pictures in the docs.

Places are in decimetres, with y downwards as in a layout file. Each prop also says what colour its
pixels have in the one still frame that the pictures show.
"""

import colorsys
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

Point = tuple[float, float]
Colour = tuple[float, float, float]

_SPACING = 1.0
_WARM, _ICE, _RED, _GREEN = (1, 0.9, 0.68), (0.8, 0.93, 1), (1, 0.4, 0.4), (0.4, 1, 0.55)
_WHITE, _GOLD = (1, 1, 1), (1, 0.92, 0.4)


@dataclass
class Prop:
    output: str
    name: str
    points: list[Point]
    colour: Callable[[int, Point], Colour]
    is_lamps: bool = False


def line(*corners: Point, spacing: float = _SPACING) -> list[Point]:
    points = []
    for one, other in pairwise(corners):
        count = max(round(math.dist(one, other) / spacing), 1)
        points += map(tuple, np.linspace(one, other, count, endpoint=False).tolist())
    return [*points, corners[-1]] if corners[0] != corners[-1] else points


def box(left: float, top: float, width: float, height: float) -> list[Point]:
    right, bottom = left + width, top + height
    return line((left, bottom), (left, top), (right, top), (right, bottom), (left, bottom))


def around(centre: Point, radius: float, turns: float) -> Point:
    angle = turns * math.tau
    return centre[0] + radius * math.sin(angle), centre[1] - radius * math.cos(angle)


def arc(centre: Point, radius: float, first: float = 0, last: float = 1) -> list[Point]:
    count = round((last - first) * math.tau * radius / _SPACING)
    return [around(centre, radius, first + (last - first) * n / count) for n in range(count + 1)]


def star(centre: Point, radius: float) -> list[Point]:
    def outline(size: float) -> list[Point]:
        return line(*(around(centre, size * (1, 0.42)[n % 2], n % 10 / 10) for n in range(11)))

    return outline(radius) + outline(radius * 0.55)


def snowflake(centre: Point, radius: float) -> list[Point]:
    points = []
    for turns in np.arange(6) / 6:
        fork = around(centre, radius * 0.6, turns)
        points += line(centre, around(centre, radius, turns))[1:]
        for side in (-1 / 6, 1 / 6):
            points += line(fork, around(fork, radius * 0.35, turns + side))[1:]
    return points


def icicles(left: float, right: float, top: float) -> list[Point]:
    drops = enumerate(np.arange(left, right, 1.6).tolist())
    return [(x, top + _SPACING * n) for at, x in drops for n in range((3, 6, 4, 7, 2)[at % 5])]


def cone(tip: Point, width: float, height: float, strands: int) -> list[Point]:
    points = []
    for number, side in enumerate(np.linspace(-1, 1, strands).tolist()):
        foot = (tip[0] + side * width / 2, tip[1] + height + (1 - side**2) * width / 14)
        points += line((tip[0] + side * width / 40, tip[1]), foot)[:: (-1, 1)[number % 2]]
    return points


def grid(left: float, top: float, width: float, height: float, pixels: int) -> list[Point]:
    columns = round(math.sqrt(pixels * width / height))
    step = width / columns
    return [(left + n % columns * step, top + n // columns * step) for n in range(pixels)]


def _hue(hue: float, level: float = 1) -> Colour:
    return colorsys.hsv_to_rgb(hue % 1, 0.58, level)


def _bands(length: int, *colours: Colour) -> Callable[[int, Point], Colour]:
    return lambda number, _: colours[number // length % len(colours)]


def _twinkling(colour: Colour) -> Callable[[int, Point], Colour]:
    return lambda number, _: tuple(np.multiply(colour, random.Random(number).uniform(0.7, 1)))


def _spiral(_: int, point: Point) -> Colour:
    across = (point[0] - 206) / (point[1] - 12)
    return _hue(point[1] / 42 + across * 0.55)


def _aurora(_: int, point: Point) -> Colour:
    x, y = point
    wave = math.sin(x / 5 + y / 9) + math.sin(y / 3.5 - x / 11)
    return _hue(0.62 + wave * 0.13, 0.8 + 0.2 * math.sin(x / 3 + y / 4))


def _building() -> list[Prop]:
    roof = line((52, 40), (72, 16), (140, 16), (160, 40))
    windows = {"Bedroom": (66, 49), "Landing": (99, 49), "Study": (132, 49), "Kitchen": (66, 76)}
    windows["Lounge"] = (132, 76)
    walls = {"Left wall": (58, 47), "Right wall": (154, 47), "Garage wall": (6, 73)}
    door = [
        *line((100, 98), (100, 83)),
        *arc((106, 82), 6, -0.25, 0.25),
        *line((112, 83), (112, 98)),
    ]
    props = [
        Prop("Roof", "Ridge", roof, _bands(1, _WARM)),
        Prop("Roof", "Gable", line((86, 39), (106, 22), (126, 39)), _bands(4, _RED, _WHITE)),
        Prop("Roof", "Chimney", line((126, 15), (126, 7), (133, 7), (133, 15)), _bands(1, _WARM)),
        Prop("Roof", "Icicles", icicles(53, 160, 41), _twinkling(_ICE)),
        Prop("Roof", "Snowflake", snowflake((106, 33), 5), _bands(1, _ICE)),
        Prop("Garage", "Garage roof", line((1, 66), (14, 52), (57, 52)), _bands(1, _WARM)),
        Prop("Garage", "Garage icicles", icicles(2, 57, 67), _twinkling(_ICE)),
        Prop("Front", "Door", door, _bands(3, _RED, _WHITE)),
        Prop(
            "Front",
            "Wreath",
            arc((106, 85), 3) + arc((106, 85), 2.2),
            _bands(1, *[_GREEN] * 4, _RED),
        ),
        Prop("Front", "Porch", line((93, 76), (106, 68), (119, 76)), _bands(1, _WARM)),
    ]
    for name, (x, top) in walls.items():
        props.append(Prop("Front", name, line((x, 98), (x, top)), _bands(1, _WARM)))
    for name, (left, top) in windows.items():
        bars = line((left + 7, top + 1), (left + 7, top + 13))
        bars += line((left + 1, top + 7), (left + 13, top + 7))
        points = box(left, top, 14, 14) + bars
        props.append(Prop("Windows", name, points, lambda _, at: _hue(at[0] / 95 + at[1] / 160)))
    return props


def _garden() -> list[Prop]:
    props = [
        Prop("Tree", "Mega tree", cone((206, 22), 54, 82, 20), _spiral),
        Prop("Tree", "Star", star((206, 13), 9), _bands(1, _GOLD)),
    ]
    for number, x in enumerate((14, 36, 58, 80, 132, 154), 1):
        points = arc((x, 120), 10, -0.25, 0.25) + arc((x, 120), 9, -0.25, 0.25)[::-1]
        props.append(Prop("Lawn", f"Arch {number}", points, lambda _, at: _hue(at[0] / 170)))
    for number, x in enumerate((174, 191, 221, 236), 1):
        points = cone((x, 110), 8, 12, 5)
        props.append(
            Prop("Lawn", f"Mini tree {number}", points, _bands(1, (_GREEN, _RED)[number % 2]))
        )
    path = line((99, 102), (94, 120), spacing=4.5) + line((118, 120), (113, 102), spacing=4.5)
    return [*props, Prop("Path", "Lanterns", path, _bands(1, _WHITE), is_lamps=True)]


def house(pixels: int = 0) -> list[Prop]:
    """Given a number of pixels, the screen on the garage door has all that the others leave."""
    props = _building() + _garden()
    left = pixels - sum(len(prop.points) for prop in props) if pixels else 48 * 24
    return [*props, Prop("Screen", "Garage door", grid(13, 79, 38.4, 19.2, left), _aurora)]


def write_layout(props: list[Prop], folder: Path) -> None:
    rows = (
        f"{prop.output},{prop.name},{number},{x:.3f},{y:.3f}\n"
        for prop in props
        for number, (x, y) in enumerate(prop.points, 1)
    )
    (folder / "layout.csv").write_text("output,string,pixel,x,y\n" + "".join(rows))


def output_tables(props: list[Prop], keys: str = "") -> str:
    """`keys` go into each output."""
    text = ""
    for output, own in groupby(props, lambda prop: prop.output):
        text += f'[[output]]\nname = "{output}"\npart = "WS2811"\n{keys}\n'
        for prop in own:
            text += f'[[output.string]]\nname = "{prop.name}"\npixels = {len(prop.points)}\n'
            text += 'format = "mono"\n' * prop.is_lamps
    return text


def still_frame(props: list[Prop]) -> bytes:
    return bytes(
        round(255 * level)
        for prop in props
        for number, point in enumerate(prop.points)
        for level in prop.colour(number, point)[: 1 if prop.is_lamps else 3]
    )
