"""Makes a running server's backup, and restores one. The slow work is done off the event loop."""

import asyncio
import logging
import os
from datetime import UTC, datetime
from pathlib import Path

from pixelport.config.files import Snapshot
from pixelport.config.layout import MAX_LAYOUT_BYTES
from pixelport.config.plan import Plan
from pixelport.config.save import Replacement
from pixelport.diagnostics.status import Json
from pixelport.integrations.http.messages import Refusal
from pixelport.playback.looks.zones import Zones
from pixelport.server.engine import Engine
from pixelport.text import shown
from pixelport.web.backup.archive import Backup, Label, packed, unpacked
from pixelport.web.backup.public import public_text
from pixelport.web.backup.restoring import restored_draft
from pixelport.web.drafts import Current
from pixelport.web.editor import Editor, outline
from pixelport.web.setup_answers import MAX_BACKUP_BYTES

log = logging.getLogger("pixelport")

BEFORE_RESTORE = "before-restore.zip"


class Backups:
    def __init__(self, server: Engine, editor: Editor, zones: Zones) -> None:
        self._server, self._editor, self._zones = server, editor, zones

    async def make(self) -> bytes:
        async with self._server.editing:
            return await self._made_of(await self._editor.current())

    async def before_restore(self) -> bytes:
        if kept := await asyncio.to_thread(_kept, self._server.plan.folder / BEFORE_RESTORE):
            return kept.data
        raise Refusal(404, "no backup has been restored here")

    async def restore(self, data: bytes, *, dry_run: bool) -> Json:
        backup = await asyncio.to_thread(unpacked, data)
        async with self._server.editing:
            found = await self._editor.current()
            draft, notes = await asyncio.to_thread(restored_draft, found, backup)
            notes += await asyncio.to_thread(_missing_sequences, draft.plan)
            earlier = None
            if not dry_run:
                path = found.snapshot.path.with_name(BEFORE_RESTORE)
                before = Snapshot(path, await self._made_of(found))
                first = Replacement(await asyncio.to_thread(_kept, path), before)
                earlier = await self._editor.save(found, draft, first)
                await self._zones.restore_files(state=backup.state, captured=backup.captured)
                log.info("restored a backup. What it replaced is in %s", path)
            label = {"name": backup.label.name, "made": backup.label.made}
            described = await asyncio.to_thread(outline, draft.plan, notes, earlier)
            return {**label, "files": list(backup.files), **described}

    async def _made_of(self, found: Current) -> bytes:
        state, captured = await self._zones.backup_files()
        return await asyncio.to_thread(lambda: packed(_backup_of(found, state, captured)))


def _backup_of(found: Current, state: bytes, captured: bytes) -> Backup:
    plan = found.plan
    label = Label(name=plan.server.name, made=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}")
    layout = plan.server.layout and Snapshot.take(
        plan.folder / plan.server.layout, MAX_LAYOUT_BYTES
    )
    config = public_text(found.snapshot.text, plan.file).encode()
    return Backup(label, config, layout.data if layout else None, state, captured)


def _kept(path: Path) -> Snapshot | None:
    return Snapshot.take(path, MAX_BACKUP_BYTES) if path.exists() else None


def _missing_sequences(plan: Plan) -> list[str]:
    played = [path for each in plan.playback.programmes for path in each.paths]
    wanted = [*played, *(look.sequence for look in plan.looks if look.sequence)]
    return [
        f"{shown(path.name)} is not on this server, and a backup holds no sequences: upload it"
        for path in dict.fromkeys(wanted)
        if not os.path.exists(path)
    ]
