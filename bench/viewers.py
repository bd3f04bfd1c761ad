"""Asks of a server what open pages do, without a browser's cost: `viewers URL COUNT SECONDS`.

It prints the number of pictures that each viewer got.
"""

import asyncio
import contextlib
import sys

import aiohttp

_POLLED = ("/api/status", "/api/universes")
_POLL_S = 0.5


async def poll(session: aiohttp.ClientSession) -> None:
    while True:
        for route in _POLLED:
            async with session.get(route) as response:
                await response.read()
        await asyncio.sleep(_POLL_S)


async def view(url: str, seconds: float) -> int:
    pictures = 0
    async with aiohttp.ClientSession(url, raise_for_status=True) as session:
        async with session.get("/api/layout") as response:
            await response.read()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as tasks:
                tasks.create_task(poll(session))
                async for _ in (socket := await session.ws_connect("/api/preview")):
                    pictures += 1
                    await socket.send_str("next")
    return pictures


async def main(url: str, count: str, seconds: str) -> None:
    print(*await asyncio.gather(*(view(url, float(seconds)) for _ in range(int(count)))))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
