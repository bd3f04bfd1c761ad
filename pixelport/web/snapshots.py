"""Finds the moment just after a flush, when the next tick is furthest away.

The API shares the event loop with the frame clock, and reading a large server's state takes
milliseconds. Done at a random moment, that would make a tick late.
"""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from pixelport.server.engine import Engine

T = TypeVar("T")

# Where ticks are rarer than this, an answer matters more than the chance of meeting one.
_LONGEST_WAIT_S = 0.05


async def after_next_frame(server: Engine) -> None:
    loop = asyncio.get_running_loop()
    flushed: asyncio.Future[None] = loop.create_future()

    def wake(_: float) -> None:
        if not flushed.done():
            flushed.set_result(None)

    server.after_flush.add(wake)
    timer = loop.call_later(_LONGEST_WAIT_S, wake, 0)
    try:
        await flushed
    finally:
        timer.cancel()
        server.after_flush.remove(wake)


class Reading(Generic[T]):
    """Taken just after the next frame, once for all who are waiting by then."""

    def __init__(self, server: Engine, take: Callable[[], T]) -> None:
        self._server = server
        self._take = take
        self._next: asyncio.Task[T] | None = None

    async def next(self) -> T:
        self._next = self._next or asyncio.create_task(self._take_after_next_frame())
        return await asyncio.shield(self._next)

    async def _take_after_next_frame(self) -> T:
        await after_next_frame(self._server)
        self._next = None
        return self._take()
