"""What `Server.source` returns: a way for the embedding program to put levels on the canvas.

It is public, so it checks what it is given, and says what to pass instead. The merging itself is
the same as for any sender.
"""

import operator
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pixelport.errors import InputError, RunError
from pixelport.mapping.arrays import Bytes
from pixelport.measures import Rate
from pixelport.protocols.packets import MAX_PRIORITY
from pixelport.receive.canvas import NETWORK_RANK
from pixelport.server.engine import Engine, Feed

# As long as the name of an E1.31 source: 64 bytes, of which the last is a NUL.
_LONGEST_NAME = 63


class ProgramSource:
    def __init__(
        self, engine: Engine, name: str, priority: int, check_thread: Callable[[], None]
    ) -> None:
        if not isinstance(name, str) or not 0 < len(name) <= _LONGEST_NAME:
            raise InputError(f"a source's name must be text of 1 to {_LONGEST_NAME} characters")
        priority = _whole_number("priority", priority)
        if not 0 <= priority <= MAX_PRIORITY:
            raise InputError(f"priority is {priority}: use 0 to {MAX_PRIORITY}")
        self._engine = engine
        self._check_thread = check_thread
        self._local = engine.add_local_source(name, NETWORK_RANK + priority)
        self._feed = Feed(name, priority, Rate())
        self._span = (0, 0)
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def write(self, levels: bytes | bytearray | memoryview | Bytes, start_channel: int = 1) -> None:
        """Offers a whole frame in place of the last one. It is copied, and held until the next."""
        self._check_thread()
        if self._is_closed or not self._engine.is_running:
            what = "source has been closed" if self._is_closed else "source's server has stopped"
            raise RunError(f"this {what}: make another with Server.source")
        start_channel = _whole_number("start_channel", start_channel)
        if start_channel < 1:
            raise InputError(f"start_channel is {start_channel}: channels count from 1")
        flat = _as_levels(levels)
        if (start_channel, len(flat)) != self._span:
            self._span = (start_channel, len(flat))
            self._local.clear()
        self._local.show(flat, start_channel)
        self._feed.note_frame(time.monotonic())
        self._engine.feeds[self._feed] = None
        self._engine.note_local_frame()

    def close(self) -> None:
        """Its channels go to the sources below it, or dark."""
        if self._is_closed:
            return
        self._check_thread()
        self._is_closed = True
        self._local.close()
        self._engine.feeds.pop(self._feed, None)
        if self._engine.is_running:
            self._engine.note_local_frame()


def _whole_number(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{name} is a {type(value).__name__}: give a whole number") from None


def _as_levels(levels: object) -> Bytes:
    if isinstance(levels, bytes | bytearray | memoryview):
        levels = np.asarray(memoryview(levels))
    if not isinstance(levels, np.ndarray):
        raise InputError(
            f"levels is a {type(levels).__name__}: give bytes, or a numpy array of uint8"
        )
    # Converting would have to guess whether 1.0 is full or nearly dark.
    if levels.dtype != np.uint8:
        raise InputError(
            f"levels holds {levels.dtype}: scale it to 0-255, and convert it with "
            ".astype(numpy.uint8)"
        )
    return levels.ravel()
