"""Packets that lit nothing, noted until the monitor next turns them into notices.

Anybody on the network can send them, so noting one is cheap and the memory is bounded.
"""

from pixelport.receive.counters import Reason
from pixelport.receive.routing import SocketInputs

# Who was dropped, and why. The text is the sender's address.
Reject = tuple[Reason, SocketInputs, str]
# Universes, DDP offsets and ids, start codes, numbers of inputs, or what was malformed.
Detail = int | str

# Each sender becomes a notice, and more than these would bury the others.
_MAX_SENDERS_PER_REASON = 8
# Enough universes to show a pattern, such as a sender that is off by one.
_MAX_DETAILS = 64


class Rejects:
    def __init__(self) -> None:
        self._seen: dict[Reject, set[Detail]] = {}

    def note(self, reason: Reason, inputs: SocketInputs, address: str, detail: Detail = "") -> None:
        details = self._seen.get((reason, inputs, address))
        if details is None:
            # Counted by reason, so that a flood of one cannot hide the others.
            if sum(seen[0] == reason for seen in self._seen) < _MAX_SENDERS_PER_REASON:
                self._seen[reason, inputs, address] = {detail}
        elif len(details) < _MAX_DETAILS:
            details.add(detail)
        elif reason == "unmapped" and detail not in details:
            # The lowest are kept, since the advice names where the sender begins.
            details.add(detail)
            details.remove(max(details))

    def take(self) -> dict[Reject, set[Detail]]:
        seen, self._seen = self._seen, {}
        return seen
