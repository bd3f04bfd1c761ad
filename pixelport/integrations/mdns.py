"""Announces the page by mDNS and DNS-SD (RFC 6762, 6763), for `announce = true`.

The machine's own name belongs to avahi, which renames the whole host if anybody else claims that
name with other addresses. So the page gets a host name of its own, and the two share port 5353.

zeroconf reads every mDNS packet on the network, and takes a second to claim a name. All of that
stays on threads of its own, away from the frames.
"""

import asyncio
import contextlib
import logging
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import ip_address

import zeroconf

from pixelport._version import __version__
from pixelport.config.plan import ANY_ADDRESS, Plan
from pixelport.integrations.identity import server_id
from pixelport.server.engine import Engine
from pixelport.server.multicast import interfaces
from pixelport.server.services import Scope, Service
from pixelport.text import printable

log = logging.getLogger("pixelport")

_NOTICE = "no-announce"
_TYPE = "_http._tcp.local."
# RFC 6763, 4.1.1 allows 63 bytes. The rest is for the "-2" that a second server of one name gets.
_NAME_BYTES = 59
# How soon a new address, such as a late one from DHCP, is announced.
_LOOK_EVERY_S = 2.0
# Time for a name that is being claimed, and for the goodbyes.
_STOP_S = 4.0


@dataclass(frozen=True, slots=True)
class Page:
    name: str
    host: str  # its own, in .local
    listen: str
    port: int


def instance_name(name: str) -> str:
    """A server's name as one DNS label. zeroconf would take a dot for the start of the next."""
    label = re.sub(r"\s+", " ", "".join(c if c.isprintable() else " " for c in name))
    cut = label.replace(".", "-").strip().encode()[:_NAME_BYTES]
    return cut.decode(errors="ignore").strip() or "pixelport"


def addresses_of(listen: str, own: list[str]) -> list[str]:
    """Where a page that listens on `listen` can be reached just now, of the machine's `own`."""
    if listen != ANY_ADDRESS:
        return [each for each in own if each == listen]
    return [each for each in own if not ip_address(each).is_loopback] or own


class Announcer(Service):
    title = "the mDNS announcer"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._responder: _Responder | None = None

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self.reload(self._engine.plan)

    def reload(self, plan: Plan) -> None:
        self._host = f"pixelport-{server_id(plan)}.local"
        if plan.server.announce and self._responder is None:
            loop = asyncio.get_running_loop()

            def tell(outcome: str | Exception) -> None:
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    loop.call_soon_threadsafe(self._note, outcome)

            self._responder = _Responder(self._page, tell)
            self._responder.start()

    async def stop(self) -> None:
        responder, self._responder = self._responder, None
        self._engine.notices.clear(_NOTICE, "")
        if responder:
            responder.stopping.set()
            await asyncio.to_thread(responder.join, _STOP_S)

    def _page(self) -> Page | None:
        """Called from the responder's thread. What it reads is replaced whole, never changed."""
        server, address = self._engine.plan.server, self._engine.page_address
        if not (server.announce and address):
            return None
        return Page(instance_name(server.name), self._host, *address)

    def _note(self, outcome: str | Exception) -> None:
        if isinstance(outcome, Exception):
            self._scope.fail(outcome)
        elif outcome and self._responder:
            text = f"the page is not announced by mDNS, and it is tried again: {outcome}"
            self._engine.notices.post(_NOTICE, "", text)
        else:
            self._engine.notices.clear(_NOTICE, "")


class _Responder(threading.Thread):
    """Keeps one announcement true, through changes of name, port and addresses."""

    def __init__(
        self, page: Callable[[], Page | None], tell: Callable[[str | Exception], None]
    ) -> None:
        """`tell` is given what is wrong, "" once nothing is, or a fault in the code."""
        super().__init__(name="mdns", daemon=True)
        self.stopping = threading.Event()
        self._page, self._tell = page, tell
        self._zeroconf: zeroconf.Zeroconf | None = None

    def run(self) -> None:
        try:
            self._follow()
        except Exception as error:
            self._tell(error)
        finally:
            self._withdraw()

    def _follow(self) -> None:
        announced: object = None
        while not self.stopping.is_set():
            try:
                page = self._page()
                own = [each for found in interfaces() for each in found.addresses] if page else []
                addresses = addresses_of(page.listen, sorted(set(own))) if page else []
                if announced != (page, addresses):
                    announced = None
                    self._withdraw()
                    if page and addresses:
                        self._announce(page, addresses)
                    announced = (page, addresses)
                    self._tell("")
            except (OSError, zeroconf.Error) as error:
                self._withdraw()
                self._tell(
                    f"{str(error) or type(error).__name__}. Stop any program that keeps UDP port "
                    "5353 to itself, such as avahi with disallow-other-stacks=yes"
                )
            self.stopping.wait(_LOOK_EVERY_S)

    def _announce(self, page: Page, addresses: list[str]) -> None:
        info = zeroconf.ServiceInfo(
            _TYPE,
            f"{page.name}.{_TYPE}",
            port=page.port,
            # Anybody on the network can read these, so the token is not among them.
            properties={"path": "/", "product": "pixelport", "version": __version__},
            server=f"{page.host}.",
            parsed_addresses=addresses,
        )
        self._zeroconf = zeroconf.Zeroconf(addresses, ip_version=zeroconf.IPVersion.V4Only)
        self._zeroconf.register_service(info, allow_name_change=True)
        name = printable(info.name.removesuffix(f".{_TYPE}"))
        log.info('Announced as "%s" at http://%s:%d/', name, page.host, page.port)

    def _withdraw(self) -> None:
        """Closing says goodbye, so that browsers drop the page at once."""
        responder, self._zeroconf = self._zeroconf, None
        if responder:
            with contextlib.suppress(OSError, zeroconf.Error):
                responder.close()
