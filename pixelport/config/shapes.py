"""Keeps a string's shape through an edit that renames it or changes how many nodes it has.

Places are only for drawing, and nobody can type them on a phone. So they never stand in the way
of an edit: the same line is shared out among the new nodes, or the shape is dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pixelport.config.edit import Edit
from pixelport.config.layout import Key, Layout, Places, key_of
from pixelport.config.lineage import Lineage
from pixelport.config.names import names_in
from pixelport.config.plan import Plan
from pixelport.config.problems import Place
from pixelport.config.schema import ConfigFile, StringTable
from pixelport.mapping.strings import String

# Beyond these a count is most likely a slip, and its places would swell the config or the layout.
_MOST_INLINE, _MOST_IN_A_FILE = 10_000, 200_000


@dataclass(frozen=True, slots=True)
class _Change:
    """One string that is there both before and after the edits."""

    was: String
    place: Place
    table: StringTable
    key: Key

    @property
    def nodes(self) -> int:
        table = self.table
        ledmap = self.was.ledmap if table.ledmap else None
        pixels = 1 if table.channels else table.pixels or self.was.pixels
        return replace(self.was, pixels=pixels, group=table.group or 1, ledmap=ledmap).nodes


def fitting_positions(before: Plan, after: ConfigFile, lineage: Lineage) -> Iterator[Edit]:
    """The edits of each `positions` that no longer fits, unless an edit gave it new ones."""
    for change in _changes(before, after, lineage):
        points, at = change.table.positions, (*change.place, "positions")
        if points and points == change.was.positions and len(points) != change.nodes:
            fitted = _fitted(np.array(points), change.nodes, _MOST_INLINE)
            yield Edit("remove", at) if fitted is None else Edit("set", at, fitted.tolist())


def fitting_layout(
    layout: Layout, before: Plan, after: ConfigFile, lineage: Lineage
) -> dict[Key, Places]:
    """The rows of a string that is removed go with it. Rows that no string used stay."""
    strings = (string for output in before.outputs for string in output.chain.strings)
    used = {each.positions for each in strings if isinstance(each.positions, Places)}
    result = {key: places for key, places in layout.items() if places not in used}
    for change in _changes(before, after, lineage):
        if isinstance(places := change.was.positions, Places):
            if len(places) == change.nodes:
                result[change.key] = places
            elif (fitted := _fitted(places.xyz, change.nodes, _MOST_IN_A_FILE)) is not None:
                result[change.key] = Places(fitted.tobytes())
    return result


def _changes(before: Plan, after: ConfigFile, lineage: Lineage) -> Iterator[_Change]:
    resolved = (string for output in before.outputs for string in output.chain.strings)
    old = dict(zip(names_in(before.file)["string"], resolved, strict=True))
    names = names_in(after)
    tables = (each for output in after.output for each in output.string or (output,))
    for (place, name), table in zip(names["string"].items(), tables, strict=True):
        if was := old.get(lineage.origin(place) or ()):
            yield _Change(was, place, table, key_of(names["output"][place[:2]] or "", name or ""))


def _fitted(points: NDArray[np.float64], nodes: int, most: int) -> NDArray[np.float64] | None:
    """`nodes` points from the first to the last, along the line through the old ones."""
    if len(points) < 2 or nodes > most:
        return None
    along = np.linspace(0, len(points) - 1, nodes)
    columns = [np.interp(along, np.arange(len(points)), column) for column in points.T]
    return np.round(np.column_stack(columns), 3)
