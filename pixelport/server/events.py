"""What has happened lately: each notice's start and end, and moments such as a reload.

A notice is gone once its cause has stopped, so whoever looks in the morning would never learn that
the desk was away for an hour in the night. The events stay in memory only, to spare an SD card.
"""

import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import Literal, NamedTuple

from pixelport.server.severity import Severity

Change = Literal["started", "ended", "happened"]

KEPT = 500
# A refused config may have a reason for each of its keys. The notice itself keeps them all.
_MAX_TEXT = 1000


class Event(NamedTuple):
    number: int  # from 1, since the server started
    time: float  # as `time.time` gives it
    change: Change
    code: str
    key: str  # tells apart the notices of one code
    severity: Severity
    text: str

    def described(self) -> dict[str, object]:
        """As the API and the webhook give it."""
        return {
            "number": self.number,
            "time": datetime.fromtimestamp(self.time).astimezone().isoformat(timespec="seconds"),
            "change": self.change,
            "code": self.code,
            "severity": self.severity,
            "text": self.text,
        }


Watcher = Callable[[Event], None]


class EventLog:
    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=KEPT)
        self._watchers: dict[object, Watcher] = {}
        self.count = 0

    def watch(self, owner: object, watcher: Watcher) -> None:
        """`watcher` hears of each event from now on, on the event loop and perhaps within a tick.

        So it must only take note, and a service wraps it in `Scope.guarded`.
        """
        self._watchers[owner] = watcher

    def unwatch(self, owner: object) -> None:
        self._watchers.pop(owner, None)

    def record(self, change: Change, code: str, key: str, severity: Severity, text: str) -> Event:
        self.count += 1
        if len(text) > _MAX_TEXT:
            text = text[: _MAX_TEXT - 1] + "…"
        event = Event(self.count, time.time(), change, code, key, severity, text)
        self._events.append(event)
        return event

    def announce(self, event: Event) -> None:
        """A step of its own, so that the notices are up to date before a watcher reads them."""
        for watcher in tuple(self._watchers.values()):
            watcher(event)

    def after(self, number: int = 0) -> list[Event]:
        """Those that are still kept, the oldest first."""
        return [event for event in self._events if event.number > number]
