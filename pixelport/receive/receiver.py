"""Finds the source that each packet belongs to, or the reason why it has none.

A datagram is decoded, checked against `allow`, routed to the inputs that map it, and handed to its
source, which does the rest. Rules that span sources are here too, such as ArtSync while two
addresses merge. There are no sockets and the caller supplies the time, so all of it can be tested
without waiting.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pixelport.config.plan import Input
from pixelport.mapping.arrays import Bytes
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import (
    LEVELS_START_CODE,
    PRIORITY_START_CODE,
    DdpBlock,
    Dmx,
    MalformedPacket,
    Request,
    Sync,
)
from pixelport.receive.canvas import Canvas
from pixelport.receive.expiry import expire
from pixelport.receive.rejects import Kind, Rejects
from pixelport.receive.routing import InputRoute, Routing, SocketInputs
from pixelport.receive.source import Arrival, Source
from pixelport.receive.streams import SourceKey, Stream

Sender = tuple[str, int]

# Far more sync addresses than any show has. A flood of them then costs no more memory.
_REMEMBERED_SYNCS = 256
# A sender that skips universes may send whole frames for a while, when all of them change.
_PARTIAL_FOR_S = 10.0


@dataclass(slots=True)
class Hooks:
    """How the receiver reaches the world around it."""

    is_own: Callable[[str, int], bool] = lambda address, port: False
    on_request: Callable[[SocketInputs, Request, Sender], None] = lambda inputs, request, sender: (
        None
    )
    on_source: Callable[[Source, bool], None] = lambda source, arrived: None
    on_sync_address: Callable[[], None] = lambda: None


class Receiver:
    def __init__(
        self, inputs: Sequence[Input], canvas: Canvas, max_sources: int, hooks: Hooks
    ) -> None:
        self.routing = Routing(inputs)
        self.canvas = canvas
        self.max_sources = max_sources
        self.hooks = hooks
        self.sources: dict[SourceKey, Source] = {}
        self.rejects = Rejects()
        # A sync may come before the first data that it is for.
        self._synced_at: dict[tuple[SourceKey, int], float] = {}

    def receive(
        self, inputs: SocketInputs, datagram: bytes, sender: Sender, now: float, serial: int
    ) -> Stream | bool:
        """Take one datagram, and say what another with the same header would need.

        A stream: only its source's `take_levels`. True: nothing, as it is not for us.
        False: all of this again.
        """
        address = sender[0]
        if not inputs.routes_for(address):
            return self._reject(inputs, "not-allowed", address)
        try:
            packet = PROTOCOLS[inputs.protocol].pull_packet(datagram)
        except MalformedPacket as error:
            return self._reject(inputs, "malformed", address, str(error))
        if packet is None or self.hooks.is_own(*sender):
            inputs.counters.packets += 1
            return False
        if isinstance(packet, Dmx | DdpBlock):
            levels = np.frombuffer(datagram, np.uint8, packet.length, packet.data_at)
            if isinstance(packet, Dmx):
                outcome = self._take_dmx(inputs, packet, levels, address, now, serial)
            else:
                outcome = self._take_block(inputs, packet, levels, address, now, serial)
            usual = packet.data_at == PROTOCOLS[inputs.protocol].layout.data_at
            return outcome if usual else False
        inputs.counters.packets += 1
        if not isinstance(packet, Sync):
            self.hooks.on_request(inputs, packet, sender)
        elif inputs.protocol == "artnet":
            self._take_artsync(address, now)
        else:
            key = SourceKey("e131", address, packet.cid)
            self._sync(key, packet.address, now, packet.sequence)
        return False

    def advance(self, now: float) -> float:
        """Let time pass. Returns when a half-arrived frame is due, or infinity."""
        due = min([source.advance(now) for source in self.sources.values()], default=math.inf)
        for source in expire(self.sources.values(), self.canvas, now):
            del self.sources[source.key]
            self.hooks.on_source(source, False)
        return due

    @property
    def live_streams(self) -> int:
        return sum([len(source.streams) for source in self.sources.values()])

    @property
    def is_mid_frame(self) -> bool:
        sources = self.sources.values()
        return any(group.framer.is_pending for each in sources for group in each.groups.values())

    def needs_gaps(self, now: float) -> bool:
        """Whether some source skips universes, so that only the gaps tell its frames apart."""
        return any(now - source.partial_at < _PARTIAL_FOR_S for source in self.sources.values())

    def sync_addresses(self) -> set[int]:
        return {address for source in self.sources.values() for address in source.groups} - {0}

    def senders_on(self, route: InputRoute) -> list[int]:
        """For each of an input's universes, how many sources are live on it."""
        rows = slice(route.first_row, route.first_row + len(route.input.universes))
        counts = np.zeros(len(route.input.universes), np.intp)
        for source in self.sources.values():
            if route in source.layers:
                counts += source.heard[rows] < math.inf
        senders: list[int] = counts.tolist()
        return senders

    def forget_sequences(self) -> None:
        """After a stall, so many packets may be missing that the next would look late."""
        for source in self.sources.values():
            source.forget_sequences()

    def _reject(self, inputs: SocketInputs, kind: Kind, address: str, reason: str = "") -> bool:
        inputs.counters.packets += 1
        inputs.counters.rejected += 1
        self.rejects.note(kind, inputs, address, reason)
        return False

    def admit_source(self, inputs: SocketInputs, key: SourceKey, name: str) -> Source | None:
        if key not in self.sources:
            if len(self.sources) >= self.max_sources:
                inputs.counters.rejected += 1
                self.rejects.note("over-limit", inputs, key.address)
                return None
            self.sources[key] = Source(key, name, self.routing, self.canvas)
            self.hooks.on_source(self.sources[key], True)
        return self.sources[key]

    def _last_sync(self, key: SourceKey, sync_address: int) -> float:
        return self._synced_at.get((key, sync_address), -math.inf)

    def _take_dmx(
        self, inputs: SocketInputs, packet: Dmx, slots: Bytes, address: str, now: float, serial: int
    ) -> Stream | bool:
        routes = inputs.routes_for_universe(address, packet.universe)
        if not routes:
            inputs.counters.packets += 1
            if not packet.terminated:
                self.rejects.note("unmapped", inputs, address, packet.universe)
            return True
        outcomes = []
        for route in routes:
            route.counters.packets += 1
            outcomes.append(self.take_universe(inputs, route, packet, slots, address, now, serial))
        return (len(outcomes) == 1 and outcomes[0]) or False

    def take_universe(
        self,
        inputs: SocketInputs,
        route: InputRoute,
        packet: Dmx,
        slots: Bytes,
        address: str,
        now: float,
        serial: int,
    ) -> Stream | None:
        row = route.row_of(packet.universe)
        key = SourceKey(inputs.protocol, address, packet.cid)
        if inputs.protocol == "artnet":
            key = self._artnet_key(address, row, packet.physical)
        # Preview data is never shown, nor are the slots of a goodbye (E1.31 6.2.6).
        shows = packet.start_code in (LEVELS_START_CODE, PRIORITY_START_CODE)
        if packet.preview or packet.terminated or not shows:
            if packet.preview:
                self.rejects.note("preview", inputs, address, packet.universe)
            self._take_without_levels(self.sources.get(key), route, row, packet, now)
            return None
        source = self.admit_source(inputs, key, packet.name)
        if source is None or not source.admits(route, row, packet.sequence, now):
            return None
        if source.name != packet.name:
            source.rename(packet.name)
        if packet.start_code == PRIORITY_START_CODE:
            source.take_priorities(row, slots.tobytes(), now)
            return None
        if packet.sync_address and packet.sync_address not in source.groups:
            self.hooks.on_sync_address()
        if key.protocol == "artnet" and row not in source.streams:
            self._stop_waiting_if_merging(source, row)
        arrival = Arrival(now, serial, packet.sequence)
        synced_at = self._last_sync(key, packet.sync_address)
        return source.take_universe(route, packet, slots, arrival, synced_at)

    @staticmethod
    def _take_without_levels(
        source: Source | None, route: InputRoute, row: int, packet: Dmx, now: float
    ) -> None:
        """Such a packet creates nothing and keeps nothing alive, but it uses up a number."""
        if source is None or (row not in source.streams and row not in source.priorities):
            return
        in_order = source.admits(route, row, packet.sequence, now)
        if in_order and packet.terminated and not packet.preview:
            source.terminate(row)

    def _artnet_key(self, address: str, row: int, physical: int) -> SourceKey:
        """One address is one source, until two of its ports send one universe (Art-Net p. 64)."""
        twins = {
            key: source.streams.get(row)
            for key, source in self.sources.items()
            if key.protocol == "artnet" and key.address == address
        }
        for key, stream in twins.items():
            if stream and stream.physical == physical:
                return key
        keys = (SourceKey("artnet", address, twin=twin) for twin in range(len(twins) + 1))
        return next(key for key in keys if twins.get(key) is None)

    def _artnet_rivals(self, source: Source) -> list[Source]:
        return [
            other
            for key, other in self.sources.items()
            if key.protocol == "artnet" and key.address != source.key.address
        ]

    def _stop_waiting_if_merging(self, source: Source, row: int) -> None:
        rivals = [other for other in self._artnet_rivals(source) if row in other.streams]
        for each in (source, *rivals) if rivals else ():
            each.stop_waiting_for_sync()

    def _take_artsync(self, address: str, now: float) -> None:
        for key, source in self.sources.items():
            if key.protocol != "artnet" or key.address != address or not source.groups:
                continue
            # ArtSync is ignored while data from several addresses is merged (Art-Net pp. 67-68).
            rivals = self._artnet_rivals(source)
            if all(source.streams.keys().isdisjoint(other.streams) for other in rivals):
                source.sync(0, now)

    def _sync(self, key: SourceKey, address: int, now: float, number: int | None = None) -> None:
        source = self.sources.get(key)
        if source and not source.sync(address, now, number):
            return
        if len(self._synced_at) >= _REMEMBERED_SYNCS:
            self._synced_at.clear()
        self._synced_at[key, address] = now

    def _take_block(
        self,
        inputs: SocketInputs,
        packet: DdpBlock,
        data: Bytes,
        address: str,
        now: float,
        serial: int,
    ) -> Stream | bool:
        key = SourceKey("ddp", address)
        routes = inputs.routes_for_block(address, packet.offset, packet.length)
        source = self.admit_source(inputs, key, "") if routes else self.sources.get(key)
        if not routes:
            inputs.counters.packets += 1
            if packet.length:
                self.rejects.note("unmapped", inputs, address, packet.offset)
        if source:
            source.admits((routes or inputs.routes)[0], 0, packet.sequence, now)
        streams = []
        arrival, synced_at = Arrival(now, serial, packet.sequence), self._last_sync(key, 0)
        for route in routes:
            route.counters.packets += 1
            if source:
                streams.append(source.take_block(route, packet.offset, data, arrival, synced_at))
        if packet.push:
            self._sync(key, 0, now)
        plain = len(streams) == 1 and not packet.push and packet.offset >= routes[0].input.offset
        return (plain and streams[0]) or False
