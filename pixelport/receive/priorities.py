"""Per-address priority: a priority for each slot, in E1.31 packets of start code 0xDD.

It is ETC's extension, and the numbers cited are those of ETC's rules. A sender repeats its
priorities only about once a second, so they are kept here between packets. Both ends of their life
need care, since without them a sender drives every slot, also those that it had disowned.
"""

import math

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.protocols import e131
from pixelport.protocols.packets import MAX_PRIORITY
from pixelport.receive.canvas import NETWORK_RANK, UNDRIVEN, WAITING_RANK
from pixelport.receive.streams import Stream

# How long a new stream waits for its priorities, if its input asks for that (rule 12).
_WAIT_S = 1.5
# A sender repeats unchanged levels within a second (E1.31 6.6.2). After more, it is cut off.
_SILENT_S = 1.1


class AddressPriorities:
    """Those of one source, by row."""

    def __init__(self) -> None:
        self._slots: dict[int, bytes] = {}
        self._due_at: dict[int, float] = {}  # when they lapse, or the wait for them ends

    def __contains__(self, row: int) -> bool:
        return row in self._slots

    def __len__(self) -> int:
        return len(self._slots)

    def __getitem__(self, row: int) -> tuple[bytes, float]:
        """The priorities, and when they came."""
        return self._slots[row], self._due_at[row] - e131.LOSS_TIMEOUT_S

    @property
    def next_due_at(self) -> float:
        return min(self._due_at.values(), default=math.inf)

    def take(self, row: int, slots: bytes, now: float) -> bool:
        """Returns whether they are new or changed."""
        earlier = self._slots.get(row)
        self._slots[row], self._due_at[row] = slots, now + e131.LOSS_TIMEOUT_S
        return earlier != slots

    def wait_for(self, row: int, now: float) -> None:
        self._due_at.setdefault(row, now + _WAIT_S)

    def is_awaited(self, row: int) -> bool:
        return row in self._due_at and row not in self._slots

    def drop(self, row: int) -> None:
        self._slots.pop(row, None)
        self._due_at.pop(row, None)

    def overdue(self, now: float) -> list[int]:
        return [row for row, due_at in self._due_at.items() if now >= due_at]

    def lapse(self, row: int, levels_at: float, now: float) -> bool:
        """Drop overdue priorities, if levels have come since they were due (rules 13, 14).

        When a cable is pulled they are overdue before the levels are, being sent less often.
        """
        if levels_at >= self._due_at[row] or row not in self._slots:
            self.drop(row)
            return True
        if now - levels_at > _SILENT_S:
            # Should the sender come back, its levels will come before its next priorities.
            self._due_at[row] = now + e131.LOSS_TIMEOUT_S
        return False

    def fill(self, ranks: Bytes, stream: Stream) -> None:
        """The ranks of the slots that a stream's packets carry."""
        override = stream.route.input.priority
        if stream.row not in self._slots:
            # While it waits it shows only where nothing else does, so alone it is not late.
            is_waiting = stream.row in self._due_at
            ranks[:] = WAITING_RANK if is_waiting else NETWORK_RANK + stream.effective_priority
            return
        slots = self._slots[stream.row].ljust(len(ranks), b"\0")
        by_address = np.frombuffer(slots, np.uint8, len(ranks))
        priorities = np.minimum(by_address, MAX_PRIORITY) if override is None else override
        ranks[:] = NETWORK_RANK + priorities
        # 0, or a slot past the end of the packet, means "not mine" (rules 3-7).
        ranks[by_address == 0] = UNDRIVEN
