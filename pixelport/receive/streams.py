"""The parts that a source is made of. They are records: `source.py` holds the rules."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pixelport.protocols.packets import Protocol
from pixelport.receive.framing import Framer
from pixelport.receive.routing import InputRoute
from pixelport.receive.sequence import UNKNOWN


class SourceKey(NamedTuple):
    """The address is part of it, because every xLights has one CID. Ports change, so are not."""

    protocol: Protocol
    address: str
    cid: bytes = b""
    twin: int = 0  # above 0: a further physical port of an Art-Net sender on the same universe


@dataclass(eq=False, slots=True)
class SyncGroup:
    """The streams of one source that make up one frame: those that name one sync address."""

    source_key: SourceKey
    number: int  # unique among all groups
    sync_address: int
    framer: Framer
    ranks_changed: bool = False
    # The streams with pending levels, while they are few enough to be worth copying singly.
    touched: "list[Stream] | None" = field(default_factory=list)
    serial: int = 0  # of its latest packet
    sync_sequence: int = UNKNOWN

    @property
    def waits_for_sync(self) -> bool:
        return self.framer.waits_for_sync


@dataclass(eq=False, slots=True)
class Stream:
    """A source's universe, or its DDP block at one offset."""

    group: SyncGroup
    route: InputRoute
    row: int  # in the source's tables
    name: int  # the universe, or the offset
    place: int  # in the source's buffers
    size: int  # of its stretch there
    length: int = -1  # of the levels in each packet
    spill: int = 0  # slots in each packet past the mapped ones
    priority: int = -1  # the packet's own
    physical: int = 0
    _on_evict: Callable[[], None] | None = None

    def cache(self, on_evict: Callable[[], None]) -> None:
        """The fast path now knows this stream by one header, until `on_evict` is called."""
        self.evict()
        self._on_evict = on_evict

    def evict(self) -> None:
        """Send this stream's next packet through the full decoder."""
        if self._on_evict:
            self._on_evict()
            self._on_evict = None
