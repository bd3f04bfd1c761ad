"""Where each input lies in a source's buffers, and which inputs a packet is for.

A packet is routed by its universe or offset, never by the address that it was sent to, since
unicast is as legal as multicast. All sources of one protocol have the same layout: a stretch of
bytes for each input, and a row of their tables for each universe.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from pixelport.config.plan import Input
from pixelport.protocols.packets import DdpBlock, Dmx, Protocol
from pixelport.receive.counters import Counters

# Protocol, address and port: what inputs must have in common to share a socket.
Endpoint = tuple[Protocol, str, int]

# A DDP source has rows for blocks as small as this, and the spare ones on top. Senders use 1440
# bytes unless told otherwise; blocks that find no row still show, but by the slow path.
_SMALL_DDP_BLOCK = 256
_SPARE_DDP_ROWS = 1024
# Every address of a /24 network. A flood of forged ones then costs no more memory.
_REMEMBERED_SENDERS = 256


@dataclass(eq=False, slots=True)
class InputRoute:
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


class SocketInputs:
    """The inputs behind one socket."""

    def __init__(self, routes: Sequence[InputRoute]) -> None:
        self.routes = routes
        self.protocol = routes[0].input.protocol
        # What belongs to no one input is counted on the first.
        self.counters = routes[0].counters
        self._admitted: dict[str, dict[InputRoute, int]] = {}

    def routes_for(self, address: str) -> dict[InputRoute, int]:
        """The routes that allow a sender, each with how narrowly its `allow` names it."""
        if address not in self._admitted:
            if len(self._admitted) >= _REMEMBERED_SENDERS:
                self._admitted.clear()
            sender = IPv4Address(address)
            prefixes = {
                route: [net.prefixlen for net in route.input.allow if sender in net]
                for route in self.routes
            }
            self._admitted[address] = {
                route: max(found, default=0)
                for route, found in prefixes.items()
                if found or not route.input.allow
            }
        return self._admitted[address]

    def routes_for_universe(self, address: str, universe: int) -> list[InputRoute]:
        allowed = self.routes_for(address)
        return _narrowest(
            [route for route in allowed if universe in route.input.universes], allowed
        )

    def route_of(self, packet: Dmx | DdpBlock) -> InputRoute | None:
        """The first route that maps a packet, whoever its `allow` lets in."""
        if isinstance(packet, Dmx):
            found = (route for route in self.routes if packet.universe in route.input.universes)
        else:
            found = (each for each in self.routes if _touches(each, packet.offset, packet.length))
        return next(found, None)

    def routes_for_block(self, address: str, offset: int, length: int) -> list[InputRoute]:
        allowed = self.routes_for(address)
        return _narrowest([route for route in allowed if _touches(route, offset, length)], allowed)


def _touches(route: InputRoute, offset: int, length: int) -> bool:
    each = route.input
    return max(offset, each.offset) < min(offset + length, each.offset + each.channels)


def _narrowest(routes: list[InputRoute], prefixes: dict[InputRoute, int]) -> list[InputRoute]:
    """An input that names a sender takes it away from one that is open to anybody."""
    if len(routes) < 2:
        return routes
    longest = max(prefixes[route] for route in routes)
    return [route for route in routes if prefixes[route] == longest]


def endpoint_of(each: Input) -> Endpoint:
    return each.protocol, each.listen, each.port


class Routing:
    def __init__(self, inputs: Sequence[Input]) -> None:
        self.routes: list[InputRoute] = []
        self.size: dict[Protocol, int] = {}
        self.rows: dict[Protocol, int] = {}
        behind: dict[Endpoint, list[InputRoute]] = {}
        for number, each in enumerate(inputs):
            base, first_row = self.size.get(each.protocol, 0), self.rows.get(each.protocol, 0)
            self.routes.append(InputRoute(number, each, base, first_row))
            behind.setdefault(endpoint_of(each), []).append(self.routes[-1])
            self.size[each.protocol] = base + each.channels
            self.rows[each.protocol] = first_row + len(each.universes)
        # A DDP sender chooses its own blocks, so their rows are handed out as they appear.
        self.rows["ddp"] = _SPARE_DDP_ROWS + self.size.get("ddp", 0) // _SMALL_DDP_BLOCK
        self.by_socket = {endpoint: SocketInputs(routes) for endpoint, routes in behind.items()}
