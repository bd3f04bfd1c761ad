"""What is known about each route, in the one table that the router and the OpenAPI file read.

A route is a handler under an `@ROUTES.add(...)` line:

    @ROUTES.add("PATCH", "/api/zones/{name}", answers.Zone)
    async def set_zone(self, request: Request, body: ZoneRequest) -> object:
        '''Change a zone. (The first paragraph is the summary, and the rest the description.)'''

A handler that takes `body` is given the request's JSON, checked against that type. It finds a
path's parameters in `request.match_info`, and can read an upload with `messages.stream_body`.
It returns a response, or else what goes into a JSON one. To refuse, it raises.
"""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, get_type_hints

Handler = Callable[..., Awaitable[object]]
H = TypeVar("H", bound=Handler)


@dataclass(frozen=True, slots=True)
class Route:
    method: str
    path: str  # as aiohttp writes it: /static/{file}, or {file:PATTERN}
    handler: Handler
    answer: Any  # the type of a JSON answer, the media type of another, or None for no body
    body: type | None
    query: type | None  # only describes the query string: the handler reads it
    statuses: Mapping[int, str]  # those that come with `answer`, and what each means
    public: bool  # served without the token
    upload: str | None  # the media type of a body that is not JSON: the handler streams it
    large: int | None  # the limit of a body that may be megabytes, and is held whole


class Routes(list[Route]):
    def add(
        self,
        method: str,
        path: str,
        answer: Any,
        *,
        query: type | None = None,
        statuses: Mapping[int, str] = {200: "Done"},
        public: bool = False,
        upload: str | None = None,
        large: int | None = None,
    ) -> Callable[[H], H]:
        def register(handler: H) -> H:
            body = get_type_hints(handler).get("body")
            self.append(
                Route(method, path, handler, answer, body, query, statuses, public, upload, large)
            )
            return handler

        return register
