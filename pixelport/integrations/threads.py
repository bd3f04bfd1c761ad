"""Runs a call that may hang, such as a name's look-up, where it can hold nothing else up.

`asyncio.to_thread` shares a few threads with the player's reads and the dashboard, and the process
cannot exit while one of them is stuck. A daemon thread of its own does neither.
"""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def in_own_thread(name: str, call: Callable[[], T]) -> asyncio.Future[T]:
    result: Future[T] = Future()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(call())
            except Exception as error:
                result.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return asyncio.wrap_future(result)
