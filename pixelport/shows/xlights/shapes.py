"""Where a model's nodes are in the layout, seen from the front. Only the preview uses this."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pixelport.shows.markup import Tag, to_number
from pixelport.shows.xlights.custom import custom_cells
from pixelport.shows.xlights.models import drops_of, grid_of, kind_of, segments_of

# x + iy for each node in channel order, with y upward as in xLights.
Points = NDArray[np.complex128]
Steps = NDArray[np.intp]

# Depth is drawn at a slant, or a line that runs toward the street would be one dot.
_TOWARD_VIEWER = -0.25 - 0.2j
_FARTHEST = 1e7
_GRIDS = ("matrix", "tree", "sphere")
# Their shape is their point, so they are drawn first where not every model can be.
PICTURES = (*_GRIDS, "custom")


def shape_of(model: Tag, nodes: int) -> Points | None:
    """None for a kind of model that is not drawn, or one of no size or an absurd one."""
    kind = kind_of(model)
    if kind in _GRIDS and math.prod(grid_of(model)) != nodes:
        return None  # each string is one node
    if kind in _BOXED:
        points = _BOXED[kind](model, nodes)
        turn = np.exp(1j * np.radians(model.measure("RotateZ")))
        points = _scaled(model, points) * turn
    elif kind in _DRAWN and is_placed(model):
        points = _DRAWN[kind](model, nodes)
    else:
        return None
    if len(points) != nodes or (nodes > 1 and np.ptp(points.real) + np.ptp(points.imag) < 1e-3):
        return None
    if abs(points).max() > _FARTHEST:
        return None
    return points + _place(model, "WorldPosX", "WorldPosY", "WorldPosZ")


def is_placed(model: Tag) -> bool:
    """Layouts from before 2019 give places as shares of a picture, which is not at hand."""
    return bool(model.text("WorldPosX"))


def _points(x: NDArray[np.number] | float, y: NDArray[np.number] | float) -> Points:
    return np.asarray(np.asarray(x) + 1j * np.asarray(y), np.complex128)


def _place(model: Tag, *keys: str) -> complex:
    x, y, z = map(model.measure, keys)
    return complex(x, y) + z * _TOWARD_VIEWER


def _scaled(model: Tag, points: Points) -> Points:
    x, y = (model.measure(key, 1.0) or 1.0 for key in ("ScaleX", "ScaleY"))
    return _points(points.real * x, points.imag * y)


def _from_right(model: Tag) -> bool:
    return model.text("Dir").upper() == "R"


def _from_top(model: Tag) -> bool:
    return model.text("StartSide").upper() == "T"


def _out_and_back(steps: Steps, length: int | Steps) -> Steps:
    """Alternate nodes: every second place on the way out, and the others on the way back."""
    return np.where(steps < (length + 1) // 2, steps * 2, (length - 1 - steps) * 2 + 1)


def _cells(model: Tag, *, vertical: bool) -> tuple[Steps, Steps, int, int]:
    """Each node's column and row from the bottom left, then the width and height."""
    strings, per_string, length = grid_of(model)
    strands = strings * per_string
    strand, step = np.divmod(np.arange(strands * length), length)
    if model.flag("AlternateNodes"):
        step = _out_and_back(step, length)
    elif not model.flag("NoZig"):
        step = np.where(strand % per_string % 2, length - 1 - step, step)
    column, row = (strand, step) if vertical else (step, strand)
    width, height = (strands, length) if vertical else (length, strands)
    column = width - 1 - column if _from_right(model) else column
    return column, height - 1 - row if _from_top(model) else row, width, height


def _matrix(model: Tag, nodes: int) -> Points:
    vertical = model.flag("Vertical") or model.text("DisplayAs").lower().startswith("vert")
    column, row, width, height = _cells(model, vertical=vertical)
    return _points(column - (width - 1) / 2, row - (height - 1) / 2)


def _tree(model: Tag, nodes: int) -> Points:
    vertical = model.text("StrandDir").lower() != "horizontal"
    column, row, width, height = _cells(model, vertical=vertical)
    up = row / (height - 1) if height > 1 else np.full(len(row), 0.5)
    style = model.text("DisplayAs").lower().removeprefix("tree").strip()
    if style in ("flat", "ribbon") or model.measure("TreeType"):
        points = _points((column - (width - 1) / 2) * (4 - 3.1 * up), (up - 0.5) * height * 2)
    else:
        degrees = model.measure("TreeDegrees", to_number(style[:6]) or 360)
        gaps = width if degrees >= 350 else max(1, width - 1)
        angle = degrees * (column / gaps - 0.5) + model.measure("TreeRotation", 3)
        angle += 360 * model.measure("TreeSpiralRotations") * up
        ratio = model.measure("TreeBottomTopRatio", 6)
        narrow = 1 / abs(ratio) if abs(ratio) > 0.01 else 1
        radius = height / 1.2 * (1 + (narrow - 1) * (up if ratio > 0 else 1 - up))
        # Seen a little from above, so that the far side does not hide behind the near one.
        tilt = radius * np.cos(np.radians(angle)) * model.measure("TreePerspective", 0.2)
        points = _points(radius * np.sin(np.radians(angle)), (up - 0.5) * height * 3 - tilt)
    first_strand = int(model.measure("exportFirstStrand", 1)) - 1
    return np.roll(points, -first_strand * height) if vertical and first_strand > 0 else points


