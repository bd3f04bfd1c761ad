"""What the config would be after a request's edits. Nothing here saves, and all of it is slow.

An edit is made twice, to the config's data and to its text, and is refused unless the new text
reads back as the new data. Edits bring others with them: references follow a new name, and a
string's places follow its name and its length.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType

from pixelport.config.edit import Edit, edited, edits_for, move_edit, refusal
from pixelport.config.files import Snapshot
from pixelport.config.layout import Layout, layout_text, read_layout
from pixelport.config.lineage import Lineage
from pixelport.config.load import parse_plan, parse_toml
from pixelport.config.names import check_new_names, following_references
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError, Problems
from pixelport.config.schema import ConfigFile
from pixelport.config.shapes import fitting_layout, fitting_positions
from pixelport.config.starter import first_config
from pixelport.config.tables import read_table
from pixelport.errors import InputError, RunError
from pixelport.web.answers import about
from pixelport.web.locks import check_edits, check_file

# Bounds how long one request keeps the others waiting. A form saves far fewer keys.
MAX_EDITS = 2000

_Index = Annotated[int, Meta(ge=0, le=1_000_000)]
_PATH = about(
    'The way to a key or table: ["output", 0, "pixels"]. In place of an index from 0, a table '
    'may go by the name that it had before this request: ["output", "roof", "pixels"]'
)


class Change(Struct, forbid_unknown_fields=True):
    path: Annotated[tuple[str | _Index, ...], Meta(min_length=1, max_length=5), _PATH]
    value: Annotated[Any, about("null removes. An object after the last table appends one")] = UNSET
    move_to: Annotated[_Index, about("In place of `value`: the table's new index")] | UnsetType = (
        UNSET
    )


class EditRequest(Struct, forbid_unknown_fields=True, kw_only=True):
    revision: Annotated[str, about("From the last read. Needed with an index")] | UnsetType = UNSET
    edits: Annotated[list[Change], Meta(max_length=MAX_EDITS)]
    dry_run: Annotated[bool, about("Check only")] = False


@dataclass(frozen=True, slots=True)
class Current:
    """The config file. Until there is one, this is what the first save starts from."""

    snapshot: Snapshot
    plan: Plan
    exists: bool


@dataclass(frozen=True, slots=True)
class Draft:
    snapshot: Snapshot
    plan: Plan
    layout: Callable[[], str] | None = None  # the layout file's new text, which a check never needs


def current_config(running: Plan) -> Current:
    if (path := running.path or running.first_path) is None:
        raise RunError("this config has no file to save to: start the server from a file")
    exists = running.path is not None or path.exists()
    try:
        snapshot = Snapshot.take(path) if exists else Snapshot(path, first_config().encode())
        return Current(snapshot, parse_plan(snapshot.text, path), exists)
    except ConfigError as error:
        raise RunError(f"the file on disk has errors, so correct it there:\n{error}") from None
    except InputError as error:  # the request is not at fault
        raise RunError(str(error)) from None


def file_of(text: str, label: str) -> ConfigFile:
    """What a text says. Unlike a plan it opens no file, so it may come before `check_file`."""
    problems = Problems()
    file = read_table(ConfigFile, parse_toml(text, label), (), problems)
    if problems.errors:
        raise ConfigError(label, problems.errors, text)
    return file


def edited_draft(current: Current, request: EditRequest) -> Draft:
    # Imported here so that a server that is never edited never loads tomlkit.
    from pixelport.config.rewrite import rewritten

    old, before = current.snapshot, current.plan.file
    _check_revision(old, request)
    lineage = Lineage(before)
    edits = list(_edits(request, lineage))
    check_edits(before, edits)
    after = edited(before, edits)
    check_new_names(before, after, lineage)
    if following := [
        *following_references(before, after, lineage),
        *fitting_positions(current.plan, after, lineage),
    ]:
        after = edited(after, following)
    check_file(before, after)
    name = old.path.name
    odd_layout = refusal((), f"the way {name} is laid out defeats this edit: make it by hand")
    if (text := rewritten(old.text, [*edits, *following])) is None:
        raise odd_layout
    new, places = old.with_text(text) if edits else old, _new_places(current.plan, after, lineage)
    try:
        plan = parse_plan(new.text, old.path, places)
    except ConfigError as error:
        raise (error if all(problem.place for problem in error.problems) else odd_layout) from None
    # What was checked above must be exactly what the text now says.
    if plan.file != after:
        raise odd_layout
    if places is None:
        return Draft(new, plan)
    return Draft(new, plan, lambda: layout_text({key: each.xyz for key, each in places.items()}))


def _check_revision(old: Snapshot, request: EditRequest) -> None:
    """An index is safe only in the file that it was counted in. A name is safe in any."""
    if request.revision is UNSET:
        for change in request.edits:
            # The index of a new table is refused unless it is the one after the last.
            way = change.path[:-1] if isinstance(change.value, dict) else change.path
            if change.move_to is not UNSET or any(isinstance(step, int) for step in way):
                raise InputError("an index needs the `revision` of the last read: send that too")
    elif old.revision != request.revision:
        raise RunError(f"{old.path.name} has changed since it was read: read it again, then edit")


def _edits(request: EditRequest, lineage: Lineage) -> Iterator[Edit]:
    count = 0
    for change in request.edits:
        if (change.value is UNSET) == (change.move_to is UNSET):
            raise InputError("each edit takes either `value` or `move_to`")
        place = lineage.place_of(change.path)
        if change.move_to is UNSET:
            edits = edits_for(place, change.value)
        else:
            edits = iter([move_edit(place, change.move_to)])
        for edit in edits:
            if (count := count + 1) > MAX_EDITS:
                raise InputError(f"more than {MAX_EDITS} keys change: save them in several steps")
            lineage.follow(edit)
            yield edit


def _new_places(before: Plan, after: ConfigFile, lineage: Lineage) -> Layout | None:
    """None if the layout file stays as it is, as one that we may not write to does."""
    if not (before.path and before.server.layout):
        return None
    path = before.path.parent / before.server.layout
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        return None
    layout = read_layout(path)
    places = fitting_layout(layout, before, after, lineage)
    return None if places == layout else places
