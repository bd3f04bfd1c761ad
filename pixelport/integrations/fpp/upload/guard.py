"""Who may upload: the rules for the address, the Origin, the Host and the password.

xLights is no browser, so a request that a web page made is never wanted. A page can send to any
address on its visitor's network, which `allow` would pass: the Origin rule stops that (cross-site
request forgery), and the Host rule stops a page that points its own name here (DNS rebinding).
The rules read only headers, so they run before any body is read.
"""

import asyncio
import base64
import hashlib
import hmac
import re
import socket
from collections.abc import Mapping
from ipaddress import IPv4Address

from pixelport.config.fpp import Fpp
from pixelport.integrations.http.messages import Refusal
from pixelport.text import decode_text, shown

# After a wrong password, for all senders together, since one machine can take many addresses.
GUESS_PAUSE_S = 1.0
# Discovery sends six requests at once. Any more would only hold connections.
MAX_WAITING = 16
_MOST_KNOWN = 64

# Endings that nobody can register (RFC 6762, RFC 8375), or that home routers use.
_LOCAL_DOMAINS = ("", ".local", ".home.arpa", ".internal", ".lan", ".home", ".localdomain")
_PORT = re.compile(r"\.?(?::\d{1,5})?$")
_ASK = {"WWW-Authenticate": 'Basic realm="pixelport", charset="UTF-8"'}


def check_sender(
    headers: Mapping[str, str], settings: Fpp, sender: str, own_address: str, own_name: str
) -> None:
    if not settings.allows(sender):
        raise Refusal(403, "it is not in `allow` under [fpp]")
    if "Origin" in headers or headers.get("Sec-Fetch-Site", "none") != "none":
        raise Refusal(403, "the request came from a web page, and only xLights is served")
    host = _PORT.sub("", headers.get("Host", "")[:300].lower(), count=1)
    # The server's name may be set from the page, so one with a dot in it proves nothing.
    names = {socket.gethostname().partition(".")[0], *[own_name] * ("." not in own_name)}
    ours = {own_address, *(name.lower() + domain for name in names for domain in _LOCAL_DOMAINS)}
    if host not in ours and not (host == "localhost" and IPv4Address(own_address).is_loopback):
        raise Refusal(403, f"it asked for the host {shown(host)}: use the address {own_address}")


class Passwords:
    """Checks one guess at a time, and pauses after a wrong one.

    An address whose last password was right does not queue, so a guesser cannot lock it out.
    """

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._known: dict[str, None] = {}  # a set, oldest first

    async def check(self, headers: Mapping[str, str], password: str, sender: str) -> None:
        if (given := _basic_password(headers)) is None:
            raise Refusal(401, "it gave no password: run Discover in xLights, which asks", _ASK)
        if sender in self._known:
            if _same(given, password):
                return
            del self._known[sender]
        if self._waiting >= MAX_WAITING:
            raise Refusal(429, "too many wrong passwords are being tried", {"Retry-After": "10"})
        self._waiting += 1
        try:
            async with self._turn:
                if not _same(given, password):
                    await asyncio.sleep(GUESS_PAUSE_S)
                    raise Refusal(401, "its password is not the one under [fpp]", _ASK)
        finally:
            self._waiting -= 1
        self._known[sender] = None
        if len(self._known) > _MOST_KNOWN:
            del self._known[next(iter(self._known))]


def _basic_password(headers: Mapping[str, str]) -> str | None:
    """RFC 7617, 2. The user's name is ignored."""
    scheme, _, encoded = headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        return decode_text(base64.b64decode(encoded)).partition(":")[2]
    except ValueError:
        return ""


def _same(given: str, wanted: str) -> bool:
    """In constant time, and of digests, so that timing does not give even the length away."""
    return hmac.compare_digest(*(hashlib.sha256(t.encode()).digest() for t in (given, wanted)))
