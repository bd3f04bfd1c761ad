"""The routes. `openapi.json` describes each of them, and a test holds the two together."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from aiohttp import web
from msgspec import Struct

from pixelport.config.problems import ConfigError
from pixelport.diagnostics.explain import explain
from pixelport.diagnostics.status import describe_controls, status
from pixelport.errors import InputError, RunError
from pixelport.playback.player import Player
from pixelport.server.engine import Engine
from pixelport.web import files, metrics, readings
from pixelport.web.controls import ControlsRequest, changed_controls
from pixelport.web.editor import Editor, EditRequest
from pixelport.web.fields import describe_fields
from pixelport.web.guard import RESPONSE_HEADERS, check_access
from pixelport.web.messages import Refusal, encode, error_reply, json_reply, read_json
from pixelport.web.preview import Preview
from pixelport.web.site import Site
from pixelport.web.snapshots import Reading, after_next_frame

log = logging.getLogger("pixelport")

Request = web.BaseRequest
# A handler returns a response, or else what goes into a JSON one.
Handler = Callable[["Api", Request], Awaitable[object]]

_STATIC = "/static/{file}"
PUBLIC_ROUTES = ("/", _STATIC, "/healthz")
_STOP_S = 0.1


class PlayRequest(Struct, forbid_unknown_fields=True):
    sequence: str
    loop: bool = False


class Api:
    def __init__(self, server: Engine, player: Player) -> None:
        self._server = server
        self._player = player
        self._editor = Editor(server)
        self.preview = Preview(server)
        self._status = Reading(server, lambda: encode(status(server, player.status())))
        self._universes = Reading(server, lambda: encode(readings.universes(server)))
        self._sample = Reading(
            server, lambda: metrics.Sample.take(server, status(server, player.status()))
        )
        self._one_at_a_time = asyncio.Lock()
        self._answering: set[asyncio.Task[object]] = set()

    async def answer(self, site: Site, request: Request) -> web.StreamResponse:
        if task := asyncio.current_task():
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
        token = site.settings.token
        try:
            result = await self._handler(site, request)(self, request)
            response = result if isinstance(result, web.StreamResponse) else json_reply(result)
        except Refusal as refusal:
            response = error_reply(refusal.status, str(refusal), token=token)
            response.headers.update(refusal.headers or {})
        except ConfigError as error:
            response = error_reply(422, str(error), error.problems, token)
        except InputError as error:
            response = error_reply(422, str(error), token=token)
        except RunError as error:
            response = error_reply(409, str(error), token=token)
        if not response.prepared:
            response.headers.update(RESPONSE_HEADERS)
        return response

    async def stop(self) -> None:
        for task in self._answering:
            task.cancel()
        if self._answering:
            await asyncio.wait(self._answering, timeout=_STOP_S)

    def _handler(self, site: Site, request: Request) -> Handler:
        route = _STATIC if request.path.startswith("/static/") else request.path
        public = route in PUBLIC_ROUTES
        check_access(request.headers, site.settings.token, public=public)
        if not public:
            site.trust(request.protocol)
        if route not in ROUTES:
            raise Refusal(404, "there is no such route: /api/openapi.json lists them")
        methods = ROUTES[route]
        handler = methods.get("GET" if request.method == "HEAD" else request.method)
        if handler is None:
            allowed = ", ".join(methods)
            raise Refusal(405, f"this route takes {allowed}", {"Allow": allowed})
        return handler

    async def page(self, request: Request) -> object:
        return await files.static_file("index.html")

    async def page_file(self, request: Request) -> object:
        return await files.static_file(request.path.removeprefix("/static/"))

    async def openapi(self, request: Request) -> object:
        return await files.openapi()

    async def health(self, request: Request) -> object:
        await after_next_frame(self._server)
        running = readings.clock_is_running(self._server, time.monotonic())
        return json_reply({"status": "ok" if running else "stalled"}, 200 if running else 503)

    async def prometheus(self, request: Request) -> object:
        text = await asyncio.to_thread((await self._sample.next()).text)
        return web.Response(body=text, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def status(self, request: Request) -> object:
        return await self._status.next()

    async def universes(self, request: Request) -> object:
        return await self._universes.next()

    async def layout(self, request: Request) -> object:
        return (await self.preview.layout()).json

    async def watch(self, request: Request) -> object:
        return await self.preview.serve(request)

    async def explain(self, request: Request) -> object:
        output, pixel = request.query.get("output"), request.query.get("pixel", "")
        if output is None or not pixel.removeprefix("-").isdecimal() or len(pixel) > 20:
            raise Refusal(400, "name an output and a pixel, as in ?output=roof&pixel=1")
        async with self._one_at_a_time:
            await after_next_frame(self._server)
            return explain(self._server, output, int(pixel))

    async def controls(self, request: Request) -> object:
        return describe_controls(self._server.controls)

    async def set_controls(self, request: Request) -> object:
        server, wanted = self._server, await read_json(request, ControlsRequest)
        await after_next_frame(server)
        old, new = server.controls, changed_controls(server.controls, wanted, server.plan)
        server.set_controls(new)
        if new.blackout != old.blackout:
            log.info("blackout %s", "on" if new.blackout else "off")
        if bool(new.pattern) != bool(old.pattern):
            log.info("test pattern %s", "on" if new.pattern else "off")
        return describe_controls(new)

    async def playback(self, request: Request) -> object:
        sequences = await self._player.sequences()
        has_folder = self._server.plan.playback.folder is not None
        return self._player.status() | {"has_folder": has_folder, "sequences": sequences}

    async def play(self, request: Request) -> object:
        wanted = await read_json(request, PlayRequest)
        await self._player.play(wanted.sequence, loop=wanted.loop)
        return await self.playback(request)

    async def halt(self, request: Request) -> object:
        self._player.halt()
        return await self.playback(request)

    async def config(self, request: Request) -> object:
        return await self._editor.read()

    async def edit_config(self, request: Request) -> object:
        return await self._editor.edit(await read_json(request, EditRequest))

    async def config_fields(self, request: Request) -> object:
        return await asyncio.to_thread(describe_fields, self._server.plan)

    async def reload(self, request: Request) -> object:
        return await self._editor.reload()


ROUTES: dict[str, dict[str, Handler]] = {
    "/": {"GET": Api.page},
    _STATIC: {"GET": Api.page_file},
    "/healthz": {"GET": Api.health},
    "/metrics": {"GET": Api.prometheus},
    "/api/openapi.json": {"GET": Api.openapi},
    "/api/status": {"GET": Api.status},
    "/api/universes": {"GET": Api.universes},
    "/api/layout": {"GET": Api.layout},
    "/api/preview": {"GET": Api.watch},
    "/api/explain": {"GET": Api.explain},
    "/api/controls": {"GET": Api.controls, "PATCH": Api.set_controls},
    "/api/playback": {"GET": Api.playback, "PUT": Api.play, "DELETE": Api.halt},
    "/api/config": {"GET": Api.config, "PATCH": Api.edit_config},
    "/api/config/fields": {"GET": Api.config_fields},
    "/api/reload": {"POST": Api.reload},
}
