"""Shows how far a sequence or a recording has come."""

import asyncio
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
    """One line that rewrites itself on a terminal; elsewhere, a new line now and then."""
    terminal = sys.stderr.isatty()

    def write(text: str) -> None:
        if terminal:
            # The cursor goes back to the start, so that a log message takes the line over.
            text = f"\x1b[K{text[: shutil.get_terminal_size().columns - 1]}\r"
        print(text, end="" if terminal else "\n", file=sys.stderr, flush=True)

    async def keep_writing() -> None:
        await asyncio.sleep(_TERMINAL_EVERY_S)
        while True:
            # A paused terminal must not stop the lights.
            await asyncio.to_thread(write, printable(describe()))
            await asyncio.sleep(_TERMINAL_EVERY_S if terminal else _LOG_EVERY_S)

    task = asyncio.create_task(keep_writing())
    try:
        yield
    finally:
        task.cancel()
        if terminal:
            write("")
