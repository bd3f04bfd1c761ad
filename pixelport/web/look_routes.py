"""The routes for zones, looks and recordings. `Api` inherits them.

The code behind them is imported by the first request that needs it, so a server that uses no looks
pays only for this file.
"""

import asyncio
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from aiohttp import web
from msgspec import Meta, Struct, structs

from pixelport.diagnostics.status import Json
from pixelport.errors import InputError
from pixelport.integrations.http.messages import Refusal
from pixelport.playback.zone_change import ZoneChange
from pixelport.server.engine import Engine
from pixelport.shows.fseq import MAX_DAYS
from pixelport.web import look_answers as answers
from pixelport.web.answers import about
from pixelport.web.routes import Routes
from pixelport.web.snapshots import after_next_frame

if TYPE_CHECKING:
    from pixelport.playback.looks import GetZones
    from pixelport.playback.looks.zones import Zones
    from pixelport.playback.recordings import Recordings

Request = web.Request

ROUTES = Routes()
# aiohttp's own pattern would refuse a name that has braces.
_ZONE, _LOOK = "/api/zones/{name:.+}", "/api/looks/{name:.+}"


class CaptureRequest(Struct, forbid_unknown_fields=True):
    name: str
    replace: Annotated[bool, about("Take the place of a captured look of that name")] = False


class RecordRequest(Struct, forbid_unknown_fields=True):
    name: Annotated[str, about("A file name that ends in .fseq")]
    seconds: Annotated[float, Meta(gt=0, le=MAX_DAYS * 86_400)] | None = None
    wait: Annotated[bool, about("Begin with the first frame that is not black")] = False
    replace: Annotated[bool, about("Write over a sequence of that name")] = False


class LookRoutes:
    _server: Engine
    _zones: "GetZones"
    _recordings: "Recordings | None" = None

    @ROUTES.add("GET", "/api/zones", answers.Zones)
    async def zones(self, request: Request) -> object:
        """Each zone's look and level, and the control channels."""
        zones = await self._zones()
        described = [self._described(zones, name) for name in zones.states]
        return {"zones": described, "control": zones.control()}

    @ROUTES.add("POST", "/api/zones", answers.Zones)
    async def set_zones(self, request: Request, body: ZoneChange) -> object:
        """Change every zone alike."""
        zones = await self._zones()
        await after_next_frame(self._server)
        zones.change(None, body)
        return await self.zones(request)

    @ROUTES.add("GET", _ZONE, answers.Zone)
    async def zone(self, request: Request) -> object:
        """One zone."""
        zones = await self._zones()
        return self._described(zones, _zone_of(request, zones))

    @ROUTES.add("PATCH", _ZONE, answers.Zone)
    async def set_zone(self, request: Request, body: ZoneChange) -> object:
        """Change what the body names of one zone."""
        zones = await self._zones()
        await after_next_frame(self._server)
        zones.change(name := _zone_of(request, zones), body)
        return self._described(zones, name)

    @ROUTES.add("POST", _ZONE, answers.Zone)
    async def post_zone(self, request: Request, body: ZoneChange) -> object:
        """As PATCH, for a button that can only POST."""
        return await self.set_zone(request, body)

    @ROUTES.add("GET", "/api/looks", answers.Looks)
    async def looks(self, request: Request) -> object:
        """The looks of the config, and then the captured ones."""
        return {"looks": (await self._zones()).described_looks()}

    @ROUTES.add("POST", "/api/looks", answers.Looks)
    async def capture_look(self, request: Request, body: CaptureRequest) -> object:
        """Keep what the canvas holds now as a look."""
        zones = await self._zones()
        await after_next_frame(self._server)
        await zones.capture(body.name, replace=body.replace)
        return await self.looks(request)

    @ROUTES.add("DELETE", _LOOK, answers.Looks)
    async def delete_look(self, request: Request) -> object:
        """Delete a captured look."""
        await (await self._zones()).delete(request.match_info["name"])
        return await self.looks(request)

    @ROUTES.add("GET", "/api/recording", answers.Recording)
    async def recording(self, request: Request) -> object:
        """What is being recorded, or how the last recording ended."""
        return (await self._recorder()).status()

    @ROUTES.add("POST", "/api/recording", answers.Recording)
    async def record(self, request: Request, body: RecordRequest) -> object:
        """Record the canvas as a sequence of the [playback] folder."""
        recordings = await self._recorder()
        await recordings.start(body.name, body.seconds, wait=body.wait, replace=body.replace)
        return recordings.status()

    @ROUTES.add("POST", "/api/recording/stop", answers.Recording)
    async def stop_recording(self, request: Request) -> object:
        """End the recording. It answers once the file is whole."""
        await self.end_recording()
        return await self.recording(request)

    async def end_recording(self) -> None:
        if self._recordings:
            await self._recordings.stop()

    async def _recorder(self) -> "Recordings":
        if self._recordings is None:
            module = await asyncio.to_thread(import_module, "pixelport.playback.recordings")
            self._recordings = self._recordings or module.Recordings(self._server)
        return self._recordings

    def _described(self, zones: "Zones", name: str) -> Json:
        zone, outputs = zones.zone(name), self._server.plan.outputs
        strings = [
            {"output": outputs[output].name, "string": outputs[output].chain.strings[string].name}
            for output, string in zone.strings
        ]
        state = structs.asdict(zones.states[name])
        return {"name": name, **state, "own_look": zone.look, "strings": strings}


def _zone_of(request: Request, zones: "Zones") -> str:
    try:
        return zones.zone(request.match_info["name"]).name
    except InputError as error:
        raise Refusal(404, str(error)) from None
