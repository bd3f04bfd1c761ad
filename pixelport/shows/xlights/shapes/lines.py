"""Models that are drawn from one point of the scene to another, or through several."""

import numpy as np

from pixelport.shows.markup import Tag, to_number
from pixelport.shows.xlights.models import count as count_of
from pixelport.shows.xlights.models import drops_of, segments_of
from pixelport.shows.xlights.shapes.common import (
    OLD_SCENE,
    Drawing,
    Points,
    Steps,
    along,
    from_right,
    from_top,
    in_layers,
    layer_sizes,
    measures,
    out_and_back,
    points_of,
    turned,
)

# Straight pieces for a curved leg of a poly line.
_CURVE_STEPS = 16
_MOST_CURVES = 10_000


def _ends(model: Tag) -> tuple[Points, Points]:
    """Its first point, and the way from there to its second."""
    if model.text("WorldPosX"):
        start = measures(model, "WorldPosX", "WorldPosY", "WorldPosZ")
        return start, measures(model, "X2", "Y2", "Z2")
    start = measures(model, "X1", "Y1", "") * OLD_SCENE
    return start, measures(model, "X2", "Y2", "") * OLD_SCENE - start


def _laid(model: Tag, x: Points, y: Points) -> Points:
    """Lays a drawing whose x runs from 0 to 1 along the model's line, the right way up."""
    start, way = _ends(model)
    length = float(np.linalg.norm(way))
    ahead = way * (-1 if way[0] < 0 else 1) / (length or 1)
    # The shortest turn that takes the x axis to `ahead` takes y and z to these.
    up, out = (np.eye(3)[n] - ahead[n] / (1 + ahead[0]) * (ahead + np.eye(3)[0]) for n in (1, 2))
    if way[0] < 0:
        out = -out
    local = turned(points_of(x, y), (model.measure("RotateX"), 0, 0))
    return np.asarray(start + local @ np.array([way, up * length, out * length]), np.float64)


def line(model: Tag, count: int) -> Points:
    lights = np.arange(count)
    if from_right(model) and count > 1:
        # Each string is turned round where it lies.
        length = count_of(model, "NodesPerString", "parm2", default=50) or 1
        lights += length - 1 - 2 * (lights % length)
    return _laid(model, lights / (count - 1) if count > 1 else np.array([0.5]), np.zeros(count))


def _arches(model: Tag, count: int) -> Points:
    half_arc = np.radians(min(max(model.measure("Arc", 180), 1), 360)) / 2
    radius, arch, arches = np.ones(count), np.zeros(count, np.intp), 1
    if sizes := layer_sizes(model.text("LayerSizes")):  # from the inside
        layer, step, size = in_layers(sizes if from_top(model) else sizes[::-1], count)
        inward = (len(sizes) - 1 - layer if from_top(model) else layer) / max(1, len(sizes) - 1)
        radius -= inward * (1 - model.measure("Hollow", 70) / 100)
        share = np.where(size > 1, step / np.maximum(size - 1, 1), 0.5)
        share = np.where(model.flag("ZigZag") & (layer % 2 == 1), 1 - share, share)
        length = max(sizes)
    else:
        length = count_of(model, "NodesPerArch", "parm2")
        arch, step = np.divmod(np.arange(count), length)
        share, arches = step / (length - 1) if length > 1 else step + 0.5, count // length
    angle, half_width = (2 * share - 1) * half_arc, np.sin(min(half_arc, np.pi / 2))
    gap = model.measure("Gap") / length
    width = arches * (2 * half_width + gap) - gap
    x = arch * (2 * half_width + gap) + half_width + radius * np.sin(angle)
    y = (radius * np.cos(angle) - max(np.cos(half_arc), 0)) * model.measure("Height", 1)
    return _leaning(model, (width - x if from_right(model) else x) / width, y / width, "ArchesSkew")


def _leaning(model: Tag, x: Points, y: Points, key: str) -> Points:
    lean = np.radians(model.measure(key, model.measure("Angle")))
    return _laid(model, x - y * np.sin(lean), y * np.cos(lean))


def _candy_canes(model: Tag, count: int) -> Points:
    """Two thirds of a cane are its stick, and the rest its hook. Canes are two lights apart."""
    length = count_of(model, "NodesPerCane", "parm2")
    cane, step = np.divmod(np.arange(count), length)
    canes, hook, stick = count // length, length / 3, length * 2 // 3
    step = out_and_back(step, length) if model.flag("AlternateNodes") else step
    x, y = np.full(count, hook / 2), step.astype(np.float64)
    if not model.flag("CandyCaneSticks"):
        angle = np.pi * (step - stick + 1).clip(0) / (length - stick)
        x = hook / 2 * (1 - np.cos(angle))
        y = np.minimum(step, stick - 1) + hook / 2 * np.sin(angle)
    x = hook - x if model.flag("CandyCaneReverse") else x
    x += (canes - 1 - cane if from_right(model) else cane) * (hook + 2)
    y *= model.measure("CandyCaneHeight", 1) * model.measure("Height", 1)
    width = canes * (hook + 2) - 2
    return _leaning(model, x / width, y / width, "CandyCaneSkew")


