"""JSON in and out, and the one shape that every error has.

Bodies are read here and not by aiohttp, which would wait for a slow one without end. They are
decoded in a thread, since the event loop also runs the frame clock.
"""

import asyncio
import codecs
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext
from typing import TypeVar

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from pixelport.config.problems import Problem
from pixelport.text import hide

T = TypeVar("T")

# The largest request is an edit of the config, and this holds its limit of 2000 keys.
MAX_BODY_BYTES = 256 * 1024
# Enough for that on poor Wi-Fi. A sender that stalls must not keep its connection.
_BODY_TIMEOUT_S = 10


class Refusal(Exception):
    """Raised to answer with an error of this HTTP status."""

    def __init__(self, status: int, text: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(text)
        self.status = status
        self.headers = headers


def json_reply(data: object, status: int = 200) -> web.Response:
    """`data` may be JSON that is already encoded."""
    body = data if isinstance(data, bytes) else encode(data)
    return web.Response(body=body, status=status, content_type="application/json")


def encode(data: object) -> bytes:
    try:
        return msgspec.json.encode(data)
    except UnicodeEncodeError:
        import json  # it escapes the stray bytes of a file name that is not UTF-8

        return json.dumps(data).encode()


def error_reply(
    status: int, text: str, problems: Sequence[Problem] = (), token: str | None = None
) -> web.Response:
    listed = [{"path": p.place, "key": p.key, "text": hide(token, p.text)} for p in problems]
    return json_reply({"error": hide(token, text), "problems": listed}, status)


async def read_json(request: web.BaseRequest, kind: type[T], large: int | None = None) -> T:
    """The Content-Type is ignored, as curl gets it wrong. The Origin check keeps forms out.

    `large` is another limit, for a body that may take as long as it keeps coming.
    """
    async with nullcontext() if large else _in_time():
        body = await read_body(request, large or MAX_BODY_BYTES)
    if body.startswith(codecs.BOM_UTF8):  # as from a file that Notepad or PowerShell saved
        del body[: len(codecs.BOM_UTF8)]
    try:
        return await asyncio.to_thread(msgspec.json.decode, body, type=kind)
    except RecursionError:
        raise Refusal(400, "the body is nested too deeply") from None
    except msgspec.ValidationError as error:
        raise Refusal(400, f"the body does not fit this route: {str(error)[:200]}") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refusal(400, f"the body is not JSON in UTF-8: {str(error)[:200]}") from None


async def read_body(request: web.BaseRequest, most_bytes: int) -> bytearray:
    body = bytearray()
    async for piece in stream_body(request, most_bytes):
        body += piece
    return body


async def stream_body(request: web.BaseRequest, most_bytes: int) -> AsyncIterator[bytes]:
    """A body piece by piece, for one too large to hold. It may be slow, but may not stall."""
    too_large = Refusal(413, f"the body is larger than the limit of {most_bytes} bytes")
    if (request.content_length or 0) > most_bytes:
        raise too_large
    # RFC 9110, 10.1.1: such a client holds its body back until it is asked for.
    if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    received = 0
    while True:
        async with _in_time():
            piece = await request.content.readany()
        if not piece:
            return
        if (received := received + len(piece)) > most_bytes:
            raise too_large
        yield piece


@asynccontextmanager
async def _in_time() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            yield
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive within {_BODY_TIMEOUT_S} s") from None
    except (HttpProcessingError, web.RequestPayloadError, ConnectionError):
        raise Refusal(400, "the body is cut off or wrongly chunked") from None
