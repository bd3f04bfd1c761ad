"""What is wrong right now, in plain words. Each is logged once, and again when it stops.

A notice is a state and not an event, because nobody reads the log of an unattended show: whoever
looks at the page sees what is wrong at that moment. Codes are public, and docs/notices.md has each.
Each start and end also goes into `events`, which is where a service hears of changes.
"""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass

from pixelport.secret import hidden
from pixelport.server.events import Event, EventLog
from pixelport.server.severity import Severity, severity_of
from pixelport.text import printable

log = logging.getLogger("pixelport")

# Keys come from packets, so a flood of senders must not grow the list without end.
_MAX_PER_CODE = 32


@dataclass(slots=True)
class Notice:
    code: str
    text: str
    until: float
    start: Event

    @property
    def severity(self) -> Severity:
        return self.start.severity


class Notices:
    def __init__(self) -> None:
        self._notices: dict[tuple[str, str], Notice] = {}
        self._secrets: set[str] = set()
        self.events = EventLog()

    def keep_out(self, secrets: Iterable[str]) -> None:
        """Those of earlier configs stay hidden too, since they may still be valid somewhere."""
        self._secrets.update(secrets)

    def hidden(self, text: str) -> str:
        return hidden(self._secrets, text)

    def post(self, code: str, key: str, text: str, until: float = math.inf) -> None:
        """`key` tells apart notices of one code. Posting again renews the text and the time."""
        text = self.hidden(text)
        if standing := self._notices.get((code, key)):
            self._notices[code, key] = Notice(code, text, until, standing.start)
        elif sum(each.code == code for each in self._notices.values()) < _MAX_PER_CODE:
            severity = severity_of(code)
            level = logging.INFO if severity == "info" else logging.WARNING
            log.log(level, "%s: %s", code, printable(text))
            start = self.events.record("started", code, key, severity, text)
            self._notices[code, key] = Notice(code, text, until, start)
            self.events.announce(start)

    def clear(self, code: str, key: str) -> None:
        if notice := self._notices.pop((code, key), None):
            log.info("cleared %s%s", code, f": {printable(key)}" if key else "")
            end = self.events.record("ended", code, key, notice.severity, notice.text)
            self.events.announce(end)

    def note(self, code: str, text: str) -> None:
        """Add a moment to the events, such as a reload. Nothing is wrong, so nothing stands."""
        self.events.announce(self.events.record("happened", code, "", "info", self.hidden(text)))

    def expire(self, now: float) -> None:
        for code, key in [name for name, each in self._notices.items() if now >= each.until]:
            self.clear(code, key)

    def current(self) -> list[Notice]:
        return list(self._notices.values())

    def faults(self) -> dict[tuple[str, str], Notice]:
        """By their code and key."""
        return {name: each for name, each in self._notices.items() if each.severity == "fault"}
