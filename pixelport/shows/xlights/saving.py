"""The last steps of an import or an upload: the check of the new config, and its layout file."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pixelport.config import layout
from pixelport.config.files import Snapshot
from pixelport.config.load import parse_plan, parse_toml
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError, Place
from pixelport.config.save import save_edit, write_file
from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import InputError
from pixelport.shows.xlights.patch import Places
from pixelport.text import printable, shown


def checked_plan(
    text: str, path: Path | None, places: layout.Layout | None = None, what: str = ""
) -> Plan:
    """`places` stands in for a layout file that is yet to be saved. An error opens with `what`."""
    verdict = what or (
        f"{path} is unchanged, because the update" if path else "the imported config"
    )
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(f"{verdict} would pass the limit of {MAX_FILE_BYTES // 10**6} MB")
    try:
        return parse_plan(text, path, places)
    except ConfigError as error:
        tables = parse_toml(text, "") if any(each.place for each in error.problems) else {}
        faults = (printable(f"{p.key}: {p.text}{_named(tables, p.place)}") for p in error.problems)
        raise InputError("\n".join((f"{verdict} would not run:", *faults))) from None


def _named(table: Any, place: Place) -> str:
    """The text is saved nowhere, so a table's number alone would not say which is meant."""
    name = ""
    with suppress(LookupError, TypeError):
        for kind, index in zip(place[::2], place[1::2], strict=False):
            table = table[kind][index]
            name = f" (in {kind} {shown(table['name'])})"
    return name


def layout_of(plan: Plan, by_string: Mapping[str, Places]) -> str:
    """The user's own strings keep the rows that they have."""
    places = {}
    for output in plan.outputs:
        for string in output.chain.strings:
            points = by_string.get(string.name)
            if points is not None and len(points) == string.nodes:
                places[output.name, string.name] = points
            elif isinstance(string.positions, layout.Places):
                places[output.name, string.name] = string.positions.xyz
    return layout.layout_text(places)


def save_layout(path: Path, text: str) -> str | None:
    """What it did, if anything."""
    if not path.is_file():
        write_file(path, text.encode())
        return f"Updated {path}."
    snapshot = Snapshot.take(path, layout.MAX_LAYOUT_BYTES)
    if snapshot.text == text:
        return None
    backup = save_edit(snapshot, snapshot.with_text(text))
    return f"Updated {path}. The old one is {backup.name}."
