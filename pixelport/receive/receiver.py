"""Decides what each packet does to its source. No sockets, and the caller supplies the time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pixelport.config.plan import Input
from pixelport.mapping.arrays import Bytes
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import (
    DEFAULT_PRIORITY,
    LEVELS_START_CODE,
    PRIORITY_START_CODE,
    DdpBlock,
    Dmx,
    MalformedPacket,
    Request,
    Sync,
)
from pixelport.receive import sequence
from pixelport.receive.canvas import NETWORK_RANK, Canvas
from pixelport.receive.expiry import expire
from pixelport.receive.rejects import Kind, Rejects
from pixelport.receive.routing import InputRoute, Routing, SocketInputs
from pixelport.receive.source import TERMINATED, Source, SourceKey
from pixelport.receive.streams import Stream, SyncGroup

Sender = tuple[str, int]

_REMEMBERED_SYNCS = 256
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

        A stream: only `take_levels`. True: nothing, it is not for us. False: all of this again.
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
            self._take_e131_sync(packet, address, now)
        return False

    @staticmethod
    def take_levels(stream: Stream, number: int, levels: Bytes, now: float, serial: int) -> None:
        source = stream.group.source
        if source.admits(stream.route, stream.row, number, now):
            source.end_frame_if_repeated(stream, now)
            source.store(stream, levels, now, serial)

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
        return any(g.is_open for source in self.sources.values() for g in source.groups.values())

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
            source.sequences.fill(sequence.UNKNOWN)
            source.last_sequence = sequence.UNKNOWN
            for group in source.groups.values():
                group.sync_sequence = sequence.UNKNOWN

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

    def _group(self, source: Source, sync_address: int, now: float) -> SyncGroup:
        is_new = sync_address not in source.groups
        group = source.group_for(sync_address)
        if is_new:
            group.synced_at = self._synced_at.get((source.key, sync_address), -math.inf)
            patience = PROTOCOLS[source.key.protocol].sync_timeout_s
            group.waits_for_sync = now - group.synced_at < patience
            if sync_address:
                self.hooks.on_sync_address()
        return group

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
            self._take_priorities(source, row, slots.tobytes(), now)
            return None
        stream = self._shaped_stream(source, route, row, packet, now)
        source.store(stream, slots, now, serial)
        return stream

    @staticmethod
    def _take_without_levels(
        source: Source | None, route: InputRoute, row: int, packet: Dmx, now: float
    ) -> None:
        """Such a packet creates nothing and keeps nothing alive, but it uses up a number."""
        if source is None or (row not in source.streams and row not in source.priorities):
            return
        in_order = source.admits(route, row, packet.sequence, now)
        if in_order and packet.terminated and not packet.preview and row in source.streams:
            source.streams[row].evict()
            source.forget_sequence(row)
            source.heard[row] = source.check_at = TERMINATED

    @staticmethod
    def _take_priorities(source: Source, row: int, slots: bytes, now: float) -> None:
        earlier = source.priorities.get(row)
        source.priorities[row] = (slots, now)
        if earlier is None:
            source.check_at = -math.inf
        stream = source.streams.get(row)
        if stream and (earlier is None or earlier[0] != slots):
            source.offer(stream)
            stream.group.heard_at = now

    def _shaped_stream(
        self, source: Source, route: InputRoute, row: int, packet: Dmx, now: float
    ) -> Stream:
        """The packet's stream, made or changed to match its header."""
        size = route.input.channels_per_universe
        stream = source.streams.get(row)
        if stream:
            source.end_frame_if_repeated(stream, now)
        group = self._group(source, packet.sync_address, now)
        group.freezes = route.input.freeze_on_sync_loss and not packet.force_sync
        if stream is None:
            place = route.place_of(packet.universe)
            stream = Stream(group, route, row, packet.universe, place, size)
            stream.physical = packet.physical
            source.add_stream(stream)
            if source.key.protocol == "artnet":
                self._stop_waiting_if_merging(source, row)
        elif stream.group is not group:
            source.move_stream(stream, group)
        length = min(packet.length, size)
        shape = (length, packet.length - length, packet.priority)
        if shape != (stream.length, stream.spill, stream.priority):
            stream.evict()
            stream.length, stream.spill, stream.priority = shape
            source.offer(stream)
        return stream

    def _artnet_key(self, address: str, row: int, physical: int) -> SourceKey:
        """One address is one source, until two of its ports send the same universe."""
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
            each.groups[0].waits_for_sync = False

    def _take_artsync(self, address: str, now: float) -> None:
        for key, source in self.sources.items():
            if key.protocol != "artnet" or key.address != address or not source.groups:
                continue
            # Art-Net 4: ArtSync is ignored while data from several addresses is merged.
            rivals = self._artnet_rivals(source)
            if all(source.streams.keys().isdisjoint(other.streams) for other in rivals):
                source.sync(source.groups[0], now)

    def _take_e131_sync(self, packet: Sync, address: str, now: float) -> None:
        key = SourceKey("e131", address, packet.cid)
        group = self.sources[key].groups.get(packet.address) if key in self.sources else None
        if group:
            last = group.sync_sequence if group.waits_for_sync else sequence.UNKNOWN
            if sequence.judge("e131", last, sequence.UNKNOWN, packet.sequence) == sequence.STALE:
                return
            group.sync_sequence = packet.sequence
        self._sync(key, packet.address, now)

    def _sync(self, key: SourceKey, sync_address: int, now: float) -> None:
        if len(self._synced_at) >= _REMEMBERED_SYNCS:
            self._synced_at.clear()
        self._synced_at[key, sync_address] = now
        source = self.sources.get(key)
        if source and sync_address in source.groups:
            source.sync(source.groups[sync_address], now)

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
        for route in routes:
            route.counters.packets += 1
            if source:
                streams.append(self.take_bytes(source, route, packet.offset, data, now, serial))
        if packet.push:
            self._sync(key, 0, now)
        plain = len(streams) == 1 and not packet.push and packet.offset >= routes[0].input.offset
        return (plain and streams[0]) or False

    def take_bytes(
        self, source: Source, route: InputRoute, offset: int, data: Bytes, now: float, serial: int
    ) -> Stream | None:
        each = route.input
        first = max(offset, each.offset)
        data = data[first - offset : each.offset + each.channels - offset]
        place = route.base + first - each.offset
        group = self._group(source, 0, now)
        if (route, first) not in source.block_rows:
            if not source.free_rows:
                # Too many blocks to follow singly: this one goes with the rest of the frame.
                rank = NETWORK_RANK + (DEFAULT_PRIORITY if each.priority is None else each.priority)
                source.offer_stretch(group, route, place, len(data), rank)
                source.pending[place : place + len(data)] = data
                source.heard[source.heard < math.inf] = now
                source.count_arrivals(group, 0, 1, now, serial)
                return None
            row = source.block_rows[route, first] = source.free_rows.pop()
            source.add_stream(Stream(group, route, row, first, place, 0, priority=DEFAULT_PRIORITY))
        stream = source.streams[source.block_rows[route, first]]
        source.end_frame_if_repeated(stream, now)
        if stream.length != len(data):
            stream.evict()
            stream.length = stream.size = len(data)
            source.offer(stream)
        source.store(stream, data, now, serial)
        return stream
