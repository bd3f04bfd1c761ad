"""Where each node of a model is in xLights' layout: x to the right, y up, z toward the viewer.

A layout holds no such places. It has each model's kind and measures, and how the model was dragged
into the scene (`models/*ScreenLocation.cpp`): as a box that is scaled and turned, along a line from
one point to another, or through a list of points. Only pictures use the result, never the wire, so
a measure that makes no sense costs a model its shape and nothing else.
"""

import numpy as np

from pixelport.shows.markup import Tag, UnreadableError
from pixelport.shows.xlights.models import AbsurdCountError, Size, kind_of, lights_of
from pixelport.shows.xlights.shapes import boxed, lines
from pixelport.shows.xlights.shapes.common import OLD_SCENE, Points, measures, turned

__all__ = ["PICTURES", "Points", "is_placed", "shape_of"]

# Their shape is their point, so they are drawn first where not every model can be.
PICTURES = ("matrix", "tree", "sphere", "custom", "cube")
_FARTHEST = 1e7
# A string that is one node is drawn light by light to find its middle, up to this many.
_MOST_LIGHTS = 10_000


def is_placed(model: Tag) -> bool:
    return bool(model.text("WorldPosX", "offsetXpct", "X1", "PointData"))


def shape_of(model: Tag, size: Size) -> Points | None:
    """A row for each node up to the last. None if the layout does not say enough."""
    try:
        with np.errstate(all="ignore"):
            points = _shape(model, size)
    except (UnreadableError, AbsurdCountError):
        return None
    if points is None or len(points) != size.nodes.stop or not (abs(points) <= _FARTHEST).all():
        return None
    return points


def _shape(model: Tag, size: Size) -> Points | None:
    kind = kind_of(model)
    if kind == "channel block":
        return lines.line(model, size.nodes.stop) if is_placed(model) else None
    if size.node.is_fixture or kind in ("image", "label"):
        return _origin(model)[None] if is_placed(model) else None
    strings, lights = lights_of(model)
    if lights == size.nodes:
        points = _lights(model, kind, lights.stop)
        is_a_dot = points is not None and len(points) > 1 and np.ptp(points, axis=0).sum() < 1e-3
        return None if is_a_dot else points
    points = _lights(model, kind, lights.stop) if lights.stop <= _MOST_LIGHTS else None
    if points is None or len(points) < lights.stop or not all(strings):
        return np.tile(_origin(model), (size.nodes.stop, 1)) if is_placed(model) else None
    parts = strings if len(size.nodes) > 1 else (lights,)
    return np.array([points[each.start : each.stop].mean(axis=0) for each in parts])


def _lights(model: Tag, kind: str, count: int) -> Points | None:
    if not count:
        return None
    if kind in lines.DRAWINGS:
        return lines.DRAWINGS[kind](model, count) if is_placed(model) else None
    points = boxed.DRAWINGS[kind](model, count)
    return turned(points * _scale(model, kind, points), _turns(model)) + _origin(model)


def _origin(model: Tag) -> Points:
    if model.text("WorldPosX"):
        return measures(model, "WorldPosX", "WorldPosY", "WorldPosZ")
    return np.asarray(measures(model, "offsetXpct", "offsetYpct", "") * OLD_SCENE, np.float64)


def _turns(model: Tag) -> Points:
    if model.text("WorldPosX"):
        return measures(model, "RotateX", "RotateY", "RotateZ")
    return measures(model, "", "", "PreviewRotation")


def _scale(model: Tag, kind: str, points: Points) -> Points:
    if model.text("offsetXpct") and not model.text("WorldPosX"):
        shares = measures(model, "PreviewScaleX", "PreviewScaleY", "", default=1 / 3)
        x, y, _ = shares * OLD_SCENE / np.maximum(np.ptp(points, axis=0), 1)
        return np.array([x, y, x])
    scale = measures(model, "ScaleX", "ScaleY", "ScaleZ", default=1)
    scale[scale <= 0] = 1
    return scale * boxed.old_sphere_scale(model) if kind == "sphere" else scale
