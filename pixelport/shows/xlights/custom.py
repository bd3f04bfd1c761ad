"""The grid of an xLights custom model."""

import re

from pixelport.shows.markup import Tag, UnreadableError

# A run of empty cells is one token, because most of a grid is empty.
_GRID_TOKEN = re.compile(r",++|[;|]|[^,;|]++")
_ENTRY = re.compile(r"[^;]++")
_MAX_CELLS = 1_000_000


def custom_cells(model: Tag) -> dict[int, tuple[int, int]]:
    """For each node number that is drawn, the column and row of its first cell."""
    compressed = model.text("CustomModelCompressed")
    text = compressed or model.text("CustomModel")
    if text.count(";") + text.count("|") > _MAX_CELLS:
        raise UnreadableError(f"has a grid that passes the limit of {_MAX_CELLS} rows or entries")
    return _listed_cells(text) if compressed else _grid_cells(text)


def _listed_cells(text: str) -> dict[int, tuple[int, int]]:
    cells: dict[int, tuple[int, int]] = {}
    for entry in _ENTRY.finditer(text):
        fields = entry[0].split(",", 4)
        if len(fields) not in (3, 4):
            raise UnreadableError(f"has {entry[0][:20]!r} in its grid, not node,row,column")
        node, row, column = map(_cell_number, fields[:3])
        if node:
            cells.setdefault(node, (column, row))
    return cells


def _grid_cells(text: str) -> dict[int, tuple[int, int]]:
    cells: dict[int, tuple[int, int]] = {}
    column = row = filled = 0
    for found in _GRID_TOKEN.finditer(text):
        token = found[0]
        if token[0] == ",":
            column += len(token)
        elif token in ";|":
            column, row = 0, row + 1 if token == ";" else 0
        elif (filled := filled + 1) > _MAX_CELLS:
            raise UnreadableError(f"has a grid that passes the limit of {_MAX_CELLS} filled cells")
        elif node := _cell_number(token):
            cells.setdefault(node, (column, row))
    return cells


def _cell_number(text: str) -> int:
    text = text.strip()
    if text in ("", "-1"):
        return 0
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise UnreadableError(f"has {text[:20]!r} in its grid, which is not a number")
    return int(text)
