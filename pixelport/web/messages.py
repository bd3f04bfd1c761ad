"""JSON in and out, and the one shape that every error has."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import TypeVar

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from pixelport.config.problems import Problem
from pixelport.text import hide

T = TypeVar("T")

MAX_BODY_BYTES = 256 * 1024
_BODY_TIMEOUT_S = 10


class Refusal(Exception):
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


async def read_json(request: web.BaseRequest, kind: type[T]) -> T:
    """The Content-Type is ignored, as curl gets it wrong. The Origin check keeps forms out."""
    body = await _read_body(request)
    try:
        return await asyncio.to_thread(msgspec.json.decode, body, type=kind)
    except RecursionError:
        raise Refusal(400, "the body is nested too deeply") from None
    except msgspec.ValidationError as error:
        raise Refusal(400, f"the body does not fit this route: {str(error)[:200]}") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refusal(400, f"the body is not JSON in UTF-8: {str(error)[:200]}") from None


async def _read_body(request: web.BaseRequest) -> bytearray:
    too_large = Refusal(413, f"the body is larger than the limit of {MAX_BODY_BYTES} bytes")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            while chunk := await request.content.readany():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive within {_BODY_TIMEOUT_S} s") from None
    except (HttpProcessingError, web.RequestPayloadError, ConnectionError):
        raise Refusal(400, "the body is cut off or wrongly chunked") from None
    return body
