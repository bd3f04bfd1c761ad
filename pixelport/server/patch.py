"""Where each input lies in a source's buffers, and which inputs a packet is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from pixelport.config.plan import Input
from pixelport.protocols.packets import Protocol

# Protocol, address and port: what inputs must have in common to share a socket.
Endpoint = tuple[Protocol, str, int]

_SPARE_DDP_ROWS = 1024
_SMALL_DDP_BLOCK = 256
_REMEMBERED_SENDERS = 256


@dataclass(slots=True)
class Counters:
    packets: int = 0
    rejected: int = 0
    out_of_order: int = 0
    lost: int = 0
    kernel_drops: int = 0


@dataclass(eq=False, slots=True)
class Lane:
    """One input's stretch of the buffers and rows that every source of its protocol has."""

    number: int  # of the input in the config, from 0
    input: Input
    base: int
    first_row: int
    counters: Counters = field(default_factory=Counters)

    def row_of(self, universe: int) -> int:
        return self.first_row + universe - self.input.universes.start

    def place_of(self, universe: int) -> int:
        each = self.input
        return self.base + (universe - each.universes.start) * each.channels_per_universe


class Gate:
    """The inputs behind one socket."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self.lanes = lanes
        self.protocol = lanes[0].input.protocol
        # What belongs to no one input is counted on the first.
        self.counters = lanes[0].counters
        self._admitted: dict[str, dict[Lane, int]] = {}

    def lanes_for(self, address: str) -> dict[Lane, int]:
        """The lanes that allow a sender, each with how narrowly its `allow` names it."""
        if address not in self._admitted:
            if len(self._admitted) >= _REMEMBERED_SENDERS:
                self._admitted.clear()
            sender = IPv4Address(address)
            prefixes = {
                lane: [net.prefixlen for net in lane.input.allow if sender in net]
                for lane in self.lanes
            }
            self._admitted[address] = {
                lane: max(found, default=0)
                for lane, found in prefixes.items()
                if found or not lane.input.allow
            }
        return self._admitted[address]

    def lanes_for_universe(self, address: str, universe: int) -> list[Lane]:
        allowed = self.lanes_for(address)
        return _narrowest([lane for lane in allowed if universe in lane.input.universes], allowed)

    def lanes_for_block(self, address: str, offset: int, length: int) -> list[Lane]:
        allowed = self.lanes_for(address)
        touched = [
            lane
            for lane in allowed
            if max(offset, lane.input.offset)
            < min(offset + length, lane.input.offset + lane.input.channels)
        ]
        return _narrowest(touched, allowed)


def _narrowest(lanes: list[Lane], prefixes: dict[Lane, int]) -> list[Lane]:
    """An input that names a sender takes it away from one that is open to anybody."""
    if len(lanes) < 2:
        return lanes
    longest = max(prefixes[lane] for lane in lanes)
    return [lane for lane in lanes if prefixes[lane] == longest]


def endpoint_of(each: Input) -> Endpoint:
    return each.protocol, each.listen, each.port


class Patch:
    def __init__(self, inputs: Sequence[Input]) -> None:
        self.lanes: list[Lane] = []
        self.size: dict[Protocol, int] = {}
        self.rows: dict[Protocol, int] = {}
        behind: dict[Endpoint, list[Lane]] = {}
        for number, each in enumerate(inputs):
            base, first_row = self.size.get(each.protocol, 0), self.rows.get(each.protocol, 0)
            self.lanes.append(Lane(number, each, base, first_row))
            behind.setdefault(endpoint_of(each), []).append(self.lanes[-1])
            self.size[each.protocol] = base + each.channels
            self.rows[each.protocol] = first_row + len(each.universes)
        # A DDP sender chooses its own blocks, so their rows are handed out as they appear.
        self.rows["ddp"] = _SPARE_DDP_ROWS + self.size.get("ddp", 0) // _SMALL_DDP_BLOCK
        self.gates = {endpoint: Gate(lanes) for endpoint, lanes in behind.items()}
