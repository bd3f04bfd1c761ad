"""What names a source, and its streams. They are records: `source.py` holds the rules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pixelport.protocols.packets import Protocol
from pixelport.receive.routing import InputRoute
from pixelport.receive.sync_group import SyncGroup


class SourceKey(NamedTuple):
    """The address is part of it, because every xLights has one CID. Ports change, so are not."""

    protocol: Protocol
    address: str
    cid: bytes = b""
    twin: int = 0  # above 0: a further physical port of an Art-Net sender on the same universe


@dataclass(eq=False, slots=True)
class Stream:
    """A source's universe, or its DDP block at one offset."""

    source_key: SourceKey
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
    pushes: bool = False  # the last of its packets to be decoded had DDP's push flag
    _on_evict: Callable[[], None] | None = None

    @property
    def effective_priority(self) -> int:
        return self.priority if self.route.input.priority is None else self.route.input.priority

    def cache(self, on_evict: Callable[[], None]) -> None:
        """The fast path now knows this stream by one header, until `on_evict` is called."""
        self.evict()
        self._on_evict = on_evict

    def evict(self) -> None:
        """Send this stream's next packet through the full decoder."""
        if self._on_evict:
            self._on_evict()
            self._on_evict = None
