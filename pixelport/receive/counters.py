"""What became of each packet that an input read.

A packet has exactly one fate: its levels went into the merge, it carried none, or it was dropped
for a `Reason`. Only the last two are counted as they happen. The first is what is left, so that a
good packet costs one addition.
"""

from dataclasses import dataclass, field
from typing import Literal, get_args

# These names are public, in the status and the metrics. docs/notices.md explains each.
Reason = Literal[
    "unmapped",
    "out_of_order",
    "malformed",
    "not_allowed",
    "over_limit",
    "preview",
    "terminated",
    "start_code",
    "empty",
    "destination",
    "merge_cancelled",
    "own_output",
]
REASONS: tuple[Reason, ...] = get_args(Reason)


@dataclass(slots=True)
class Counters:
    packets: int = 0
    # Sync, discovery and per-address priorities.
    without_levels: int = 0
    out_of_order: int = 0
    # These two never reached us, so they are not among `packets`.
    lost: int = 0
    kernel_drops: int = 0
    _dropped: dict[Reason, int] = field(default_factory=lambda: dict.fromkeys(REASONS, 0))

    def count(self, reason: Reason, packets: int = 1) -> None:
        """Packets that were read, and dropped."""
        self.packets += packets
        self._dropped[reason] += packets

    def count_without_levels(self) -> None:
        self.packets += 1
        self.without_levels += 1

    @property
    def dropped(self) -> dict[Reason, int]:
        return self._dropped | {"out_of_order": self.out_of_order}

    @property
    def shown(self) -> int:
        return self.packets - self.without_levels - sum(self.dropped.values())

    @property
    def rejected(self) -> int:
        dropped = self._dropped
        return dropped["malformed"] + dropped["not_allowed"] + dropped["over_limit"]
