"""What each of xLights' requests does, once it has passed the guard."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from pixelport.config.files import read_text
from pixelport.config.plan import Plan
from pixelport.errors import InputError, RunError
from pixelport.integrations.fpp.upload import changes, drafts, record, system
from pixelport.integrations.fpp.upload.display_map import MAX_MAP_BYTES
from pixelport.integrations.fpp.upload.documents import MAX_DOCUMENT_BYTES
from pixelport.integrations.http.messages import Refusal, json_reply, stream_body
from pixelport.playback import store
from pixelport.playback.store import Kind, Store, check_name
from pixelport.server.engine import Engine
from pixelport.text import decode_text, printable, shown

log = logging.getLogger("pixelport")

UPLOAD_REFUSED = "upload-refused"
UPLOAD_WARNING = "upload-warning"
# Whoever uploads in the afternoon may first look at the page when the show has begun.
NOTICE_S = 12 * 3600
_MOST_NOTES = 12
# Bodies are read one at a time, so one that trickles must not keep its turn.
_BODY_S = 120


@dataclass(frozen=True, slots=True)
class _Document:
    title: str
    drafter: drafts.Drafter
    # What a GET gives while the config holds no upload of it. None: nothing is given back.
    blank: Callable[[Plan], object] | None = None
    most_bytes: int = MAX_DOCUMENT_BYTES


_STRINGS = _Document("outputs", drafts.with_strings, system.no_strings)
_SERIAL = _Document("serial ports", drafts.with_serial_lines, lambda _: None)
_INPUTS = _Document("inputs", drafts.with_inputs, lambda _: None)
# By the path after /api/.
DOCUMENTS = {
    "channel/output/co-pixelStrings": _STRINGS,
    "channel/output/co-other": _SERIAL,
    "configfile/co-other.json": _SERIAL,
    "channel/output/universeInputs": _INPUTS,
    "configfile/ci-universes.json": _INPUTS,
    "configfile/virtualdisplaymap": _Document(
        "the layout", drafts.with_layout, None, MAX_MAP_BYTES
    ),
    "channel/output/universeOutputs": _Document("UDP outputs", drafts.with_controllers),
    "proxies": _Document("proxies", drafts.with_proxies),
}
_DONE = {"status": "OK"}
# xLights shows its user an error if any of these is missing.
_FIXED_ANSWERS: dict[tuple[str, str], object] = {
    ("GET", "models"): [],
    ("POST", "models"): _DONE,  # for FPP's own effects
    ("GET", "proxies"): [],
    ("GET", "channel/output/universeOutputs"): {"channelOutputs": []},
    # An upload is in effect by the time that it is answered.
    ("PUT", "settings/restartFlag"): _DONE,
    ("GET", "system/fppd/restart"): _DONE,
}
_KINDS = {"sequences": Kind.SEQUENCE, "music": Kind.SONG, "videos": Kind.SONG}


class Routes:
    def __init__(self, engine: Engine, files: Store) -> None:
        self._engine, self._store = engine, files
        # Bodies that are held in memory take turns, so that there is only ever one.
        self._holding_a_body = asyncio.Lock()

    async def answer(self, request: web.BaseRequest, own_address: str) -> web.Response:
        plan, parts = self._engine.plan, request.rel_url.parts[1:]
        method = "GET" if request.method == "HEAD" else request.method
        route = "/".join(parts[1:]) if parts[:1] == ("api",) else ""
        if (method, route) in _FIXED_ANSWERS:
            return json_reply(_FIXED_ANSWERS[method, route])
        found: object = None
        match method, parts:
            case "GET", ("",) | ("config.php",):
                return web.Response(text="// pixelport takes uploads from xLights here.\n")
            case "GET", ("api", "system", "info"):
                found = await asyncio.to_thread(system.system_info, plan)
            case "GET", ("api", "fppd", "multiSyncSystems"):
                found = await asyncio.to_thread(system.sync_systems, plan, own_address)
            case "GET", ("api", "playlists"):
                folder = plan.playback.folder
                found = await asyncio.to_thread(store.playlists_in, folder) if folder else []
            case "GET", ("api", "playlist", name):
                found = await self._look(f"{name}.json", Kind.PLAYLIST, _playlist)
            case "GET", ("api", "sequence", name, "meta"):
                found = await self._look(name, Kind.SEQUENCE, system.sequence_facts)
            case "GET", ("api", "media", name, "meta"):
                found = await self._look(name, Kind.SONG, system.song_facts)
            case "GET", _ if route in DOCUMENTS:
                found = await self._given_back(DOCUMENTS[route])
            case "POST", _ if route in DOCUMENTS:
                found = await self._take_document(request, DOCUMENTS[route])
            case "POST", ("api", "playlist", name):
                found = await self._take_playlist(request, f"{name}.json")
            case "PATCH", ("api", "file", kind):
                return web.Response(text=str(await self._take_piece(request, kind)))
            case "POST" | "PUT" | "PATCH" | "DELETE", _:
                with self._refusals_posted(shown(request.path)):
                    raise Refusal(404, "this server has no use for it")
        if found is None:
            raise Refusal(404, "there is nothing here")
        return json_reply(found)

    async def _look(self, name: str, kind: Kind, read: Callable[[Path], object]) -> object:
        with suppress(InputError):
            check_name(name, kind)
            if folder := self._engine.plan.playback.folder:
                return await asyncio.to_thread(read, folder / name)
        return None

    async def _given_back(self, document: _Document) -> object:
        """The last upload, unless the config has lost some of it: xLights must then post again."""
        if document.blank is None:
            return None
        if path := self._engine.plan.path:
            async with self._holding_a_body:
                body = await asyncio.to_thread(record.last_posted, path, document.title)
                if body and not await changes.would_change(self._engine, document.drafter, body):
                    return body
        return document.blank(self._engine.plan)

    async def _take_document(self, request: web.BaseRequest, document: _Document) -> object:
        engine, title = self._engine, document.title
        with self._refusals_posted(title):
            async with self._holding_a_body:
                body = await _whole_body(request, document.most_bytes)
                self._warn(title, await changes.apply(engine, document.drafter, body))
                if document.blank:
                    path = changes.config_path(engine)
                    await asyncio.to_thread(record.keep_posted, path, title, body)
        return _DONE

    async def _take_playlist(self, request: web.BaseRequest, name: str) -> object:
        with self._refusals_posted(shown(name)):
            check_name(name, Kind.PLAYLIST)
            async with self._holding_a_body:
                body = await _whole_body(request, store.MAX_PLAYLIST_BYTES)
                await self._store_file(name, _once(body), len(body), 0)
        return _DONE

    async def _take_piece(self, request: web.BaseRequest, kind: str) -> int:
        """Returns how much of the file has arrived."""
        # xLights writes the name in its system's own encoding.
        sent = request.headers.get("Upload-Name", "").encode(errors="surrogateescape")
        name = decode_text(sent)
        with self._refusals_posted(shown(name)):
            if kind not in _KINDS:
                raise InputError(f"only sequences and music are taken, and no {shown(kind)}")
            check_name(name, _KINDS[kind])
            length, offset = (_size(request, each) for each in ("Upload-Length", "Upload-Offset"))
            pieces = stream_body(request, max(length - offset, 0))
            received = await self._store_file(name, pieces, length, offset)
        if kind == "videos" and received == length:
            self._warn(shown(name), ["only its sound is played, and no picture"])
        return received

    async def _store_file(
        self, name: str, pieces: AsyncIterable[bytes], length: int, offset: int
    ) -> int:
        engine = self._engine
        if engine.plan.playback.folder is None:
            await changes.apply(engine, drafts.with_folder, b"")
        if (folder := engine.plan.playback.folder) is None:
            raise RunError("the config's `folder` under [playback] is not yet in use: reload it")
        receipt = await self._store.receive(folder, name, pieces, length, offset)
        if receipt.received == length:
            stored = engine.notices.hidden(os.path.normpath(folder / name))
            log.info("upload: stored %s", printable(stored))
            self._warn(shown(name), [receipt.fault] if receipt.fault else [])
        return receipt.received

    def _warn(self, title: str, notes: list[str]) -> None:
        notices = self._engine.notices
        notices.clear(UPLOAD_WARNING, notices.hidden(title))
        if len(notes) > _MOST_NOTES:
            notes = [*notes[:_MOST_NOTES], f"and {len(notes) - _MOST_NOTES} more"]
        if notes:
            text = f"xLights uploaded {title}: {'; '.join(notes)}"
            notices.post(UPLOAD_WARNING, notices.hidden(title), text, time.monotonic() + NOTICE_S)

    @contextmanager
    def _refusals_posted(self, title: str) -> Iterator[None]:
        """xLights tells its user of no refusal, so each stands until that upload next succeeds."""
        notices = self._engine.notices
        key = notices.hidden(title)
        try:
            yield
        except (InputError, RunError, Refusal) as error:
            reason = str(error).replace(":\n", ": ").replace("\n", "; ")
            text = f"the upload of {title} was refused: {reason}"
            notices.post(UPLOAD_REFUSED, key, text, time.monotonic() + NOTICE_S)
            raise
        notices.clear(UPLOAD_REFUSED, key)


def _playlist(path: Path) -> bytes | None:
    return read_text(path).encode() if store.is_playlist(path) else None


def _size(request: web.BaseRequest, header: str) -> int:
    text = request.headers.get(header, "")
    if not (text.isascii() and text.isdecimal() and len(text) < 20):
        raise Refusal(400, f"the header {header} must be a number of bytes")
    return int(text)


async def _whole_body(request: web.BaseRequest, most_bytes: int) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            async for piece in stream_body(request, most_bytes):
                body += piece
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive within {_BODY_S} s") from None
    return bytes(body)


async def _once(piece: bytes) -> AsyncIterator[bytes]:
    yield piece
