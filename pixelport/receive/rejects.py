"""Packets that lit nothing, noted until the monitor next turns them into notices.

Anybody on the network can send them, so noting one is cheap and the memory is bounded.
"""

from typing import Literal

from pixelport.receive.routing import SocketInputs

Kind = Literal["malformed", "not-allowed", "unmapped", "preview", "over-limit"]

# Each sender becomes a notice, and more than these would bury the others.
_MAX_SENDERS_PER_KIND = 8
# Enough universes to show a pattern, such as a sender that is off by one.
_MAX_DETAILS = 64


class Rejects:
    def __init__(self) -> None:
        # The details are universes, DDP offsets or reasons.
        self._seen: dict[tuple[Kind, SocketInputs, str], set[int | str]] = {}

    def note(self, kind: Kind, inputs: SocketInputs, address: str, detail: int | str = "") -> None:
        details = self._seen.get((kind, inputs, address))
        if details is None:
            # Counted by kind, so that a flood of one cannot hide the others.
            if sum(seen[0] == kind for seen in self._seen) < _MAX_SENDERS_PER_KIND:
                self._seen[kind, inputs, address] = {detail}
        elif len(details) < _MAX_DETAILS:
            details.add(detail)

    def take(self) -> dict[tuple[Kind, SocketInputs, str], set[int | str]]:
        seen, self._seen = self._seen, {}
        return seen
