"""The routes that replace a config wholesale: an import from xLights, and backups.

`Api` inherits them. The code behind them is imported by the first request that needs it.
"""

import asyncio
from importlib import import_module
from typing import TYPE_CHECKING

from aiohttp import web

from pixelport.integrations.http.messages import Refusal, read_body
from pixelport.server.engine import Engine
from pixelport.web import setup_answers as answers
from pixelport.web.editor import Editor
from pixelport.web.routes import Routes
from pixelport.web.setup_answers import ImportRequest

if TYPE_CHECKING:
    from pixelport.playback.looks import GetZones
    from pixelport.web.backup.keeping import Backups

Request = web.Request

ROUTES = Routes()
_ZIP = "application/zip"
_FLAGS = {"true": True, "1": True, "": True, "false": False, "0": False}


class SetupRoutes:
    _server: Engine
    _editor: Editor
    _zones: "GetZones"

    @ROUTES.add("POST", "/api/config/xlights", answers.ImportedShow, large=answers.MAX_IMPORT_BYTES)
    async def import_xlights(self, request: Request, body: ImportRequest) -> object:
        """Take the outputs, inputs and layout from an xLights show, run them and save them.

        A dry run that cannot tell which controller is meant gives `controllers` and no outputs.
        """
        module = await asyncio.to_thread(import_module, "pixelport.web.importing")
        return await module.import_show(self._server, self._editor, body)

    @ROUTES.add("GET", "/api/backup", _ZIP)
    async def backup(self, request: Request) -> object:
        """The config, the layout, the state and the captured looks, without secrets."""
        return _download(await (await self._backups()).make(), "pixelport-backup.zip")

    @ROUTES.add(
        "POST",
        "/api/restore",
        answers.Restored,
        query=answers.RestoreQuery,
        upload=_ZIP,
        large=answers.MAX_BACKUP_BYTES,
    )
    async def restore(self, request: Request) -> object:
        """Run a backup and save it. Files, devices, pins and secrets stay as they are."""
        dry_run = _FLAGS.get(request.query.get("dry_run", "false").lower())
        # A misspelt check must not turn into the real thing.
        if dry_run is None or request.query.keys() - {"dry_run"}:
            raise Refusal(400, "the only parameter is ?dry_run=true, which checks the backup")
        data = bytes(await read_body(request, answers.MAX_BACKUP_BYTES))
        backups = await self._backups()
        # The config and the state must agree, even if whoever asked has hung up.
        return await asyncio.shield(backups.restore(data, dry_run=dry_run))

    @ROUTES.add("GET", "/api/backup/before-restore", _ZIP)
    async def backup_before_restore(self, request: Request) -> object:
        """The backup that the last restore made first. Restore it to undo that."""
        return _download(await (await self._backups()).before_restore(), "before-restore.zip")

    async def _backups(self) -> "Backups":
        module = await asyncio.to_thread(import_module, "pixelport.web.backup.keeping")
        backups: Backups = module.Backups(self._server, self._editor, await self._zones())
        return backups


def _download(data: bytes, name: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=data, content_type=_ZIP, headers=headers)