def _sphere(model: Tag, nodes: int) -> Points:
    column, row, width, height = _cells(model, vertical=True)
    low, high = model.measure("StartLatitude", -86), model.measure("EndLatitude", 86)
    latitude = np.radians(low + (high - low) * row / max(1, height - 1))
    longitude = np.radians(model.measure("Degrees", 360) * ((column + 0.25) / width - 0.5))
    return (
        _points(np.cos(latitude) * np.sin(longitude), np.sin(latitude)) * max(width, height) / 3.6
    )


def _custom(model: Tag, nodes: int) -> Points:
    cells = custom_cells(model)
    cell = next(iter(cells.values()), (0, 0))
    # A number that is not drawn still has channels. It shares the cell of the one before.
    grid = np.array([cell := cells.get(node, cell) for node in range(1, nodes + 1)], float)
    width = model.measure("CustomWidth", model.measure("parm1"))
    height = model.measure("CustomHeight", model.measure("parm2"))
    return _points(grid[:, 0] - (width - 1) / 2, (height - 1) / 2 - grid[:, 1])


def _ring(model: Tag, nodes: int) -> Points:
    if "," in model.text("LayerSizes", "circleSizes"):
        return np.empty(0, np.complex128)  # rings within rings are not drawn
    turn = np.arange(nodes) / nodes * 2 * np.pi * (-1 if _from_right(model) else 1)
    turn += np.pi if model.text("StartSide").upper() == "B" else 0
    return _points(np.sin(turn), np.cos(turn)) * nodes / 2


def _along(model: Tag, points: Points) -> Points:
    """Lays a drawing that runs from 0 to 1 along the model's line."""
    x = 1 - points.real if _from_right(model) else points.real
    return _points(x, points.imag) * _place(model, "X2", "Y2", "Z2")


def _line(model: Tag, nodes: int) -> Points:
    return _along(model, _points((np.arange(nodes) + 0.5) / nodes, 0))


def _arches(model: Tag, nodes: int) -> Points:
    if model.text("LayerSizes"):
        return np.empty(0, np.complex128)
    arches = max(1, int(model.measure("NumArches", model.measure("parm1", 1))))
    arch, share = np.divmod((np.arange(nodes) + 0.5) * arches / nodes, 1)
    x, y = arch + (1 - np.cos(share * np.pi)) / 2, np.sin(share * np.pi) / 2
    return _along(model, _points(x, y * model.measure("Height", 1)) / arches)


def _drops(model: Tag, nodes: int, usual: str) -> tuple[Steps, Steps]:
    """For each node its drop, and how far down it hangs."""
    pattern = np.array(drops_of(model, usual), np.intp)
    ends = np.cumsum(abs(pattern))
    rounds, rest = np.divmod(np.arange(nodes), ends[-1])
    which = np.searchsorted(ends, rest, side="right")
    length: Steps = np.abs(pattern[which])
    step = rest - ends[which] + length
    step = _out_and_back(step, length) if model.flag("AlternateNodes") else step
    return rounds * len(pattern) + which, step * np.sign(pattern[which])


def _icicles(model: Tag, nodes: int) -> Points:
    drop, down = _drops(model, nodes, "3,4,5,4")
    line = _along(model, _points((drop + 0.5) / (drop[-1] + 1), 0))
    spacing = abs(_place(model, "X2", "Y2", "Z2")) / (drop[-1] + 1)
    return _points(line.real, line.imag - down * spacing / 2)


def _corners(model: Tag, nodes: int) -> Points:
    numbers = [to_number(text) or 0.0 for text in model.text("PointData").split(",", 30_000)]
    xyz = np.clip(numbers[: len(numbers) // 3 * 3], -1e6, 1e6).reshape(-1, 3)
    depth = xyz[:, 2] * model.measure("ScaleZ", 1.0)
    slant = _points(depth * _TOWARD_VIEWER.real, depth * _TOWARD_VIEWER.imag)
    return _scaled(model, _points(xyz[:, 0], xyz[:, 1])) + slant


def _poly_line(model: Tag, nodes: int) -> Points:
    corners = _corners(model, nodes)
    if len(corners) < 2:
        return corners[:0]
    drop, down = _drops(model, nodes, "1")
    lengths, segments = abs(np.diff(corners)), segments_of(model)
    marks = np.cumsum([0, *(segments if len(segments) == len(lengths) else lengths)])
    share = (drop + 0.5) / (drop[-1] + 1)
    at = (1 - share if _from_right(model) else share) * marks[-1]
    hang = down * lengths.sum() / (drop[-1] + 1) / 2
    return _points(np.interp(at, marks, corners.real), np.interp(at, marks, corners.imag) - hang)


_Drawing = Callable[[Tag, int], Points]
# Drawn about their middle, then scaled and turned.
_BOXED: dict[str, _Drawing] = {
    "matrix": _matrix,
    "tree": _tree,
    "sphere": _sphere,
    "custom": _custom,
    "circle": _ring,
    "wreath": _ring,
}
# Drawn from their first point to others.
_DRAWN: dict[str, _Drawing] = {
    "single line": _line,
    "arches": _arches,
    "icicles": _icicles,
    "poly line": _poly_line,
    "multipoint": _corners,
}
