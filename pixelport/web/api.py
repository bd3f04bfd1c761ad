"""The routes of the HTTP API. `routes` says how to write one.

A handler's docstring is published in the OpenAPI file, and its name is the operation's id.
Handlers share the event loop with the frame clock, so each does its slow work in a thread, and
reads the server's state just after a frame.
"""

import asyncio
import logging
import time
from typing import TYPE_CHECKING, Annotated

from aiohttp import web
from msgspec import Meta, Struct, structs

from pixelport.config.starter import is_fresh
from pixelport.diagnostics.explain import explain
from pixelport.diagnostics.status import Json, describe_controls, status
from pixelport.integrations.http.messages import Refusal, encode, json_reply
from pixelport.playback.player import Player
from pixelport.playback.store import Store
from pixelport.server.engine import Engine
from pixelport.web import answers, files, look_routes, metrics, readings, setup_routes, show_routes
from pixelport.web.answers import about
from pixelport.web.controls import ControlsRequest, changed_controls
from pixelport.web.drafts import EditRequest
from pixelport.web.editor import Editor
from pixelport.web.fields import describe_fields
from pixelport.web.openapi import describe_api
from pixelport.web.preview import Preview
from pixelport.web.router import Router
from pixelport.web.routes import Routes
from pixelport.web.snapshots import Reading, after_next_frame

if TYPE_CHECKING:
    from pixelport.playback.looks import GetZones

log = logging.getLogger("pixelport")

Request = web.Request

ROUTES = Routes([*look_routes.ROUTES, *show_routes.ROUTES, *setup_routes.ROUTES])


class PlayRequest(Struct, forbid_unknown_fields=True):
    sequence: Annotated[str, about("One of `sequences`")]
    loop: bool = False


class PlaybackChange(Struct, forbid_unknown_fields=True):
    paused: bool | None = None
    position_s: Annotated[float | None, about("Seek to so many seconds in")] = None
    loop: bool | None = None
    volume: Annotated[float, Meta(ge=0, le=100)] | None = None


class PixelQuery(Struct):
    output: Annotated[str, about("The output's name")]
    pixel: Annotated[int, Meta(ge=1), about("Along the wire, not counting nulls")]


class EventsQuery(Struct):
    after: Annotated[int, Meta(ge=0), about("Leave out this event's number, and all before")] = 0


