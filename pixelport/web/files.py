"""The page's own files. They are read once, so no path from a request ever reaches the disk."""

import asyncio
from functools import cache
from pathlib import Path

from aiohttp import web

from pixelport.web.messages import Refusal

_FOLDER = Path(__file__).parent
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_TYPES |= {".svg": "image/svg+xml"}


@cache
def _static_files() -> dict[str, bytes]:
    paths = (_FOLDER / "static").iterdir()
    return {path.name: path.read_bytes() for path in paths if path.suffix in _TYPES}


async def static_file(name: str) -> web.Response:
    body = (await asyncio.to_thread(_static_files)).get(name)
    if body is None:
        raise Refusal(404, "the page has no such file")
    return web.Response(body=body, content_type=_TYPES[Path(name).suffix], charset="utf-8")


async def openapi() -> bytes:
    return await asyncio.to_thread((_FOLDER / "openapi.json").read_bytes)
