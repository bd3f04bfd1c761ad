"""The server's log: one escaped line per event, written where it cannot hold up a frame."""

import contextlib
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator

from pixelport.measures import TokenBucket
from pixelport.text import described, printable

# Lines at once, and then each second: a start-up fits, and a flood cannot fill an SD card.
_BURST_AND_RATE = (200, 5.0)
_QUEUED_LINES = 1000
# How long the exit waits for a terminal that has been paused.
_FLUSH_S = 0.2


class _Handler(logging.Handler):
    """A full pipe or a paused terminal blocks only this handler's thread."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_QUEUED_LINES)
        self._bucket = TokenBucket(*_BURST_AND_RATE)
        self._left_out = 0

    def emit(self, record: logging.LogRecord) -> None:
        if self.lines.full() or not self._bucket.take(time.monotonic()):
            self._left_out += 1
            return
        text = record.getMessage()
        if record.exc_info and record.exc_info[1]:
            text += f" ({described(record.exc_info[1])})"
        if self._left_out:
            text += f" [{self._left_out} earlier lines were left out]"
            self._left_out = 0
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        self.lines.put_nowait(f"{time.strftime('%H:%M:%S')} {level}{printable(text)}\n")

    def write_lines(self) -> None:
        # Not through sys.stderr, whose lock a blocked thread would still hold at exit.
        while (line := self.lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, line.encode(sys.stderr.encoding, "backslashreplace"))


@contextlib.contextmanager
def server_log() -> Iterator[None]:
    handler = _Handler()
    thread = threading.Thread(target=handler.write_lines, name="log", daemon=True)
    thread.start()
    logging.getLogger().addHandler(handler)
    own = logging.getLogger("pixelport")
    level = own.level
    own.setLevel(logging.INFO)
    try:
        yield
    finally:
        own.setLevel(level)
        logging.getLogger().removeHandler(handler)
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        thread.join(_FLUSH_S)
