"""The router alone, with a route that has a path parameter and a streamed body."""

import asyncio
import gc
import weakref

import aiohttp
from openapi_spec_validator import validate

from pixelport.config.plan import Web
from pixelport.integrations.http.messages import MAX_BODY_BYTES, stream_body
from pixelport.web.openapi import describe_api
from pixelport.web.router import Router
from pixelport.web.routes import Routes
from pixelport.web.site import Site

ROUTES = Routes()
LIMIT = 8 * MAX_BODY_BYTES


class Store:
    @ROUTES.add("PUT", "/files/{name}", dict[str, int])
    async def upload(self, request):
        """Take a file."""
        sizes = [len(piece) async for piece in stream_body(request, LIMIT)]
        return {request.match_info["name"]: sum(sizes)}


async def opened(store):
    site = Site(Web(True, "127.0.0.1", 0, "secret"), Router(ROUTES, store))
    return site, await site.open()


async def close(site):
    site.stop_listening()
    site.hang_up()
    await site.router.stop()


async def put(url, data, token="secret"):
    headers = {"Authorization": f"Bearer {token}"}
    async with aiohttp.request("PUT", f"{url}files/a b", data=data, headers=headers) as answer:
        return answer.status, await answer.json()


async def unsized(count):
    for _ in range(count):
        yield bytes(MAX_BODY_BYTES)


async def test_a_new_route_is_guarded_limited_and_described():
    site, url = await opened(Store())
    try:
        assert await put(url, unsized(8)) == (200, {"a b": LIMIT})
        assert (await put(url, unsized(9)))[0] == 413
        assert (await put(url, b"", token="wrong"))[0] == 401
    finally:
        await close(site)
    validate(description := describe_api(ROUTES))
    assert description["paths"]["/files/{name}"]["put"]["parameters"][0]["name"] == "name"


async def test_aiohttp_does_not_keep_a_stopped_server_alive():
    site, url = await opened(Store())
    store = weakref.ref(site.router.owner)
    await put(url, b"")
    await close(site)
    del site
    async with asyncio.timeout(5):
        while store():
            await asyncio.sleep(0.01)
            gc.collect()
