"""The addresses that this process sends from, so that its inputs can drop their own echo."""

import threading
import time
from collections import Counter

Source = tuple[str, int]

# A socket's last packets may still wait in an input's queue after it has closed.
_LINGER_S = 1.0

_lock = threading.Lock()
_open: Counter[Source] = Counter()
_closed_at: dict[Source, float] = {}


def is_own(address: str, port: int) -> bool:
    source = (address, port)
    with _lock:
        if source in _open:
            return True
        return source in _closed_at and time.monotonic() - _closed_at[source] < _LINGER_S


def claim(source: Source) -> None:
    with _lock:
        _open[source] += 1


def release(source: Source) -> None:
    now = time.monotonic()
    with _lock:
        _open[source] -= 1
        if _open[source] <= 0:
            del _open[source]
        for old in [each for each, at in _closed_at.items() if now - at >= _LINGER_S]:
            del _closed_at[old]
        _closed_at[source] = now
