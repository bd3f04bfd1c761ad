"""Models that are drawn about their middle, at xLights' own size for them, and then scaled."""

import numpy as np

from pixelport.shows.markup import Tag, to_number
from pixelport.shows.xlights.custom import custom_cells
from pixelport.shows.xlights.models import count as count_of
from pixelport.shows.xlights.models import grid_of, numbered
from pixelport.shows.xlights.shapes.common import (
    Drawing,
    Points,
    Steps,
    along,
    from_right,
    from_top,
    in_layers,
    layer_sizes,
    out_and_back,
    points_of,
)

# A cube's axes, from the one that a strand runs along to the one that its layers are stacked on.
_CUBE_AXES = {
    "vertical front/back": (1, 2, 0),
    "vertical left/right": (1, 0, 2),
    "horizontal front/back": (2, 1, 0),
    "horizontal left/right": (0, 1, 2),
    "stacked front/back": (0, 2, 1),
    "stacked left/right": (2, 0, 1),
}
_MOST_STAR_POINTS = 1000


def old_sphere_scale(model: Tag) -> Points:
    """Until version 8 of the layout, a sphere's size came from its height alone."""
    if model.measure("versionNumber") >= 8:
        return np.ones(3)
    strings, strands, height = grid_of(model)
    share = height / max(height, strings * strands)
    return np.array([share / 1.8, share, share / 1.8])


def _cells(model: Tag, count: int, *, vertical: bool) -> tuple[Steps, Steps, int, int]:
    """Each light's column and row from the bottom left, then the width and height."""
    strings, strands, length = grid_of(model)
    string, light = np.divmod(np.arange(count), count_of(model, "NodesPerString", "parm2"))
    strand, step = np.divmod(np.minimum(light, strands * length - 1), length)
    if model.flag("AlternateNodes"):
        step = out_and_back(step, length)
    elif not model.flag("NoZig"):
        step = np.where(strand % 2, length - 1 - step, step)
    across = strings * strands
    first = int(model.measure("exportFirstStrand")) - 1 if vertical else 0
    strand = (string * strands + strand + (first if 0 < first < across else 0)) % across
    column, row = (strand, step) if vertical else (step, strand)
    width, height = (across, length) if vertical else (length, across)
    column = width - 1 - column if from_right(model) else column
    return column, height - 1 - row if from_top(model) else row, width, height


