"""Reads, edits and reloads the config for the API. All slow work is done off the event loop.

An edit is made twice, to the config's data and to its text, and is refused unless the new text
reads back as the new data. Requests take turns, with each other and with uploads.
"""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType

from pixelport.config.edit import Edit, as_data, edited, edits_for, move_edit, refusal
from pixelport.config.files import Snapshot
from pixelport.config.load import parse_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError
from pixelport.diagnostics.report import plan_warnings
from pixelport.diagnostics.status import Json
from pixelport.errors import InputError, RunError
from pixelport.secret import without_secrets
from pixelport.server.engine import Engine
from pixelport.server.saving import save_and_reload
from pixelport.web.answers import PATH, about
from pixelport.web.locks import check_edits, check_hardware

log = logging.getLogger("pixelport")

# Bounds how long one request keeps the others waiting. A form saves far fewer keys.
MAX_EDITS = 2000

_Index = Annotated[int, Meta(ge=0, le=1_000_000)]


class Change(Struct, forbid_unknown_fields=True):
    path: Annotated[tuple[str | _Index, ...], Meta(min_length=1, max_length=5), PATH]
    value: Annotated[Any, about("null removes. An object after the last table appends one")] = UNSET
    move_to: Annotated[_Index, about("In place of `value`: the table's new index")] | UnsetType = (
        UNSET
    )


class EditRequest(Struct, forbid_unknown_fields=True):
    revision: Annotated[str, about("From the last read")]
    edits: Annotated[list[Change], Meta(max_length=MAX_EDITS)]
    dry_run: Annotated[bool, about("Check only")] = False


@dataclass(frozen=True, slots=True)
class _Draft:
    old: Snapshot
    new: Snapshot
    plan: Plan


class Editor:
    def __init__(self, server: Engine) -> None:
        self._server = server
        self._lock = server.editing

    async def read(self) -> Json:
        async with self._lock:
            return await asyncio.to_thread(_read, self._server.plan)

    async def reload(self) -> Json:
        async with self._lock:
            await self._server.reload_file()
            return {"warnings": await asyncio.to_thread(plan_warnings, self._server.plan)}

    async def edit(self, request: EditRequest) -> Json:
        async with self._lock:
            path = self._server.plan.path
            if path is None:
                raise RunError("this config has no file to save to: start the server from a file")
            draft = await asyncio.to_thread(_draft, path, request)
            backup = None if request.dry_run else await self._save(draft)
            snapshot = draft.old if request.dry_run else draft.new
            answer = await asyncio.to_thread(_described, draft.plan, snapshot, self._server.plan)
            return {**answer, "backup": backup.name if backup else None}

    async def _save(self, draft: _Draft) -> Path | None:
        backup = await save_and_reload(self._server, draft.old, draft.new, draft.plan)
        if backup:
            log.info("saved %s from the dashboard", draft.old.path)
        return backup


def _read(running: Plan) -> Json:
    if running.path is None:
        return _described(running, None, running)
    snapshot = _snapshot(running.path)
    return _described(_plan_of(snapshot), snapshot, running)


def _snapshot(path: Path) -> Snapshot:
    try:
        return Snapshot.take(path)
    except InputError as error:  # the request is not at fault
        raise RunError(str(error)) from None


def _plan_of(snapshot: Snapshot) -> Plan:
    try:
        return parse_plan(snapshot.text, snapshot.path)
    except ConfigError as error:
        raise RunError(f"the file on disk has errors, so correct it there:\n{error}") from None


def _described(plan: Plan, snapshot: Snapshot | None, running: Plan) -> Json:
    config = without_secrets(plan.file, as_data(plan.file))
    for table in ("web", "fpp", "mqtt"):  # no edit may touch them
        config.pop(table, None)
    return {
        "file": snapshot.path.name if snapshot else None,
        "revision": snapshot.revision if snapshot else None,
        "running": plan.file == running.file,
        "config": config,
        "warnings": plan_warnings(plan),
    }


def _edits(request: EditRequest) -> Iterator[Edit]:
    for change in request.edits:
        if (change.value is UNSET) == (change.move_to is UNSET):
            raise InputError("each edit takes either `value` or `move_to`")
        if change.move_to is UNSET:
            yield from edits_for(change.path, change.value)
        else:
            yield move_edit(change.path, change.move_to)


def _draft(path: Path, request: EditRequest) -> _Draft:
    # Imported here so that a server that is never edited never loads tomlkit.
    from pixelport.config.rewrite import rewritten

    old = _snapshot(path)
    if old.revision != request.revision:
        raise RunError(f"{path.name} has changed since it was read: read it again, then edit")
    before, edits = _plan_of(old).file, list(_edits(request))
    if len(edits) > MAX_EDITS:
        raise InputError(f"more than {MAX_EDITS} keys change: save them in several steps")
    check_edits(before, edits)
    after = edited(before, edits)
    check_hardware(before, after)
    odd_layout = refusal((), f"the way {path.name} is laid out defeats this edit: make it by hand")
    if (text := rewritten(old.text, edits)) is None:
        raise odd_layout
    new = old.with_text(text) if edits else old
    try:
        plan = parse_plan(new.text, path)
    except ConfigError as error:
        raise (error if all(problem.place for problem in error.problems) else odd_layout) from None
    # What was checked above must be exactly what the text now says.
    if plan.file != after:
        raise odd_layout
    return _Draft(old, new, plan)
