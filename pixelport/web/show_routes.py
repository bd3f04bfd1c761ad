"""The routes for the schedule and the files of the `[playback]` folder. `Api` inherits them.

A request gives only a file's name. The store holds it to the rules for names, sizes and room, so
these routes and xLights' uploads cannot differ in what they let onto the disk.
"""

import asyncio
import logging
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated

from aiohttp import web
from msgspec import Meta, Struct

from pixelport.errors import InputError
from pixelport.integrations.http.messages import Refusal, encode, stream_body
from pixelport.playback.calendar import describe_calendar
from pixelport.playback.listing import describe_folder
from pixelport.playback.store import MAX_FILE_BYTES, Store, check_name
from pixelport.server.engine import Engine
from pixelport.text import printable
from pixelport.web.answers import about
from pixelport.web.routes import Routes
from pixelport.web.show_answers import Folder, Schedule, Uploaded

log = logging.getLogger("pixelport")

ROUTES = Routes()
# Without the pattern, a name with braces would be no route.
_FILE = "/api/files/{name:.+}"
_MOST_WEEKS = 520


class WeekQuery(Struct):
    week: Annotated[
        int, Meta(ge=-_MOST_WEEKS, le=_MOST_WEEKS), about("Begin so many weeks after today")
    ] = 0


class ShowRoutes:
    _server: Engine
    store: Store

    @ROUTES.add("GET", "/api/schedule", Schedule, query=WeekQuery)
    async def schedule(self, request: web.Request) -> object:
        """What [[play]] will show in seven days, from today on."""
        week = request.query.get("week", "0")
        if not re.fullmatch("-?[0-9]{1,3}", week) or abs(int(week)) > _MOST_WEEKS:
            raise Refusal(400, f"`week` takes -{_MOST_WEEKS} to {_MOST_WEEKS}, as in ?week=1")
        plan, now = self._server.plan, datetime.now()
        return await asyncio.to_thread(lambda: encode(describe_calendar(plan, now, int(week))))

    @ROUTES.add("GET", "/api/files", Folder)
    async def files(self, request: web.Request) -> object:
        """The sequences, songs and playlists of the [playback] folder."""
        playback = self._server.plan.playback
        return await asyncio.to_thread(lambda: encode(describe_folder(playback)))

    @ROUTES.add("PUT", _FILE, Uploaded, upload="application/octet-stream")
    async def upload_file(self, request: web.Request) -> object:
        """Store the body as that file, in place of any of its name.

        The file appears only once it is whole. The body may take any time, but may not stall.
        """
        name, length = request.match_info["name"], request.content_length
        check_name(name)
        if length is None and request.body_exists:
            raise Refusal(411, "state the file's size in Content-Length, as `curl -T FILE` does")
        pieces = stream_body(request, MAX_FILE_BYTES)
        receipt = await self.store.receive(self._folder(), name, pieces, length or 0)
        self._note("file-stored", f"{name} was uploaded")
        return {"name": name, "bytes": receipt.received, "fault": receipt.fault}

    @ROUTES.add("DELETE", _FILE, Folder)
    async def delete_file(self, request: web.Request) -> object:
        """Delete that file. A sequence that is playing plays to its end."""
        name = request.match_info["name"]
        await self.store.delete(self._folder(), name)
        self._note("file-deleted", f"{name} was deleted")
        return await self.files(request)

    def _folder(self) -> Path:
        if (folder := self._server.plan.playback.folder) is None:
            raise InputError('there is no folder for files: set folder = "..." under [playback]')
        return folder

    def _note(self, code: str, text: str) -> None:
        log.info("%s", printable(self._server.notices.hidden(text)))
        self._server.notices.note(code, text)
