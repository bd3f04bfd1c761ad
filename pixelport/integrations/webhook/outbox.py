"""What the webhook is still to be told, and when. It is given the time, and sends nothing itself.

A message carries every change since the last one that arrived. So a storm that takes forty
controllers is one message, and a loose plug that comes and goes all night is one a minute.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pixelport.measures import TokenBucket
from pixelport.server.events import Event
from pixelport.server.notices import Notice
from pixelport.text import one_line

# Faults of one cause are found within two of the monitor's looks.
GATHER_S = 0.6
BURST = 10
THEN_EVERY_S = 60.0
# About an hour in all, which outlasts a router's restart and most outages.
RETRY_AFTER_S = (2.0, 5.0, 15.0, 60.0, *[300.0] * 12)
MAX_CHANGES = 50
# Under the 2000 characters that the strictest chat service takes.
_MAX_TEXT = 1800
# A sender chooses its own name, and in a chat these would call everyone or hide a link.
_NO_MARKUP = str.maketrans({"<": "\u2039", ">": "\u203a", "@": "\uff20"})


class _Change(NamedTuple):
    latest: Event
    times: int


class Outbox:
    def __init__(self) -> None:
        self._changes: dict[tuple[str, str, str], _Change] = {}  # the oldest first
        self._left_out = 0
        self._sending: tuple[dict[tuple[str, str, str], _Change], int] = ({}, 0)
        self._budget = TokenBucket(BURST, 1 / THEN_EVERY_S)
        self._failures = 0
        self.due_at = math.inf

    def add(self, event: Event, now: float) -> None:
        self._merge(_Change(event, 1))
        if self.due_at == math.inf:
            self.due_at = now + GATHER_S

    def _merge(self, change: _Change) -> None:
        event = change.latest
        name = (event.code, event.key, event.change)
        earlier = self._changes.pop(name, None)
        self._changes[name] = _Change(event, change.times + (earlier.times if earlier else 0))
        if len(self._changes) > MAX_CHANGES:
            self._left_out += self._changes.pop(next(iter(self._changes))).times

    def take(self, now: float, server: str, standing: Sequence[Notice]) -> dict[str, Any] | None:
        """The message to send now, if any. Answer each with `delivered` or `failed`."""
        if now < self.due_at:
            return None
        # Tries after the first are spaced by their own table.
        if not self._failures and not self._budget.take(now):
            self.due_at = now + THEN_EVERY_S / 10
            return None
        changes, left_out = self._sending = self._changes, self._left_out
        self._changes, self._left_out, self.due_at = {}, 0, math.inf
        return {
            "server": server,
            "text": _summary(server, list(changes.values()), len(standing)),
            "faults": len(standing),
            "changes": [
                each.latest.described() | {"times": each.times} for each in changes.values()
            ],
            "left_out": left_out,
            "standing": [{"code": e.code, "text": e.text} for e in standing[:MAX_CHANGES]],
        }

    def delivered(self) -> None:
        self._failures = 0

    def failed(self, now: float, *, is_final: bool = False) -> bool:
        """Whether it will be tried again. If not, the next message still lists what stands."""
        if is_final or self._failures == len(RETRY_AFTER_S):
            self._failures = 0
            return False
        newer, (self._changes, left_out) = self._changes, self._sending
        self._left_out += left_out
        for change in newer.values():
            self._merge(change)
        self.due_at = now + RETRY_AFTER_S[self._failures]
        self._failures += 1
        return True


def _summary(server: str, changes: Sequence[_Change], faults: int) -> str:
    count = {0: "no fault stands", 1: "1 fault stands"}.get(faults, f"{faults} faults stand")
    lines = [f"{server}: {count}"]
    for event, times in changes:
        often = f" ({times} times)" if times > 1 else ""
        lines.append(f"{event.code} {event.change}{often}: {event.text}")
    text = "\n".join(map(one_line, lines)).translate(_NO_MARKUP)
    return text if len(text) <= _MAX_TEXT else text[: _MAX_TEXT - 1] + "…"
