"""Reads and writes the layout file: every pixel's place in one space that all strings share.

It is CSV, so that a show of any size stays out of the config, and a spreadsheet can edit it. So
the reader takes what spreadsheets save: any separator, decimal commas, rows above the header and
columns in any order. Places are only for drawing, so rows that no longer fit the config's strings
are a warning, and never keep the lights off.
"""

import csv
import hashlib
import io
import math
import re
import stat
import unicodedata
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import overload

import numpy as np
from numpy.typing import NDArray

from pixelport.config.schema import MAX_PIXELS
from pixelport.config.tables import shown
from pixelport.errors import InputError
from pixelport.text import as_cell, decode_text, from_cell

VERSION = 1
# About 50 bytes a row, for a few million pixels.
MAX_LAYOUT_BYTES = 200_000_000

# An output's name, and the name of one of its strings.
Key = tuple[str, str]
Point = tuple[float, float]

_COLUMNS = ("output", "string", "pixel", "x", "y", "z")
_REQUIRED = _COLUMNS[:5]
_MOST_LINES_ABOVE = 50
_MOST_STRINGS = 100_000
_FARTHEST = 1e9  # as for `positions`
_VERSION_LINE = re.compile(r"""["'\s]*#\s*pixelport layout (\d{1,9})""", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_GROUPING = re.compile(r"[\s'\u2019]")


@dataclass(frozen=True, slots=True)
class Places(Sequence[Point]):
    """The places of one string's nodes. It stands in for `positions`, in a tenth of the memory."""

    packed: bytes = field(repr=False)

    @property
    def xyz(self) -> NDArray[np.float64]:
        return np.frombuffer(self.packed, np.float64).reshape(-1, 3)

    def __len__(self) -> int:
        return len(self.xyz)

    @overload
    def __getitem__(self, node: int) -> Point: ...
    @overload
    def __getitem__(self, node: slice) -> list[Point]: ...
    def __getitem__(self, node: int | slice) -> Point | list[Point]:
        points = self.xyz[node, :2].tolist()
        return [(x, y) for x, y in points] if isinstance(node, slice) else (points[0], points[1])

    def __iter__(self) -> Iterator[Point]:
        return iter(self[:])


Layout = Mapping[Key, Places]

# By the file's digest. Each edit on the page resolves the config twice, and on a Pi a large layout
# takes seconds to parse.
_last_read: dict[bytes, Mapping[Key, Places]] = {}


def layout_text(places: Mapping[Key, NDArray[np.float64]]) -> str:
    """Each string has a row of x, y and perhaps z for each node, in the order of the canvas."""
    text = io.StringIO()
    text.write(f"# pixelport layout {VERSION}\n")
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(_COLUMNS)
    for key, points in places.items():
        names = [as_cell(name) for name in key_of(*key)]
        # Adding zero turns -0.0 into 0.0.
        for pixel, point in enumerate((np.round(points, 3) + 0.0).tolist(), 1):
            rows.writerow([*names, pixel, *[f"{each:.13g}" for each in point], ""][:6])
    return text.getvalue()


def key_of(output: str, string: str) -> Key:
    return name_in_file(output), name_in_file(string)


def name_in_file(name: str) -> str:
    """Saving a file may change how its lines end, or part an accent from its letter."""
    return unicodedata.normalize("NFC", name.replace("\r\n", "\n").replace("\r", "\n"))


def read_layout(path: Path) -> Mapping[Key, Places]:
    try:
        found = path.stat()
        # Opening a pipe would wait for ever.
        if not stat.S_ISREG(found.st_mode):
            raise InputError("it is not a file: name a CSV file")
        if found.st_size > MAX_LAYOUT_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_LAYOUT_BYTES // 10**6} MB")
        data = path.read_bytes()
        digest = hashlib.sha256(data).digest()
        if (layout := _last_read.get(digest)) is None:
            layout = parse_layout(decode_text(data))
            _last_read.clear()
            _last_read[digest] = layout
        return layout
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_layout(text: str) -> dict[Key, Places]:
    if text.count("\n") > 2 * MAX_PIXELS:
        raise InputError(f"it has more rows than the limit of {MAX_PIXELS} pixels")
    lines = _lines(text)
    above, separator, columns = _find_header(lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    found: dict[Key, array[float]] = {}
    try:
        for row in rows:
            cells = [row[at].strip() if at < len(row) else "" for at in columns]
            if not _add_plain_row(found, cells) and _is_data(cells):
                _add_row(found, cells, separator)
    except (ValueError, csv.Error) as error:
        raise InputError(f"line {above + rows.line_num}: {error}") from None
    return {key: _in_order(key, numbers) for key, numbers in found.items()}


def _lines(text: str) -> Iterator[str]:
    """One at a time, and at newlines alone: a name may hold any other separator of lines."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _find_header(lines: Iterator[str]) -> tuple[int, str, list[int]]:
    """The lines used up, the separator, and where each of the columns is."""
    for number, line in zip(range(1, _MOST_LINES_ABOVE + 1), lines, strict=False):
        if (version := _VERSION_LINE.match(line)) and int(version[1]) > VERSION:
            raise InputError(f"it is a layout of version {version[1]}: upgrade pixelport")
        for separator in ",;\t|":
            names = [name.strip().strip('"').strip().lower() for name in line.split(separator)]
            if set(_REQUIRED) <= set(names):
                if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                    raise InputError(f"line {number} has two columns {twice[0]}: remove one")
                # A missing z is looked for past the end of every row.
                places = [names.index(name) if name in names else 2**31 for name in _COLUMNS]
                return number, separator, places
    raise InputError(f"it has no header: begin it with the line {','.join(_COLUMNS)}")


def _add_plain_row(found: "dict[Key, array[float]]", cells: list[str]) -> bool:
    """Nearly every row goes on with a known string, in plain numbers. False for any other."""
    output, string, pixel, x, y, z = cells
    if output.startswith("'") or string.startswith("'"):
        return False
    try:
        numbers = int(pixel), float(x), float(y), float(z or 0)
        if 0 < numbers[0] <= MAX_PIXELS and math.hypot(*numbers) <= _FARTHEST:
            found[output, string].extend(numbers)
            return True
    except (ValueError, KeyError):
        pass
    return False


def _is_data(cells: list[str]) -> bool:
    """Empty rows, comments, notes in one cell and a repeated header are not."""
    return any(cells[2:]) and cells[2].lower() != "pixel" and not _is_comment(cells)


def _is_comment(cells: list[str]) -> bool:
    # An output may be called "#1", but then a pixel's number follows.
    return cells[0].startswith("#") and not cells[2][:1].isdecimal()


def _add_row(found: "dict[Key, array[float]]", cells: list[str], separator: str) -> None:
    output, string = key_of(*map(from_cell, cells[:2]))
    if not (output and string):
        raise ValueError("the output or the string is missing: give both on every row")
    if (output, string) not in found and len(found) >= _MOST_STRINGS:
        raise ValueError(f"it passes the limit of {_MOST_STRINGS} strings")
    whole = cells[2].replace(",", "") if _GROUPED.fullmatch(cells[2]) else cells[2]
    pixel = _number("pixel", whole, separator)
    if not (pixel.is_integer() and 1 <= pixel <= MAX_PIXELS):
        raise ValueError(f"pixel is {shown(cells[2])}: count whole pixels from 1")
    x, y, z = (
        _number(name, cell or "0" * (name == "z"), separator)
        for name, cell in zip("xyz", cells[3:], strict=True)
    )
    found.setdefault((output, string), array("d")).extend((pixel, x, y, z))


def _number(column: str, cell: str, separator: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = _local_number(column, cell, separator)
    if not abs(value) <= _FARTHEST:
        raise ValueError(f"{column} is {shown(cell)}: give a number, such as 12.5")
    return value


def _local_number(column: str, cell: str, separator: str) -> float:
    """As a spreadsheet writes it in its own country. NaN if it is no number at all."""
    text = _GROUPING.sub("", cell).replace("\u2212", "-")
    # Where the comma is the decimal sign, spreadsheets separate cells with semicolons.
    if separator != ";" and _GROUPED.fullmatch(text):
        raise ValueError(
            f"{column} is {shown(cell)}, whose comma may mark decimals or thousands: write it with "
            "a decimal point and no comma"
        )
    if text.rfind(",") > text.rfind("."):
        text = text.replace(".", "").replace(",", ".")
    try:
        return float(text.replace(",", ""))
    except ValueError:
        return math.nan


def _in_order(key: Key, numbers: "array[float]") -> Places:
    """Rows may have been sorted by any column, but each pixel must have exactly one."""
    rows = np.frombuffer(numbers, np.float64).reshape(-1, 4)
    rows = rows[rows[:, 0].argsort()]
    if len(wrong := np.flatnonzero(rows[:, 0] != np.arange(1, len(rows) + 1))):
        expected, pixel = wrong.item(0) + 1, int(rows[wrong[0], 0])
        fault = f"no row for pixel {expected}" if pixel > expected else f"pixel {pixel} twice"
        raise InputError(
            f"string {shown(key[1])} of output {shown(key[0])} has {fault}: give each pixel one "
            "row, and spell the names alike on every row"
        )
    return Places(rows[:, 1:].tobytes())
