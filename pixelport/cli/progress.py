"""Shows how far a sequence or a recording has come."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pixelport.text import printable

_TERMINAL_EVERY_S = 0.25
_LOG_EVERY_S = 10.0


def clock_time(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


@contextmanager
def progress(describe: Callable[[], str]) -> Iterator[None]:
    """One line that rewrites itself on a terminal; elsewhere, a new line now and then.

    `describe` is called on a thread, because a paused terminal must not stop the lights.
    """
    terminal, done = sys.stderr.isatty(), threading.Event()

    def write(text: str) -> None:
        # The cursor goes back to the start, so that a log message takes the line over.
        width = shutil.get_terminal_size().columns - 1
        line = f"\x1b[K{text[:width]}\r" if terminal else f"{text}\n"
        with suppress(OSError):
            os.write(2, line.encode(sys.stderr.encoding, "backslashreplace"))

    def keep_writing() -> None:
        pause = _TERMINAL_EVERY_S
        while not done.wait(pause):
            write(printable(describe()))
            pause = _TERMINAL_EVERY_S if terminal else _LOG_EVERY_S
        if terminal:
            write("")

    thread = threading.Thread(target=keep_writing, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(_TERMINAL_EVERY_S)
