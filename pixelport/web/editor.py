"""Reads, edits and reloads the config for the API. All slow work is done off the event loop.

`drafts` works out what a request would save, and this module saves it. Requests take turns, with
each other and with uploads.
"""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path

from pixelport.config.edit import as_data
from pixelport.config.files import Snapshot
from pixelport.config.layout import MAX_LAYOUT_BYTES
from pixelport.config.plan import Output, Plan
from pixelport.config.save import Replacement
from pixelport.config.starter import is_fresh
from pixelport.diagnostics.report import plan_warnings
from pixelport.diagnostics.status import Json
from pixelport.secret import secrets_in, without_secrets
from pixelport.server.engine import Engine
from pixelport.server.saving import save_and_reload
from pixelport.web.drafts import Current, Draft, EditRequest, current_config, edited_draft
from pixelport.web.locks import is_file_only

log = logging.getLogger("pixelport")


class Editor:
    def __init__(self, server: Engine) -> None:
        self._server = server
        self._lock = server.editing

    async def read(self) -> Json:
        async with self._lock:
            running = self._server.plan
            if not (running.path or running.first_path):
                return await asyncio.to_thread(_described, running, None, running, on_disk=False)
            found = await self.current()
            return await asyncio.to_thread(
                _described, found.plan, found.snapshot, running, on_disk=found.exists
            )

    async def reload(self) -> Json:
        async with self._lock:
            await self._server.reload_file()
            return {"warnings": await asyncio.to_thread(plan_warnings, self._server.plan)}

    async def edit(self, request: EditRequest) -> Json:
        async with self._lock:
            found = await self.current()
            draft = await asyncio.to_thread(edited_draft, found, request)
            backup = None if request.dry_run else await self.save(found, draft)
            snapshot = found.snapshot if request.dry_run else draft.snapshot
            answer = await asyncio.to_thread(
                _described,
                draft.plan,
                snapshot,
                self._server.plan,
                on_disk=found.exists or not request.dry_run,
                text=draft.snapshot.text,
            )
            return {**answer, "backup": backup}

    async def current(self) -> Current:
        return await asyncio.to_thread(current_config, self._server.plan)

    async def save(self, found: Current, draft: Draft, *first: Replacement) -> str | None:
        """Returns the name of the config's backup. Hold `editing` from before `found` is read."""
        beside = [*first, *await asyncio.to_thread(_layout_replacement, draft)]
        old = found.snapshot if found.exists else None
        backup = await save_and_reload(self._server, old, draft.snapshot, draft.plan, *beside)
        if old != draft.snapshot:
            log.info("saved %s from the dashboard", draft.snapshot.path)
        if old is None or found.plan.playback.folder is None:
            await asyncio.to_thread(_make_folder, draft.plan.playback.folder)
        return backup.name if backup else None


def _host_of(output: Output) -> str | None:
    """Another package's driver may keep anything under that name, even a secret."""
    host = getattr(output.settings, "host", None)
    return host if isinstance(host, str) and host not in secrets_in(output.settings) else None


def outline(plan: Plan | None, notes: list[str], backup: str | None) -> Json:
    """Enough of a config to tell, before saving it, whether it is the one that was meant."""
    outputs = [
        {
            "name": output.name,
            "driver": output.driver,
            "host": _host_of(output),
            "strings": len(output.chain.strings),
            "pixels": output.chain.pixels,
        }
        for output in (plan.outputs if plan else ())
    ]
    warnings = plan_warnings(plan) if plan else []
    return {"outputs": outputs, "notes": notes, "warnings": warnings, "backup": backup}


def _layout_replacement(draft: Draft) -> list[Replacement]:
    if not (draft.layout and draft.plan.server.layout):
        return []
    path, text = draft.snapshot.path.parent / draft.plan.server.layout, draft.layout()
    if not path.exists():
        return [Replacement(None, Snapshot(path, text.encode()))]
    old = Snapshot.take(path, MAX_LAYOUT_BYTES)
    return [Replacement(old, new)] if (new := old.with_text(text)) != old else []


def _make_folder(folder: Path | None) -> None:
    with suppress(OSError):  # `check` and the first upload say what is wrong with it
        if folder:
            folder.mkdir(exist_ok=True)


def _described(
    plan: Plan, snapshot: Snapshot | None, running: Plan, *, on_disk: bool, text: str = ""
) -> Json:
    """`text` is that of `plan`, where `snapshot` is not."""
    config = without_secrets(plan.file, as_data(plan.file))
    return {
        "file": snapshot.path.name if snapshot and on_disk else None,
        "revision": snapshot.revision if snapshot else None,
        "running": plan.file == running.file,
        "fresh": is_fresh(plan) if on_disk else snapshot is not None,
        "config": {table: keys for table, keys in config.items() if not is_file_only(table)},
        "imported": _imported(text or snapshot.text) if snapshot else [],
        "warnings": plan_warnings(plan),
    }


def _imported(text: str) -> list[Json]:
    if "xLights" not in text:
        return []
    # Imported here, so that only a config that came from xLights loads them.
    from pixelport.config.rewrite import sections_by_place
    from pixelport.shows.xlights.marks import ownership

    tables = ((place, ownership(section)) for place, section in sections_by_place(text).items())
    return [{"path": at, "owned": keys[0], "tuned": keys[1]} for at, keys in tables if any(keys)]
