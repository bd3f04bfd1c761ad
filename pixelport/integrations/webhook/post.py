"""One POST to the webhook, on a thread, where not even a TLS handshake can make a frame late.

It uses no proxy and follows no redirect, so the secret address goes nowhere else. No error quotes
any part of that address, nor of the answer.
"""

import asyncio
import base64
import contextlib
import http.client
import os
import socket
import ssl
from urllib.parse import unquote_to_bytes, urlsplit

from pixelport._version import __version__
from pixelport.integrations.threads import in_own_thread

TIMEOUT_S = 10.0
# RFC 9110, 15.5.9 and RFC 6585, 4. Any other answer below 500 would be the same the next time.
_PASSING = (408, 429)


class Undelivered(Exception):
    def __init__(self, reason: str, *, is_final: bool = False) -> None:
        super().__init__(reason)
        self.is_final = is_final


async def post(url: str, body: bytes) -> None:
    """Raises Undelivered."""
    opened: list[http.client.HTTPConnection] = []
    try:
        async with asyncio.timeout(TIMEOUT_S):
            status = await in_own_thread("webhook", lambda: _post(url, body, opened))
    except (OSError, http.client.HTTPException) as error:
        raise Undelivered(_reason(error)) from None
    finally:
        # A socket's own timeout never ends an answer that comes a byte at a time.
        for connection in opened:
            if sock := connection.sock:
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(sock, socket.SHUT_RDWR)
    if not 200 <= status < 300:
        is_final = status < 500 and status not in _PASSING
        raise Undelivered(f"it answers with status {status}", is_final=is_final)


def _post(url: str, body: bytes, opened: list[http.client.HTTPConnection]) -> int:
    parts = urlsplit(url)
    headers = {"Content-Type": "application/json", "User-Agent": f"pixelport/{__version__}"}
    if parts.username is not None:
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    connection = kind(parts.hostname or "", parts.port or kind.default_port, timeout=TIMEOUT_S)
    opened.append(connection)
    with contextlib.closing(connection):
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        connection.request("POST", target, body, headers)
        with connection.getresponse() as response:
            return response.status


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {TIMEOUT_S:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or this machine's clock is wrong"
    if isinstance(error, ssl.SSLError):
        return "it does not speak https"
    if isinstance(error, socket.gaierror):
        return "its host name does not resolve"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return "its answer is not HTTP"