def _drops(model: Tag, lights: Steps, usual: str) -> tuple[Steps, Steps]:
    """For each light its drop, and how far down it hangs."""
    pattern = np.array(drops_of(model, usual), np.intp)
    ends = np.cumsum(abs(pattern))
    rounds, rest = np.divmod(lights, ends[-1])
    which = np.searchsorted(ends, rest, side="right")
    length: Steps = np.abs(pattern[which])
    step = rest - ends[which] + length
    step = out_and_back(step, length) if model.flag("AlternateNodes") else step
    return rounds * len(pattern) + which, step * np.sign(pattern[which])


def _icicles(model: Tag, count: int) -> Points:
    """Each string begins the pattern afresh."""
    string, light = np.divmod(np.arange(count), count_of(model, "NodesPerString", "parm2"))
    drop, down = _drops(model, light, "3,4,5,4")
    drop += string * (drop[-1] + 1)
    width = max(1, int(drop[-1]))
    x = drop / width if drop[-1] else drop + 0.5
    y = down * model.measure("Height", -0.5) / width
    return _laid(model, (1 - x if from_right(model) else x) + y * model.measure("Shear"), y)


def _numbers(text: str, columns: int) -> Points:
    numbers = [to_number(each) or 0.0 for each in text.split(",")]
    return np.clip(numbers[: len(numbers) // columns * columns], -1e6, 1e6).reshape(-1, columns)


def _in_scene(model: Tag, points: Points) -> Points:
    if not model.text("WorldPosX"):
        return np.asarray(points * OLD_SCENE, np.float64)
    scale = measures(model, "ScaleX", "ScaleY", "ScaleZ", default=1)
    origin = measures(model, "WorldPosX", "WorldPosY", "WorldPosZ")
    return np.asarray(points * scale + origin, np.float64)


def _corners(model: Tag) -> Points:
    if model.text("WorldPosX"):
        return _numbers(model.text("PointData"), 3)
    return points_of(*_numbers(model.text("PointData"), 2).T)


def _multipoint(model: Tag, count: int) -> Points:
    points = _in_scene(model, _corners(model)[:count])
    return points[::-1] if from_right(model) else points


def _path(model: Tag, corners: Points) -> tuple[Points, Steps]:
    """The corners with points along each curved leg, and where among them each corner is."""
    curves = _numbers(model.text("cPointData"), 7)[:_MOST_CURVES] if model.text("WorldPosX") else ()
    handles = {
        int(row[0]): row[1:].reshape(2, 3) for row in curves if 0 <= row[0] < len(corners) - 1
    }
    t = np.arange(1, _CURVE_STEPS)[:, None] / _CURVE_STEPS
    bezier = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    legs = np.array(sorted(handles), np.intp)
    between = [bezier @ np.vstack([corners[n], handles[n], corners[n + 1]]) for n in legs.tolist()]
    before = np.repeat(legs + 1, _CURVE_STEPS - 1)
    path = np.insert(corners, before, np.vstack([np.empty((0, 3)), *between]), axis=0)
    indices = np.arange(len(corners))
    return path, indices + np.searchsorted(before, indices, side="right")


def _poly_line(model: Tag, count: int) -> Points:
    if len(corners := _corners(model)) < 2:
        return corners[:0]
    path, at_corners = _path(model, corners)
    path = _in_scene(model, path)
    marks = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    drop, down = _drops(model, np.arange(count), "1")
    drops = int(drop[-1]) + 1
    at = drops - drop - 0.5 if from_right(model) else drop + 0.5
    if len(segments := segments_of(model)) == len(corners) - 1:
        distance = np.interp(at, np.cumsum([0, *segments]), marks[at_corners])
    else:
        distance = at / drops * marks[-1]
    # The longest drop is about ten units long, times the model's height.
    hang = down * model.measure("ModelHeight", 1) * 10 / max(1, int(abs(down).max()) + 1)
    return along(path, marks, distance) - points_of(0 * hang, hang)


DRAWINGS: dict[str, Drawing] = {
    "single line": line,
    "arches": _arches,
    "candy canes": _candy_canes,
    "icicles": _icicles,
    "poly line": _poly_line,
    "multipoint": _multipoint,
}
