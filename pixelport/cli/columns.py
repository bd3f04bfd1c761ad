"""Plain-text tables. Nothing is cut off or read as markup, so the output suits grep and logs."""

from collections.abc import Iterable, Sequence

from pixelport.text import printable


def columns(rows: Iterable[Sequence[object]], indent: str = "") -> list[str]:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
