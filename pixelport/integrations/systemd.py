"""Tells systemd that the server is ready, and that its frame clock still ticks."""

import contextlib
import math
import os
import socket

_FEED_S = 1.0


class Supervisor:
    """Does nothing unless systemd started us with Type=notify."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._fed_at = -math.inf

    @property
    def has_watchdog(self) -> bool:
        return bool(self._address and os.environ.get("WATCHDOG_USEC"))

    def tell(self, state: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock,
            ):
                sock.setblocking(False)
                sock.sendto(state.encode(), self._address)

    def feed_watchdog(self, now: float) -> None:
        if now - self._fed_at >= _FEED_S:
            self._fed_at = now
            self.tell("WATCHDOG=1")
