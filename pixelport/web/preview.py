"""Streams the frames as sent. One picture serves all viewers, and a slow one skips pictures."""

import asyncio
import contextlib
import math
import operator
import time

from aiohttp import WSMsgType, web

from pixelport.config.plan import Plan
from pixelport.server.engine import Engine
from pixelport.web.guard import SUBPROTOCOL, subprotocols
from pixelport.web.layout import PreviewLayout
from pixelport.web.messages import Refusal

MAX_VIEWERS = 16
# Sockets buffer seconds of frames. Waiting for answers is what keeps a slow viewer current.
_UNANSWERED_FRAMES = 2
_MAX_FPS = 50
_MAX_PIXELS_PER_S = 2_500_000
_PIXELS_ON_THE_LOOP = 10_000
_MAX_MESSAGE_BYTES = 1024
_HEARTBEAT_S = 30


class _Viewer:
    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.credit = _UNANSWERED_FRAMES
        self.stirred = asyncio.Event()


class Preview:
    def __init__(self, server: Engine) -> None:
        self._server = server
        self._viewers: set[_Viewer] = set()
        self._picture = b""
        self._painter: asyncio.Task[None] | None = None
        self._flushed = asyncio.Event()
        self._layout: tuple[Plan, asyncio.Future[PreviewLayout]] | None = None

    async def layout(self) -> PreviewLayout:
        server = self._server
        if self._layout is None or self._layout[0] is not server.plan:
            outputs = list(server.render_loop.outputs.values())
            self._layout = (
                server.plan,
                asyncio.ensure_future(asyncio.to_thread(PreviewLayout.of, outputs)),
            )
        return await asyncio.shield(self._layout[1])

    def dismiss_viewers(self) -> None:
        for viewer in self._viewers:
            viewer.transport.abort()

    async def serve(self, request: web.BaseRequest) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            protocols=(SUBPROTOCOL,),
            compress=False,
            max_msg_size=_MAX_MESSAGE_BYTES,
            heartbeat=_HEARTBEAT_S,
            timeout=1,
        )
        # Checked first, because aiohttp would log a list that it cannot use, token and all.
        if SUBPROTOCOL not in (subprotocols(request.headers) or [SUBPROTOCOL]):
            raise Refusal(400, f"offer the subprotocol {SUBPROTOCOL}, or none")
        if not _is_handshake(socket, request) or request.transport is None:
            raise Refusal(400, "this route is a WebSocket")
        if len(self._viewers) >= MAX_VIEWERS:
            raise Refusal(429, f"{MAX_VIEWERS} viewers are the limit: close another page")
        viewer = _Viewer(request.transport)
        self._join(viewer)
        try:
            await socket.prepare(request)
            await self._converse(viewer, socket)
        finally:
            self._leave(viewer)
        return socket

    async def _converse(self, viewer: _Viewer, socket: web.WebSocketResponse) -> None:
        feeder = asyncio.create_task(self._feed(viewer, socket))
        try:
            async for message in socket:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    viewer.credit = min(viewer.credit + 1, _UNANSWERED_FRAMES)
                    viewer.stirred.set()
                await asyncio.sleep(0)  # a flood of messages must let the clock in
        finally:
            feeder.cancel()

    async def _feed(self, viewer: _Viewer, socket: web.WebSocketResponse) -> None:
        shown = b""
        with contextlib.suppress(ConnectionError):
            while True:
                viewer.stirred.clear()
                if viewer.credit and self._picture and self._picture is not shown:
                    shown = self._picture
                    viewer.credit -= 1
                    await socket.send_bytes(shown)
                else:
                    await viewer.stirred.wait()

    def _join(self, viewer: _Viewer) -> None:
        self._viewers.add(viewer)
        self._flushed.set()
        if self._painter is None:
            self._painter = asyncio.create_task(self._paint())
            self._server.after_flush.add(self._on_flush)

    def _leave(self, viewer: _Viewer) -> None:
        self._viewers.remove(viewer)
        if self._painter and not self._viewers:
            self._server.after_flush.remove(self._on_flush)
            self._painter.cancel()
            self._painter, self._picture = None, b""

    def _on_flush(self, _: float) -> None:
        if any(viewer.credit for viewer in self._viewers):
            self._flushed.set()

    async def _paint(self) -> None:
        layout, plan, frames, free_at = None, None, list[bytes](), -math.inf
        while await self._flushed.wait():
            if layout is None or plan is not self._server.plan:
                plan, frames = self._server.plan, []
                layout = await self.layout()
            self._flushed.clear()
            now, newest = time.monotonic(), [output.sent.data for output in layout.outputs]
            if now < free_at or (frames and all(map(operator.is_, newest, frames))):
                continue
            period = max(1 / _MAX_FPS, layout.pixels / _MAX_PIXELS_PER_S)
            frames, free_at = newest, max(free_at, now - period / 2) + period
            if layout.pixels <= _PIXELS_ON_THE_LOOP:
                picture = layout.picture(frames)
            else:
                picture = await asyncio.to_thread(layout.picture, frames)
            # A sender that repeats its frame makes new objects with the same bytes.
            if picture != self._picture:
                self._picture = picture
                for viewer in self._viewers:
                    viewer.stirred.set()


def _is_handshake(socket: web.WebSocketResponse, request: web.BaseRequest) -> bool:
    try:
        return socket.can_prepare(request).ok
    except ValueError:  # a key that is not ASCII
        return False
