"""Tells systemd that the server is ready, and that its frame clock still ticks (sd_notify(3)).

The watchdog is fed from the tick itself and not from a timer, so that a server whose frames have
stopped is restarted even if its event loop still turns.
"""

import contextlib
import math
import os
import socket

from pixelport.server.hooks import TickHooks
from pixelport.server.services import Scope, Service

# Far under the unit's WatchdogSec, and far rarer than ticks.
_FEED_S = 1.0


class Systemd(Service):
    """For a process that systemd started with Type=notify, which sets NOTIFY_SOCKET."""

    title = "the systemd watchdog"

    def __init__(self, after_flush: TickHooks) -> None:
        address = os.environ["NOTIFY_SOCKET"]
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._after_flush = after_flush
        self._fed_at = -math.inf

    async def start(self, scope: Scope) -> None:
        if os.environ.get("WATCHDOG_USEC"):
            scope.add_hook(self._after_flush, self._feed_watchdog)
        self._tell("READY=1")

    async def stop(self) -> None:
        self._tell("STOPPING=1")

    def _feed_watchdog(self, now: float) -> None:
        if now - self._fed_at >= _FEED_S:
            self._fed_at = now
            self._tell("WATCHDOG=1")

    def _tell(self, state: str) -> None:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(state.encode(), self._address)
