"""Serves a table of routes as an aiohttp application, with what every request goes through.

The middlewares run outside in: note the task, turn an exception into the one shape of error,
check access. So a new route is guarded unless it says `public`, and needs no error handling.

aiohttp keeps each application in a cache for the life of the process. So that a stopped server
can be freed, the application refers to nothing of ours that has state: a request finds its
router and its token through its connection.
"""

import asyncio
from contextlib import nullcontext
from functools import partial
from typing import Protocol, cast

from aiohttp import web
from aiohttp.typedefs import Handler

from pixelport.config.problems import ConfigError, ConfigRefusedError
from pixelport.errors import InputError, RunError
from pixelport.integrations.http.messages import Refusal, error_reply, json_reply, read_json
from pixelport.web.guard import RESPONSE_HEADERS, check_access
from pixelport.web.routes import Route, Routes

# A cancelled handler ends at once, unless it waits for a thread. The exit does not wait for that.
_STOP_S = 0.1
_PUBLIC = web.AppKey("public", set[web.AbstractRoute])


class Router:
    def __init__(self, routes: Routes, owner: object) -> None:
        """The handlers are methods of `owner`."""
        self._routes = routes
        self.owner = owner
        self.answering: set[asyncio.Task[object]] = set()
        # One at a time, since a few at once would fill the memory of a Pi.
        self.holding_a_large_body = asyncio.Lock()

    async def server(self) -> web.Server:
        """What answers the requests of a `Connection`."""
        app = web.Application(middlewares=[_note_task, _errors_as_json, _guard])
        app.on_response_prepare.append(_add_headers)
        app[_PUBLIC] = set()
        for route in self._routes:
            for method in (route.method, "HEAD") if route.method == "GET" else (route.method,):
                added = app.router.add_route(
                    method, route.path, partial(_call, route), expect_handler=_not_yet
                )
                if route.public:
                    app[_PUBLIC].add(added)
        runner = web.AppRunner(app)
        await runner.setup()
        assert runner.server
        return runner.server

    async def stop(self) -> None:
        for task in self.answering:
            task.cancel()
        if self.answering:
            await asyncio.wait(self.answering, timeout=_STOP_S)


class Connection(Protocol):
    """What a request needs of the connection that it came on."""

    router: Router

    @property
    def token(self) -> str | None: ...

    def trust(self) -> None: ...


def _connection(request: web.Request) -> Connection:
    return cast(Connection, request.protocol)


@web.middleware
async def _note_task(request: web.Request, handler: Handler) -> web.StreamResponse:
    answering = _connection(request).router.answering
    if task := asyncio.current_task():
        answering.add(task)
        task.add_done_callback(answering.discard)
    return await handler(request)


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    reply = partial(error_reply, token=_connection(request).token)
    try:
        return await handler(request)
    except Refusal as refusal:
        response = reply(refusal.status, str(refusal))
        response.headers.update(refusal.headers or {})
    except web.HTTPNotFound:
        response = reply(404, "there is no such route: /api/openapi.json lists them")
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods - {"HEAD"}))
        response = reply(405, f"this route takes {allowed}")
        response.headers["Allow"] = allowed
    except ConfigError as error:
        response = reply(422, str(error), error.problems)
    except InputError as error:
        response = reply(422, str(error))
    except ConfigRefusedError as error:
        response = reply(409, str(error), error.problems)
    except RunError as error:
        response = reply(409, str(error))
    return response


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    match = request.match_info
    if isinstance(match.http_exception, web.HTTPMethodNotAllowed):
        # Whoever may read a path may be told that it takes no other method.
        match = await request.app.router.resolve(request.clone(method="GET"))
    connection, public = _connection(request), match.route in request.app[_PUBLIC]
    check_access(request.headers, connection.token, public=public)
    if not public:
        connection.trust()
    return await handler(request)


async def _call(route: Route, request: web.Request) -> web.StreamResponse:
    router = _connection(request).router
    async with router.holding_a_large_body if route.large else nullcontext():
        body: list[object] = (
            [await read_json(request, route.body, route.large)] if route.body else []
        )
        result = await route.handler(router.owner, request, *body)
    return result if isinstance(result, web.StreamResponse) else json_reply(result)


async def _not_yet(request: web.Request) -> None:
    """aiohttp would answer `Expect: 100-continue` before the guard. `stream_body` does it after."""


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(RESPONSE_HEADERS)
