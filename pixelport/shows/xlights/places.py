"""Where each string's pixels are: in one space for a layout file, or flat as `positions`.

A string need not be a model: it may be part of one, several in a row, or a model's channels one by
one. So a pixel takes the place of whichever node has its first channel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pixelport.config.schema import MAX_PIXELS
from pixelport.shows.xlights.models import Size, grid_of, kind_of
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import Keys, Places
from pixelport.shows.xlights.shapes import PICTURES, Points, is_placed, shape_of
from pixelport.shows.xlights.show import Model
from pixelport.shows.xlights.strings import Piece

# Each position is a pair for the TOML reader, which is slow: more would delay every start.
MAX_POSITIONS = 30_000
# Flat, depth is drawn at a slant, or a line that runs toward the street would be one dot.
_TOWARD_VIEWER = np.array([-0.25, -0.2])
# In xLights' units, between models that have no place of their own.
_SPACING = 5.0
# A model is drawn whole even if the config has one string of it, so this bounds the work.
_MOST_DRAWN = 2 * MAX_PIXELS


class _Shape:
    """A model's points, and which of them a channel belongs to."""

    def __init__(self, model: Model, size: Size, points: Points) -> None:
        self.points, self._width = points, size.node.channels
        spans = zip(model.string_channels, size.strings, strict=True)
        pairs = sorted((channels.start, nodes.start) for channels, nodes in spans)
        self._starts, self._firsts = np.array([(model.start, 0)] if model.unbroken else pairs).T

    def at(self, channels: NDArray[np.int_]) -> Points:
        string = (np.searchsorted(self._starts, channels, side="right") - 1).clip(0)
        nodes = self._firsts[string] + (channels - self._starts[string]) // self._width
        return np.asarray(self.points[nodes.clip(0, len(self.points) - 1)])


def layout_places(pieces: list[Piece]) -> list[Places]:
    """Every pixel gets a place. Those with no shape are in rows below the others."""
    shapes = _shapes(_models_of(pieces))
    lows = [shape.points.min(axis=0) for shape in shapes.values()]
    left, bottom, _ = np.min(lows, axis=0) if lows else np.zeros(3)
    places = []
    for piece in pieces:
        if (points := _points_of(piece, shapes)) is None:
            count = piece.run.nodes
            row, column = np.divmod(np.arange(count), max(100, math.isqrt(count)))
            points = np.column_stack([left + column, bottom - _SPACING - row, np.zeros(count)])
            bottom = points[-1, 1]
        places.append(points * (1, -1, 1) + 0.0)  # adding turns -0.0 into 0.0
    return places


def inline_positions(pieces: list[Piece], notes: Notes) -> list[Keys]:
    """For each piece, the keys that give it its shape."""
    costs: dict[Model, int] = dict.fromkeys(_models_of(pieces), 0)
    for piece in pieces:
        for run in piece.members:
            if run.model:
                costs[run.model] += len(run.channels) // piece.run.node.channels
    chosen, room = [], MAX_POSITIONS
    for model in sorted(costs, key=lambda each: kind_of(each.tag) not in PICTURES):
        if costs[model] <= room:
            chosen.append(model)
            room -= costs[model]
        else:
            notes.about(
                model.name,
                f"has no shape on the preview, since a printed config holds only {MAX_POSITIONS} "
                "positions: --to FOLDER keeps them all",
            )
    shapes = _shapes(chosen)
    for shape in shapes.values():
        shape.points = _flat(shape.points)
    keys: list[Keys] = []
    for piece in pieces:
        if (points := _points_of(piece, shapes)) is None:
            keys.append(_width_of(piece))
        else:
            keys.append({"positions": [(x, 0 - y) for x, y in points.tolist()]})
    return keys


def _models_of(pieces: list[Piece]) -> list[Model]:
    runs = (run for piece in pieces for run in piece.members)
    return list(dict.fromkeys(run.model for run in runs if run.model))


def _shapes(models: list[Model]) -> dict[Model, _Shape]:
    """Models that have a shape but no place stand in a row, to the right of the others."""
    shapes, room = {}, _MOST_DRAWN
    for model in models:
        size = model.size
        if size and size.nodes.stop <= room and (points := shape_of(model.tag, size)) is not None:
            shapes[model] = _Shape(model, size, points)
            room -= len(points)
    placed = (shape for model, shape in shapes.items() if is_placed(model.tag))
    free = max((shape.points[:, 0].max() + _SPACING for shape in placed), default=0.0)
    for model, shape in shapes.items():
        if not is_placed(model.tag):
            shape.points[:, 0] += free - shape.points[:, 0].min()
            free = shape.points[:, 0].max() + _SPACING
    return shapes


def _flat(points: Points) -> Points:
    """With three digits to a model, which is enough for a preview and keeps the config short."""
    flat: Points = points[:, :2] + points[:, 2:] * _TOWARD_VIEWER
    size = float(np.ptp(flat, axis=0).max()) or 100
    return flat.round(min(max(0, 2 - math.floor(math.log10(size / 4))), 6))


def _points_of(piece: Piece, shapes: dict[Model, _Shape]) -> Points | None:
    """None unless some model of the piece has a shape. The rest of it lies on its neighbours."""
    drawn = [(run, shapes[run.model]) for run in piece.members if run.model in shapes]
    if not drawn:
        return None
    whole = piece.run
    channels = whole.channels.start + np.arange(whole.nodes) * whole.node.channels
    cuts = np.searchsorted(channels, [run.channels.start for run, _ in drawn[1:]])
    parts = zip(drawn, np.split(channels, cuts), strict=True)
    return np.concatenate([shape.at(own) for (_, shape), own in parts])


def _width_of(piece: Piece) -> Keys:
    """A screen is too large for positions, but `width` draws one that is wired like a page."""
    model = piece.run.model
    if not model or kind_of(model.tag) != "matrix" or not piece.run.node.colours:
        return {}
    tag, (strings, strands, length) = model.tag, grid_of(model.tag)
    like_a_page = (
        not (tag.flag("Vertical") or tag.text("DisplayAs").lower().startswith("vert"))
        and (tag.text("StartSide").upper(), tag.text("Dir").upper() or "L") == ("T", "L")
        and (strands == 1 or tag.flag("NoZig"))
        and not tag.flag("AlternateNodes")
    )
    return (
        {"width": length} if like_a_page and piece.run.nodes == strings * strands * length else {}
    )
