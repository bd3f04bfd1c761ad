"""Who may ask: the rules for the Host, the Origin and the token.

The API can black out a show, and any web page that the user opens can send requests to a server
on their own machine. The Origin rule stops such a page (cross-site request forgery). The Host
rule stops one that points its own name at 127.0.0.1 (DNS rebinding). The token stops everyone
else on the network. The rules read only headers, so they run before any body is read.
"""

import base64
import hmac
import re
from collections.abc import Mapping
from ipaddress import ip_address

from pixelport.integrations.http.messages import Refusal

# A browser cannot set a header on a WebSocket, so there the token travels as a subprotocol.
SUBPROTOCOL = "pixelport"
# On every answer: the page runs only its own scripts, and no other site may frame or embed it.
RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
    "Server": "pixelport",
}

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?")


def check_access(headers: Mapping[str, str], token: str | None, *, public: bool) -> None:
    host = headers.get("Host", "localhost").lower()
    # Another site can point its own name at this machine, but cannot learn the token that way.
    if not token and not _is_loopback(host):
        raise Refusal(403, "without a token, only localhost is served: set one under [web]")
    origin = headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise Refusal(403, "requests from other sites are refused: Origin must match Host")
    if public:
        return
    if headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        raise Refusal(403, "requests from other sites are refused")
    if token and not _has_token(headers, token):
        text = "the token is missing or wrong: send the header Authorization: Bearer TOKEN"
        raise Refusal(401, text, {"WWW-Authenticate": "Bearer"})


def subprotocols(headers: Mapping[str, str]) -> list[str]:
    offered = headers.get("Sec-WebSocket-Protocol")
    return [] if offered is None else [each.strip() for each in offered.split(",")]


def _is_loopback(host: str) -> bool:
    found = _HOST.fullmatch(host)
    name = (found[1] or found[2]).removesuffix(".") if found else ""
    try:
        return ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


def _has_token(headers: Mapping[str, str], token: str) -> bool:
    """As a bearer token (RFC 6750, 2.1), or as a subprotocol (RFC 6455, 4.1)."""
    scheme, _, bearer = headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return _same(bearer.strip(), token)
    wanted = "token." + base64.urlsafe_b64encode(token.encode()).decode().rstrip("=")
    return any(_same(offered, wanted) for offered in subprotocols(headers)[:2])


def _same(given: str, wanted: str) -> bool:
    """In constant time, so that timing gives no part of the token away."""
    return given.isascii() and hmac.compare_digest(given, wanted)
