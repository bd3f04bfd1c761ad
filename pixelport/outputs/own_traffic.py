"""The addresses that one server sends from, so that its inputs can drop their own echo.

Each server has its own, because two may run in one process, and one may feed the other.
"""

import threading
import time
from collections import Counter

Address = tuple[str, int]

# A socket's last packets may still wait in an input's queue after it has closed.
_LINGER_S = 1.0


class OwnTraffic:
    """Writers' threads claim and release; the event loop asks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: Counter[Address] = Counter()
        self._closed_at: dict[Address, float] = {}

    def is_own(self, host: str, port: int) -> bool:
        with self._lock:
            if (host, port) in self._open:
                return True
            closed_at = self._closed_at.get((host, port))
        return closed_at is not None and time.monotonic() - closed_at < _LINGER_S

    def claim(self, address: Address) -> None:
        with self._lock:
            self._open[address] += 1

    def release(self, address: Address) -> None:
        now = time.monotonic()
        with self._lock:
            self._open -= Counter([address])
            recent = {each: at for each, at in self._closed_at.items() if now - at < _LINGER_S}
            self._closed_at = recent | {address: now}
