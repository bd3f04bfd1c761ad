"""The parts that a source is made of."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pixelport.receive.routing import InputRoute
from pixelport.receive.sequence import UNKNOWN

if TYPE_CHECKING:
    from pixelport.receive.source import Source


@dataclass(eq=False, slots=True)
class SyncGroup:
    """The streams of one source that make up one frame: those that name one sync address."""

    source: "Source"
    number: int  # unique among all groups
    sync_address: int
    live: int = 0
    arrived: int = 0
    is_open: bool = False  # something is pending
    grew: bool = False  # a stream joined, so there is no telling how many more will
    ranks_changed: bool = False
    # The streams with pending levels, while they are few enough to be worth copying singly.
    touched: "list[Stream] | None" = field(default_factory=list)
    heard_at: float = -math.inf
    serial: int = 0  # of its latest packet
    waits_for_sync: bool = False
    freezes: bool = False  # it goes on waiting when sync stops
    synced_at: float = -math.inf
    sync_sequence: int = UNKNOWN

    @property
    def is_complete(self) -> bool:
        return self.arrived == self.live and not (self.grew or self.waits_for_sync)


@dataclass(eq=False, slots=True)
class Stream:
    """A source's universe, or its DDP block at one offset."""

    group: SyncGroup
    route: InputRoute
    row: int
    name: int  # the universe, or the offset
    place: int  # in the source's buffers
    size: int  # of its stretch there
    length: int = -1  # of the levels in each packet
    spill: int = 0  # slots in each packet past the mapped ones
    priority: int = -1  # the packet's own
    physical: int = 0
    cached: "tuple[Headers, bytes] | None" = None  # where the batch code knows it, and by what

    def evict(self) -> None:
        """Send this stream's next packet through the full decoder."""
        if self.cached:
            known, header = self.cached
            known.forget(header)
            self.cached = None


@dataclass(slots=True)
class Headers:
    """The headers that have been through the decoder. One that is not for us has no stream."""

    # Apart from the streams, so that a burst is routed without touching an object per packet.
    entries: dict[bytes, bytes] = field(default_factory=dict)
    streams: dict[bytes, Stream] = field(default_factory=dict)
    # The routes of whole batches, by all their headers: most senders repeat one order.
    batches: dict[bytes, bytes] = field(default_factory=dict)

    def forget(self, header: bytes) -> None:
        self.entries.pop(header, None)
        self.streams.pop(header, None)
        self.batches.clear()