def _matrix(model: Tag, count: int) -> Points:
    vertical = model.flag("Vertical") or model.text("DisplayAs").lower().startswith("vert")
    column, row, width, height = _cells(model, count, vertical=vertical)
    return points_of(column - width // 2, row - height // 2)


def _tree(model: Tag, count: int) -> Points:
    vertical = model.text("StrandDir").lower() != "horizontal"
    column, row, width, height = _cells(model, count, vertical=vertical)
    up = row / (height - 1) if height > 1 else np.full(count, 0.5)
    style = model.text("DisplayAs").lower().removeprefix("tree").strip()
    flat = {"flat": 1, "ribbon": 2}.get(style, 0) if style else model.measure("TreeType")
    if flat:
        foot = 5 if flat == 2 else 4
        spread = foot + (0.9 - foot) * up
        return points_of((column - (width - 1) / 2) * spread, (up - 0.5) * height * 2)
    degrees = to_number(style[:6]) or model.measure("TreeDegrees", 360)
    gaps = width if degrees >= 350 else max(1, width - 1)
    angle = degrees * (column / gaps - 0.5) + model.measure("TreeRotation", 3)
    angle = np.radians(angle + 360 * model.measure("TreeSpiralRotations") * up)
    ratio = model.measure("TreeBottomTopRatio", 6)
    narrow = 1 / abs(ratio) if abs(ratio) > 0.01 else 1
    radius = height / 1.2 * (1 + (narrow - 1) * (up if ratio > 0 else 1 - up))
    return points_of(radius * np.sin(angle), (up - 0.5) * height * 3, radius * np.cos(angle))


def _sphere(model: Tag, count: int) -> Points:
    column, row, width, height = _cells(model, count, vertical=True)
    low, high = model.measure("StartLatitude", -86), model.measure("EndLatitude", 86)
    latitude = np.radians(low + (high - low) * row / max(1, height - 1))
    longitude = np.radians(model.measure("Degrees", 360) * (column / width - 0.5))
    ring = np.cos(latitude)
    unit = points_of(ring * np.sin(longitude), np.sin(latitude), ring * np.cos(longitude))
    return unit * max(width, height) / 3.6


def _custom(model: Tag, count: int) -> Points:
    cells = custom_cells(model)
    numbers = np.array(sorted(cells))
    drawn = np.array([cells[number] for number in numbers.tolist()], np.float64)
    drawn = (drawn - (drawn.min(axis=0) + drawn.max(axis=0)) / 2) * (1, -1, -1)
    # A number that is not drawn still has channels. It shares the cell of the one before.
    before = np.searchsorted(numbers, np.arange(1, count + 1), side="right") - 1
    return np.asarray(drawn[before.clip(0)], np.float64)


def _circle(model: Tag, count: int) -> Points:
    old = layer_sizes(model.text("circleSizes"))
    sizes = old or layer_sizes(model.text("LayerSizes"))[::-1]  # in the order of their channels
    sizes = sizes if len(sizes) > 1 else [count]
    layer, step, size = in_layers(sizes, count)
    inward = layer / max(1, len(sizes) - 1)
    if model.flag("InsideOut") and len(sizes) > 1:
        inward = 1 - inward
    hole = model.measure("centerPercent", model.measure("parm3")) / 100
    radius = min(max(sizes), count) / 2 * (1 - inward * (1 - hole))
    turn = 2 * np.pi * step / size - (np.pi if model.text("StartSide").upper() == "B" else 0)
    return points_of(radius * np.sin(-turn if from_right(model) else turn), radius * np.cos(turn))


def _wreath(model: Tag, count: int) -> Points:
    clockwise = from_right(model) == from_top(model)
    turn = 2 * np.pi * np.arange(count) / count * (1 if clockwise else -1)
    turn += 0 if from_top(model) else np.pi
    return points_of(np.sin(turn), np.cos(turn)) * (count // 2)


def _star(model: Tag, count: int) -> Points:
    """Each layer's lights are evenly spaced along its outline."""
    sizes = layer_sizes(model.text("starSizes", "LayerSizes"))  # from the inside
    sizes = sizes if len(sizes) > 1 else [count]
    layers = len(sizes)
    start = model.text("StarStartLocation").lower()
    if not start:
        way = "ccw" if from_right(model) != from_top(model) else "cw"
        start = f"{'top' if from_top(model) else 'bottom'} ctr-{way}"
    outward = "inside" in start
    layer, step, size = in_layers(sizes if outward else sizes[::-1], count)
    inward = (layers - 1 - layer if outward else layer) / max(1, layers - 1)
    hole = model.measure("starCenterPercent", -1)
    reach = max(1 + int(n * (2 - (index + 1) / layers)) for index, n in enumerate(sizes)) / 2
    radius = reach * (1 - inward * (1 - (hole / 100 if hole >= 0 else 1 / layers)))

    tips = int(model.measure("StarPoints", model.measure("parm3", 5)))
    tips = min(max(tips, 2), _MOST_STAR_POINTS)
    first = 0 if "top" in start else np.pi
    if "top" not in start and "ctr" not in start and tips % 2:
        first += np.pi / tips * (1 if "left" in start else -1)
    corner = np.arange(2 * tips + 1)
    angle = first + corner * np.pi / tips * (-1 if "ccw" in start else 1)
    is_tip = corner % 2 == ("bottom ctr" in start)
    length = np.where(is_tip, 1, 1 / max(1, model.measure("starRatio", 2.618034)))
    outline = points_of(length * np.sin(angle), length * np.cos(angle))
    return np.asarray(along(outline, corner, step / size * 2 * tips) * radius[:, None], np.float64)


def _spinner(model: Tag, count: int) -> Points:
    length = count_of(model, "NodesPerArm", "parm2")
    arm, step = np.divmod(np.arange(count), length)
    if model.flag("Alternate"):
        step = out_and_back(step, length)
    else:
        outward = from_top(model) != (model.flag("ZigZag") & (arm % 2 == 1))
        step = np.where(outward, step, length - 1 - step)
    arc, arms = model.measure("Arc", 360), count // length
    gap = arc / (arms - 1 if arc < 360 and arms > 1 else arms)
    angle = np.radians(
        270 + model.measure("StartAngle") + arm * (-gap if from_right(model) else gap)
    )
    radius = 0.5 + step + model.measure("Hollow", 20) / 50 * length
    return points_of(radius * np.cos(angle), radius * np.sin(angle))


def _window_frame(model: Tag, count: int) -> Points:
    top, side, bottom = numbered(model, "TopNodes", "SideNodes", "BottomNodes", default=0)
    x, y = max(top, bottom) / 2 + 1, max(side - 1, 0) / 2
    up = np.linspace(-y, y, side)
    # Clockwise from the bottom left. The corners belong to the sides.
    edges = [
        points_of(np.full(side, -x), up),
        points_of(np.linspace(-x, x, top + 2)[1:-1], y),
        points_of(np.full(side, x), up[::-1]),
        points_of(np.linspace(x, -x, bottom + 2)[1:-1], -y),
    ]
    corner = (2 if from_top(model) else 3) if from_right(model) else int(from_top(model))
    clockwise = model.text("Rotation").lower() in ("", "cw", "clockwise")
    points = np.concatenate(edges[corner:] + edges[:corner])
    points = points if clockwise else points[::-1]
    # A frame that begins along its top or bottom begins in the corner, with a light of the side.
    begins_across = (corner % 2 == 1) == clockwise
    return np.roll(points, 1, axis=0) if begins_across and side else points


def _cube(model: Tag, count: int) -> Points:
    sizes = np.array(numbered(model, "CubeWidth", "CubeHeight", "CubeDepth"))
    axes = list(_CUBE_AXES.get(model.text("Style").lower(), _CUBE_AXES["vertical front/back"]))
    length, strands, _ = sizes[axes]
    layer, light = np.divmod(np.arange(count), length * strands)
    strand, step = np.divmod(light, length)
    style = model.text("StrandPerLine").lower()
    # A layer goes on from where the one before it ended, unless each starts afresh.
    back = (layer % 2 == 1) & (not model.flag("StrandPerLayer"))
    if "pixel" in style:
        step = out_and_back(step, length)
    elif style != "no zig zag":
        step = np.where((strand + back * strands) % 2, length - 1 - step, step)
    cells = np.empty((count, 3))
    cells[:, axes] = points_of(step, np.where(back, strands - 1 - strand, strand), layer)
    start = model.text("Start").lower()
    cells = np.where([word in start for word in ("right", "top", "back")], sizes - 1 - cells, cells)
    x, y, z = cells.T
    width, height, depth = sizes
    if model.measure("CubeShape"):  # a cylinder: the width goes round, and the depth inward
        inward = z / max(1, depth - 1) * (1 - model.measure("CubeHollow") / 100)
        radius, angle = width / (2 * np.pi) * (1 - inward), 2 * np.pi * x / width
        return points_of(radius * np.cos(angle), y - height // 2, radius * np.sin(angle))
    return points_of(x - width // 2, y - height // 2, depth - 1 - z - depth // 2)


DRAWINGS: dict[str, Drawing] = {
    "matrix": _matrix,
    "tree": _tree,
    "sphere": _sphere,
    "custom": _custom,
    "circle": _circle,
    "wreath": _wreath,
    "star": _star,
    "spinner": _spinner,
    "window frame": _window_frame,
    "cube": _cube,
}
