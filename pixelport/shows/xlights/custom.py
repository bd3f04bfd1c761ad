"""The grid of an xLights custom model, whose cells hold node numbers.

`CustomModel` is the whole grid: layers split by `|`, rows by `;` and cells by `,`.
`CustomModelCompressed` lists `node,row,column[,layer]`, and wins where both are there.
"""

import re

from pixelport.shows.markup import Tag, UnreadableError

# A run of empty cells is one token, because most of a grid is empty.
_GRID_TOKEN = re.compile(r",++|[;|]|[^,;|]++")
_ENTRY = re.compile(r"[^;]++")
_MAX_CELLS = 1_000_000

Cells = dict[int, tuple[int, int, int]]


def custom_cells(model: Tag) -> Cells:
    """For each node number that is drawn, the column, row and layer of its first cell."""
    compressed = model.text("CustomModelCompressed")
    text = compressed or model.text("CustomModel")
    if text.count(";") + text.count("|") > _MAX_CELLS:
        raise UnreadableError(f"has a grid that passes the limit of {_MAX_CELLS} rows or entries")
    return _listed_cells(text) if compressed else _grid_cells(text)


def _listed_cells(text: str) -> Cells:
    cells: Cells = {}
    for entry in _ENTRY.finditer(text):
        fields = entry[0].split(",", 4)
        if len(fields) not in (3, 4):
            raise UnreadableError(f"has {entry[0][:20]!r} in its grid, not node,row,column")
        node, row, column, layer = map(_cell_number, (*fields, "0")[:4])
        if node:
            cells.setdefault(node, (column, row, layer))
    return cells


def _grid_cells(text: str) -> Cells:
    cells: Cells = {}
    column = row = layer = filled = 0
    for found in _GRID_TOKEN.finditer(text):
        token = found[0]
        if token[0] == ",":
            column += len(token)
        elif token == ";":
            column, row = 0, row + 1
        elif token == "|":
            column, row, layer = 0, 0, layer + 1
        elif (filled := filled + 1) > _MAX_CELLS:
            raise UnreadableError(f"has a grid that passes the limit of {_MAX_CELLS} filled cells")
        elif node := _cell_number(token):
            cells.setdefault(node, (column, row, layer))
    return cells


def _cell_number(text: str) -> int:
    text = text.strip()
    if text in ("", "-1"):
        return 0
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise UnreadableError(f"has {text[:20]!r} in its grid, which is not a number")
    return int(text)
