"""Puts an upload into the running server and its config file, in turn with every other edit."""

import asyncio
import logging
from collections.abc import Iterator
from pathlib import Path

from pixelport.config.files import Snapshot
from pixelport.config.load import parse_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError
from pixelport.errors import InputError, RunError
from pixelport.integrations.fpp.upload.drafts import Draft, Drafter
from pixelport.server.engine import Engine
from pixelport.server.saving import save_and_reload
from pixelport.shows.xlights.saving import checked_plan, save_layout
from pixelport.shows.xlights.update import SET_ITS_PART
from pixelport.text import printable

log = logging.getLogger("pixelport")

# A first upload adds every string, and the backup shows the rest.
_MOST_LOGGED = 50
_MOST_FAULTS = 10  # that one notice lists


def config_path(engine: Engine) -> Path:
    if engine.plan.path is None:
        raise RunError("this config has no file to save to: start the server from a file")
    return engine.plan.path


async def apply(engine: Engine, drafter: Drafter, body: bytes) -> list[str]:
    """Returns the draft's notes. If it raises, the config and the lights are as they were."""
    async with engine.editing:
        old, plan = await asyncio.to_thread(_current, config_path(engine))
        draft = await asyncio.to_thread(drafter, body, old.text, plan)
        saved = None
        if draft.layout:  # first, since a config whose layout file is missing does not load
            name, text = draft.layout
            saved = await asyncio.to_thread(save_layout, old.path.parent / name, text)
        if draft.text != old.text or saved:
            new = old.with_text(draft.text) if draft.text != old.text else old
            plan = await asyncio.to_thread(_checked, draft, old.path)
            backup = await save_and_reload(engine, old, new, plan)
            for line in _log_lines(draft, saved, old.path, backup):
                log.info("upload: %s", printable(engine.notices.hidden(line)))
        return draft.notes


async def would_change(engine: Engine, drafter: Drafter, body: bytes) -> bool:
    """Whether the config lacks anything of this upload, or would refuse it."""

    def compare(path: Path) -> bool:
        old, plan = _current(path)
        text = drafter(body, old.text, plan).text
        return text != old.text and checked_plan(text, path).file != plan.file

    async with engine.editing:
        try:
            return await asyncio.to_thread(compare, config_path(engine))
        except (InputError, RunError):
            return True


def _current(path: Path) -> tuple[Snapshot, Plan]:
    snapshot = Snapshot.take(path)
    try:
        return snapshot, parse_plan(snapshot.text, path)
    except ConfigError:
        # Its lines are not quoted, since whoever may upload may not read the config.
        fix = "`pixelport check` lists them. Correct them, and upload again"
        raise RunError(f"{path.name} has errors on disk: {fix}") from None


def _checked(draft: Draft, path: Path) -> Plan:
    try:
        return checked_plan(draft.text, path)
    except InputError as error:
        fixes = (each for each in draft.changes if each.endswith(SET_ITS_PART))
        raise InputError("\n".join((*str(error).split("\n")[:_MOST_FAULTS], *fixes))) from None


def _log_lines(draft: Draft, saved: str | None, path: Path, backup: Path | None) -> Iterator[str]:
    yield from draft.changes[:_MOST_LOGGED]
    if len(draft.changes) > _MOST_LOGGED:
        yield f"and {len(draft.changes) - _MOST_LOGGED} more changes"
    if saved:
        yield saved
    if backup:
        yield f"Updated {path}. The old one is {backup.name}."
