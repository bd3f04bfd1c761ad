"""The page's own files, sent by aiohttp.

A request only picks from the folder's listing, so no path of its making reaches the disk.
`add_static` would not do: it answers a missing file with an empty 404 where ours is JSON.
"""

import asyncio
from functools import cache
from pathlib import Path

from aiohttp import web

from pixelport.integrations.http.messages import Refusal

_FOLDER = Path(__file__).parent / "static"
# Stated rather than guessed, since under `nosniff` a browser refuses a script of another type.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


@cache
def _listing() -> dict[str, Path]:
    paths = (path for path in _FOLDER.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(_FOLDER).as_posix(): path for path in paths}


async def static_file(name: str) -> web.FileResponse:
    path = (await asyncio.to_thread(_listing)).get(name)
    if path is None:
        raise Refusal(404, "the page has no such file")
    return web.FileResponse(path, headers={"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"})
