"""Streams the frames as sent. One picture serves all viewers, and a slow one skips pictures.

The lights come first. Nothing is drawn while nobody watches, the rate of pictures falls as the
show grows, and a viewer is sent the newest picture only when it has answered the earlier ones.
"""

import asyncio
import contextlib
import math
import operator
import time

from aiohttp import WSMsgType, web

from pixelport.config.plan import Plan
from pixelport.integrations.http.messages import Refusal
from pixelport.server.engine import Engine
from pixelport.server.services import Scope
from pixelport.web.guard import SUBPROTOCOL, subprotocols
from pixelport.web.layout import PreviewLayout

# Each costs a send for every picture, on the event loop that also runs the frame clock.
MAX_VIEWERS = 16
# Sockets buffer seconds of frames. Waiting for answers is what keeps a slow viewer current.
_UNANSWERED_FRAMES = 2
# The fastest rate at which sequences and consoles commonly run.
_MAX_FPS = 50
# 96 Mbit/s to each viewer. Past 80,000 pixels, this is what sets the rate.
_MAX_PIXELS_PER_S = 4_000_000
# To all viewers together: each send is a copy, made on the event loop.
_MAX_PIXELS_PER_S_IN_ALL = 16_000_000
# A larger picture is drawn in a thread, so that it cannot make a tick late.
_PIXELS_ON_THE_LOOP = 10_000
# A viewer sends only short answers.
_MAX_MESSAGE_BYTES = 1024
# Frees the place of a phone that left the network without closing.
_HEARTBEAT_S = 30


class _Viewer:
    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.credit = _UNANSWERED_FRAMES  # pictures that it may be sent before it answers
        self.wake = asyncio.Event()


class Preview:
    def __init__(self, server: Engine) -> None:
        self._server = server
        self._viewers: set[_Viewer] = set()
        self._picture = b""
        self._drawing: asyncio.Task[None] | None = None
        self._flushed = asyncio.Event()
        self._layout: tuple[Plan, asyncio.Future[PreviewLayout]] | None = None

    def start(self, scope: Scope) -> None:
        """Drawing runs in the dashboard's scope, so that a fault in it gives a notice."""
        self._scope = scope

    async def layout(self) -> PreviewLayout:
        """Made once for each plan, however many ask."""
        server = self._server
        if self._layout is None or self._layout[0] is not server.plan:
            outputs = list(server.render_loop.outputs.values())
            making = asyncio.to_thread(PreviewLayout.of, outputs, server.plan.inputs)
            self._layout = (server.plan, asyncio.ensure_future(making))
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
            await self._exchange(viewer, socket)
        finally:
            self._leave(viewer)
        return socket

    async def _exchange(self, viewer: _Viewer, socket: web.WebSocketResponse) -> None:
        sending = asyncio.create_task(self._send_pictures(viewer, socket))
        try:
            async for message in socket:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    viewer.credit = min(viewer.credit + 1, _UNANSWERED_FRAMES)
                    viewer.wake.set()
                await asyncio.sleep(0)  # a flood of messages must let the clock in
        finally:
            sending.cancel()

    async def _send_pictures(self, viewer: _Viewer, socket: web.WebSocketResponse) -> None:
        shown = b""
        with contextlib.suppress(ConnectionError):
            while True:
                viewer.wake.clear()
                if viewer.credit and self._picture and self._picture is not shown:
                    shown = self._picture
                    viewer.credit -= 1
                    await socket.send_bytes(shown)
                else:
                    await viewer.wake.wait()

    def _join(self, viewer: _Viewer) -> None:
        self._viewers.add(viewer)
        self._flushed.set()
        if self._drawing is None:
            self._drawing = self._scope.spawn(self._draw())
            self._scope.add_hook(self._server.after_flush, self._on_flush)

    def _leave(self, viewer: _Viewer) -> None:
        self._viewers.remove(viewer)
        if self._drawing and not self._viewers:
            self._scope.remove_hook(self._on_flush)
            self._drawing.cancel()
            self._drawing, self._picture = None, b""

    def _on_flush(self, _: float) -> None:
        if any(viewer.credit for viewer in self._viewers):
            self._flushed.set()

    async def _draw(self) -> None:
        layout, plan, frames, free_at = None, None, list[bytes](), -math.inf
        while await self._flushed.wait():
            if layout is None or plan is not self._server.plan:
                plan, frames = self._server.plan, []
                layout = await self.layout()
            self._flushed.clear()
            now, newest = time.monotonic(), [output.sent.data for output in layout.outputs]
            if now < free_at or (frames and all(map(operator.is_, newest, frames))):
                continue
            allowed = min(_MAX_PIXELS_PER_S, _MAX_PIXELS_PER_S_IN_ALL / len(self._viewers))
            period = max(1 / _MAX_FPS, layout.pixels / allowed)
            frames, free_at = newest, max(free_at, now - period / 2) + period
            if layout.pixels <= _PIXELS_ON_THE_LOOP:
                picture = layout.picture(frames)
            else:
                picture = await asyncio.to_thread(layout.picture, frames)
            # A sender that repeats its frame makes new objects with the same bytes.
            if picture != self._picture:
                self._picture = picture
                for viewer in self._viewers:
                    viewer.wake.set()


def _is_handshake(socket: web.WebSocketResponse, request: web.BaseRequest) -> bool:
    try:
        return socket.can_prepare(request).ok
    except ValueError:  # a key that is not ASCII
        return False