class Api(look_routes.LookRoutes, show_routes.ShowRoutes, setup_routes.SetupRoutes):
    def __init__(self, server: Engine, player: Player, zones: "GetZones") -> None:
        self._zones = zones
        self._server = server
        self._player = player
        self._editor = Editor(server)
        self.store = Store()
        self.viewers = Preview(server)
        self._status = Reading(server, lambda: encode(status(server, player.status())))
        self._universes = Reading(server, lambda: encode(readings.universes(server)))
        self._sample = Reading(
            server, lambda: metrics.Sample.take(server, status(server, player.status()))
        )
        self._one_at_a_time = asyncio.Lock()
        self.router = Router(ROUTES, self)

    @ROUTES.add("GET", "/", "text/html", public=True)
    async def page(self, request: Request) -> object:
        """The dashboard."""
        return await files.static_file("index.html")

    @ROUTES.add("GET", "/static/{file:.*}", "*/*", public=True)
    async def page_file(self, request: Request) -> object:
        """One of the dashboard's files, such as main.js."""
        return await files.static_file(request.match_info["file"])

    @ROUTES.add("GET", "/api/openapi.json", Json)
    async def openapi(self, request: Request) -> object:
        """This description of the API."""
        return await asyncio.to_thread(describe_api, ROUTES)

    @ROUTES.add(
        "GET",
        "/healthz",
        answers.Health,
        statuses={200: "They are", 503: "The clock has stalled"},
        public=True,
    )
    async def health(self, request: Request) -> object:
        """Whether frames are being made."""
        await after_next_frame(self._server)
        running = readings.clock_is_running(self._server, time.monotonic())
        return json_reply({"status": "ok" if running else "stalled"}, 200 if running else 503)

    @ROUTES.add("GET", "/metrics", "text/plain")
    async def metrics(self, request: Request) -> object:
        """Metrics for Prometheus."""
        text = await asyncio.to_thread((await self._sample.next()).text)
        return web.Response(body=text, headers={"Content-Type": metrics.CONTENT_TYPE})

    @ROUTES.add("GET", "/api/status", answers.Status)
    async def status(self, request: Request) -> object:
        """Inputs, sources, outputs, supplies and notices."""
        return await self._status.next()

    @ROUTES.add("GET", "/api/events", answers.Events, query=EventsQuery)
    async def events(self, request: Request) -> object:
        """What has happened lately."""
        after = request.query.get("after", "0")
        if not after.isdecimal() or len(after) > 20:
            raise Refusal(400, "`after` takes an event's number, as in ?after=12")
        events = self._server.notices.events.after(int(after))
        return await asyncio.to_thread(lambda: encode({"events": [e.described() for e in events]}))

    @ROUTES.add("GET", "/api/universes", answers.Universes)
    async def universes(self, request: Request) -> object:
        """The activity of each universe."""
        return await self._universes.next()

    @ROUTES.add("GET", "/api/layout", answers.Layout)
    async def layout(self, request: Request) -> object:
        """Where each pixel of the preview lies."""
        return (await self.viewers.layout()).json

    @ROUTES.add("GET", "/api/layout/id", answers.LayoutId)
    async def layout_id(self, request: Request) -> object:
        """The layout's id, which changes whenever the layout does."""
        return {"id": (await self.viewers.layout()).number}

    @ROUTES.add("GET", "/api/preview", None, statuses={101: "The WebSocket is open"})
    async def preview(self, request: Request) -> object:
        """A WebSocket of the frames as sent.

        Each binary message is the layout's id (4 bytes, high first), then red, green and blue
        for each lit pixel. Answer each with any message: at most two go unanswered, and frames
        in between are skipped. A browser gives the token as the subprotocols `pixelport` and
        `token.` + its base64url, unpadded.
        """
        return await self.viewers.serve(request)

    @ROUTES.add("GET", "/api/explain", answers.Explanation, query=PixelQuery)
    async def explain(self, request: Request) -> object:
        """Why a pixel has its colour."""
        output, pixel = request.query.get("output"), request.query.get("pixel", "")
        if output is None or not pixel.removeprefix("-").isdecimal() or len(pixel) > 20:
            raise Refusal(400, "name an output and a pixel, as in ?output=roof&pixel=1")
        # One explanation to a frame, so that many requests cannot add up to a late tick.
        async with self._one_at_a_time:
            await after_next_frame(self._server)
            return explain(self._server, output, int(pixel))

    @ROUTES.add("GET", "/api/controls", answers.Controls)
    async def controls(self, request: Request) -> object:
        """The master, blackout and test pattern."""
        return describe_controls(self._server.controls)

    @ROUTES.add("PATCH", "/api/controls", answers.Controls)
    async def set_controls(self, request: Request, body: ControlsRequest) -> object:
        """Change the controls that the body names."""
        server = self._server
        await after_next_frame(server)
        old, new = server.controls, changed_controls(server.controls, body, server.plan)
        server.set_controls(new)
        if new.blackout != old.blackout:
            log.info("blackout %s", "on" if new.blackout else "off")
        if bool(new.pattern) != bool(old.pattern):
            log.info("test pattern %s", "on" if new.pattern else "off")
        return describe_controls(new)

    @ROUTES.add("POST", "/api/controls", answers.Controls)
    async def post_controls(self, request: Request, body: ControlsRequest) -> object:
        """As PATCH, for a button that can only POST."""
        return await self.set_controls(request, body)

    @ROUTES.add("GET", "/api/playback", answers.Playback)
    async def playback(self, request: Request) -> object:
        """What plays, and what could."""
        sequences = await self._player.sequences()
        has_folder = self._server.plan.playback.folder is not None
        return self._player.status() | {"has_folder": has_folder, "sequences": sequences}

    @ROUTES.add("PUT", "/api/playback", answers.Playback)
    async def play(self, request: Request, body: PlayRequest) -> object:
        """Play a sequence of the [playback] folder."""
        await self._player.play(body.sequence, loop=body.loop)
        return await self.playback(request)

    @ROUTES.add("POST", "/api/playback", answers.Playback)
    async def post_play(self, request: Request, body: PlayRequest) -> object:
        """As PUT, for a button that can only POST."""
        return await self.play(request, body)

    @ROUTES.add("PATCH", "/api/playback", answers.Playback)
    async def steer(self, request: Request, body: PlaybackChange) -> object:
        """Pause, resume, seek, loop, or set the volume."""
        self._player.steer(**structs.asdict(body))
        return await self.playback(request)

    @ROUTES.add("POST", "/api/playback/skip", answers.Playback)
    async def skip(self, request: Request) -> object:
        """End this sequence, and go on to the next."""
        self._player.skip()
        return await self.playback(request)

    @ROUTES.add("POST", "/api/schedule/resume", answers.Playback)
    async def resume_schedule(self, request: Request) -> object:
        """Play the hours that are due, after a stop or in place of a sequence started by hand."""
        self._player.resume_schedule()
        return await self.playback(request)

    @ROUTES.add("DELETE", "/api/playback", answers.Playback)
    async def halt(self, request: Request) -> object:
        """Stop playing."""
        self._player.halt()
        return await self.playback(request)

    @ROUTES.add("POST", "/api/playback/stop", answers.Playback)
    async def post_halt(self, request: Request) -> object:
        """As DELETE /api/playback, for a button that can only POST."""
        return await self.halt(request)

    @ROUTES.add("GET", "/api/config", answers.Config)
    async def config(self, request: Request) -> object:
        """The config file, as data."""
        return await self._editor.read()

    @ROUTES.add("PATCH", "/api/config", answers.EditedConfig)
    async def edit_config(self, request: Request, body: EditRequest) -> object:
        """Edit the config, run it and save it."""
        return await self._editor.edit(body)

    @ROUTES.add("GET", "/api/config/fields", answers.Fields)
    async def config_fields(self, request: Request) -> object:
        """The keys of each table, for forms."""
        return await asyncio.to_thread(describe_fields, self._server.plan)

    @ROUTES.add("GET", "/api/config/first-run", answers.FirstRun)
    async def first_run(self, request: Request) -> object:
        """Whether the server still runs a starter config."""
        return {"fresh": await asyncio.to_thread(is_fresh, self._server.plan)}

    @ROUTES.add("POST", "/api/reload", answers.Warnings)
    async def reload(self, request: Request) -> object:
        """Read the config file again."""
        return await self._editor.reload()
