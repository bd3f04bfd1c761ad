"""What the drawings of all kinds of model share."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pixelport.shows.markup import Tag

Points = NDArray[np.float64]
Steps = NDArray[np.intp]
# A model and how many lights it has, to a row of x, y and z for each in the order of its channels.
Drawing = Callable[[Tag, int], Points]

# Until 2019 places were shares of a picture. Its size is the one that xLights began with.
OLD_SCENE = np.array([1280.0, 720.0, 0.0])
_MOST_LAYERS = 1000


def points_of(x: ArrayLike, y: ArrayLike, z: ArrayLike = 0) -> Points:
    return np.column_stack(np.broadcast_arrays(x, y, z)).astype(np.float64)


def measures(model: Tag, *keys: str, default: float = 0) -> Points:
    return np.array([model.measure(key, default) for key in keys], np.float64)


def turned(points: Points, degrees: ArrayLike) -> Points:
    """About x, then y, then z."""
    points = points.copy()
    for axis, angle in enumerate(np.radians(degrees)):
        if angle:
            a, b = (axis + 1) % 3, (axis + 2) % 3
            plane = (points[:, a] + 1j * points[:, b]) * np.exp(1j * angle)
            points[:, a], points[:, b] = plane.real, plane.imag
    return points


def along(corners: Points, marks: ArrayLike, at: ArrayLike) -> Points:
    """Points on the path through `corners`, each of which is at its mark."""
    marks, at = np.asarray(marks, np.float64), np.asarray(at, np.float64)
    return points_of(*(np.interp(at, marks, corners[:, axis]) for axis in range(3)))


def from_right(model: Tag) -> bool:
    return model.text("Dir").upper() == "R"


def from_top(model: Tag) -> bool:
    return model.text("StartSide").upper() == "T"


def out_and_back(steps: Steps, length: int | Steps) -> Steps:
    """Alternate nodes: every second place on the way out, and the others on the way back."""
    return np.where(steps < (length + 1) // 2, steps * 2, (length - 1 - steps) * 2 + 1)


def layer_sizes(text: str) -> list[int]:
    sizes = map(int, re.findall(r"[0-9]{1,7}", text[: _MOST_LAYERS * 8]))
    return [size for size in sizes if size]


def in_layers(sizes: list[int], count: int) -> tuple[Steps, Steps, Steps]:
    """For each light: its layer, its step there, and that layer's size. The last takes the rest."""
    starts = np.cumsum([0, *sizes[:-1]])
    lights = np.arange(count)
    layer = np.searchsorted(starts, lights, side="right") - 1
    return layer, lights - starts[layer], np.diff(np.minimum([*starts, count], count))[layer]
