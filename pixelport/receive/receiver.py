"""Finds the source that each packet belongs to, or the reason why it has none.

A datagram is decoded, checked against `allow`, routed to the inputs that map it, and handed to its
source, which does the rest. Rules that span sources are here too, such as ArtSync while two
addresses merge. There are no sockets and the caller supplies the time, so all of it can be tested
without waiting. Every way out of here counts its packet once for each input that it was for.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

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
from pixelport.receive.counters import Reason
from pixelport.receive.expiry import expire, spare_after_stall
from pixelport.receive.frame_state import PENDING
from pixelport.receive.identity import Identities, is_joint
from pixelport.receive.rejects import Detail, Rejects
from pixelport.receive.routing import InputRoute, Routing, SocketInputs
from pixelport.receive.sequence import MAX_COPIES
from pixelport.receive.source import Arrival, Source
from pixelport.receive.streams import SourceKey, Stream

Sender = tuple[str, int]

# Far more sync addresses than any show has. A flood of them then costs no more memory.
_REMEMBERED_SYNCS = 256


@dataclass(slots=True)
class Hooks:
    """How the receiver reaches the world around it."""

    is_own: Callable[[str, int], bool] = lambda address, port: False
    on_request: Callable[[SocketInputs, Request, Sender], None] = lambda inputs, request, sender: (
        None
    )
    on_source: Callable[[Source, bool], None] = lambda source, arrived: None
    on_sync_address: Callable[[], None] = lambda: None
    # Whether a datagram from that address is the answer to a question of ours.
    takes_answer: Callable[[bytes, str], bool] = lambda datagram, address: False


class Receiver:
    def __init__(
        self, inputs: Sequence[Input], canvas: Canvas, max_sources: int, hooks: Hooks
    ) -> None:
        self.routing = Routing(inputs)
        self.canvas = canvas
        self.max_sources = max_sources
        self.hooks = hooks
        self.sources: dict[SourceKey, Source] = {}
        self.sources_started = 0
        self.rejects = Rejects()
        # A sync may come before the first data that it is for.
        self._synced_at: dict[tuple[SourceKey, int], float] = {}
        # Each one's last sequence number, and how often that has come again.
        self._sync_numbers: dict[tuple[SourceKey, int], tuple[int, int]] = {}
        self._identities = Identities(self.sources)
        # By Art-Net row, after a cancelled merge: the address to obey, or "" for the next to send.
        self._sole_senders: dict[int, str] = {}
        # The highest slot past the mapped ones that the decoder has seen a level in.
        self.filled_slots: dict[SourceKey, int] = {}

    def receive(
        self, inputs: SocketInputs, datagram: bytes, sender: Sender, now: float, serial: int
    ) -> Stream | bool:
        """Take one datagram, and say what another with the same header would need.

        A stream: only its source's `take_levels`, and `push` if the stream pushes.
        True: only to be counted as unmapped. False: all of this again.
        """
        address = sender[0]
        if not inputs.routes_for(address):
            return self._refuse(inputs, datagram, address)
        try:
            packet = PROTOCOLS[inputs.protocol].pull_packet(datagram)
        except MalformedPacket as error:
            meant = next((name for name, each in PROTOCOLS.items() if each.is_packet(datagram)), "")
            detail = meant if meant not in ("", inputs.protocol) else str(error)
            return self._drop("malformed", inputs, address, detail)
        if packet is not None and self.hooks.is_own(*sender):
            inputs.counters.count("own_output")
            return False
        if isinstance(packet, Dmx | DdpBlock):
            levels = np.frombuffer(datagram, np.uint8, packet.length, packet.data_at)
            if isinstance(packet, Dmx):
                outcome = self._take_dmx(inputs, packet, levels, address, now, serial)
            else:
                outcome = self._take_block(inputs, packet, levels, address, now, serial)
            usual = packet.data_at == PROTOCOLS[inputs.protocol].layout.data_at
            return outcome if usual else False
        inputs.counters.count_without_levels()
        if packet is None:
            self.hooks.takes_answer(datagram, address)
        elif isinstance(packet, Request):
            self.hooks.on_request(inputs, packet, sender)
        elif isinstance(packet, Sync) and inputs.protocol == "artnet":
            self._take_artsync(address, now)
        elif isinstance(packet, Sync):
            key = self._identities.e131_known_key(address, packet.cid)
            self._sync(key, packet.address, now, self._sync_number(key, packet))
        return False

    def advance(self, now: float) -> float:
        """Let time pass. Returns when a half-arrived frame is due, or infinity."""
        due, may_expire = math.inf, False
        for source in self.sources.values():
            if (due_at := source.advance(now)) < due:
                due = due_at
            may_expire = may_expire or now >= source.check_at
        if may_expire or self._identities.handed_over:
            self._expire(now)
        return due

    def _expire(self, now: float) -> None:
        self._identities.end_handovers()
        for source in expire(self.sources.values(), self.canvas, now):
            del self.sources[source.key]
            self._identities.forget(source.key)
            self.filled_slots.pop(source.key, None)
            self.hooks.on_source(source, False)

    @property
    def live_streams(self) -> int:
        return sum([len(source.streams) for source in self.sources.values()])

    def lacking_streams(self) -> int | None:
        """The fewest that any half-arrived frame still lacks, or None if there is none."""
        fewest = None
        for source in self.sources.values():
            for group in source.groups.values():
                if (framer := group.framer).state in PENDING:
                    lacking = framer.live - framer.arrived
                    fewest = lacking if fewest is None or lacking < fewest else fewest
        return fewest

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

    def resume_after_stall(self, began: float, now: float) -> None:
        self.forget_sequences()
        for source in self.sources.values():
            spare_after_stall(source, began, now)

    def cancel_merge(self, route: InputRoute, universe: int) -> None:
        """The next Art-Net sender on a merging universe has it to itself (Art-Net pp. 64-66)."""
        row = route.row_of(universe)
        merging = list(self._identities.artnet_sources(row))
        if len(merging) > 1:
            self._sole_senders[row] = ""
            for source in merging:
                source.streams[row].evict()

    def end_universe(self, route: InputRoute, universe: int) -> None:
        """Let go of an Art-Net universe, as if its senders had said goodbye."""
        row = route.row_of(universe)
        for source in self._identities.artnet_sources(row):
            source.terminate(row)

    def _drop(
        self,
        reason: Reason,
        inputs: SocketInputs,
        address: str,
        detail: Detail = "",
        route: InputRoute | None = None,
    ) -> bool:
        (route or inputs).counters.count(reason)
        self.rejects.note(reason, inputs, address, detail)
        return False

    def _refuse(self, inputs: SocketInputs, datagram: bytes, address: str) -> bool:
        # A controller that we feed is no sender, so `allow` will not list it.
        if self.hooks.takes_answer(datagram, address):
            inputs.counters.count_without_levels()
            return False
        # A stranger's packet is decoded only to tell which input's `allow` is in its way.
        route = None
        if len(inputs.routes) > 1:
            with suppress(MalformedPacket):
                packet = PROTOCOLS[inputs.protocol].pull_packet(datagram)
                if isinstance(packet, Dmx | DdpBlock):
                    route = inputs.route_of(packet)
        route = route or inputs.routes[0]
        return self._drop("not_allowed", inputs, address, route.number, route)

    def _drop_unrouted(self, inputs: SocketInputs, packet: Dmx | DdpBlock, address: str) -> bool:
        if route := inputs.route_of(packet):
            return self._drop("not_allowed", inputs, address, route.number, route)
        if isinstance(packet, DdpBlock):
            # Not cached, since it uses up a sequence number and may push.
            return self._drop("unmapped", inputs, address, packet.offset)
        inputs.counters.count("unmapped")
        if not packet.terminated:
            self.rejects.note("unmapped", inputs, address, packet.universe)
        return True

    def admit_source(self, inputs: SocketInputs, key: SourceKey, name: str) -> Source | None:
        """None if there is no room for another."""
        if key not in self.sources:
            is_full = len(self.sources) >= self.max_sources
            if is_full and not self._identities.replaces_sources(key):
                self.rejects.note("over_limit", inputs, key.address, key.cid.hex())
                return None
            number = self._free_number(key, name)
            self.sources[key] = Source(key, name, self.routing, self.canvas, number)
            self.sources_started += 1
            self.hooks.on_source(self.sources[key], True)
        return self.sources[key]

    def _free_number(self, key: SourceKey, name: str) -> int:
        """Two runs of one program have one name and address, and people must tell them apart."""
        taken = {
            source.number
            for other, source in self.sources.items()
            if source.name == name
            and (other.protocol, other.address) == (key.protocol, key.address)
        }
        return min(set(range(1, len(taken) + 2)) - taken)

    def _last_sync(self, key: SourceKey, sync_address: int) -> float:
        return self._synced_at.get((key, sync_address), -math.inf)

    def _take_dmx(
        self, inputs: SocketInputs, packet: Dmx, slots: Bytes, address: str, now: float, serial: int
    ) -> Stream | bool:
        routes = inputs.routes_for_universe(address, packet.universe)
        if not routes:
            return self._drop_unrouted(inputs, packet, address)
        for route in routes:
            outcome = self.take_universe(inputs, route, packet, slots, address, now, serial)
            if outcome == "priorities":
                route.counters.count_without_levels()
            elif outcome == "over_limit":
                route.counters.count(outcome)
            elif isinstance(outcome, Stream) or outcome == "out_of_order":
                route.counters.packets += 1  # the source has counted one that is out of order
            else:
                self._drop(outcome, inputs, address, packet.universe, route)
        return outcome if len(routes) == 1 and isinstance(outcome, Stream) else False

    def take_universe(
        self,
        inputs: SocketInputs,
        route: InputRoute,
        packet: Dmx,
        slots: Bytes,
        address: str,
        now: float,
        serial: int,
    ) -> Stream | Reason | Literal["priorities"]:
        """Returns the stream that took the levels, or else what became of the packet."""
        row = route.row_of(packet.universe)
        if inputs.protocol == "artnet" and not self._is_obeyed(address, row):
            return "merge_cancelled"
        if reason := _reason_to_ignore(packet):
            key = self._identities.e131_known_key(address, packet.cid)
            in_order = self._take_ignored(self.sources.get(key), route, row, packet, now)
            return reason if in_order else "out_of_order"
        if inputs.protocol == "artnet":
            key = self._identities.artnet_key(address, row, packet.physical)
        else:
            key = self._identities.e131_key(address, packet.cid, row)
        source = self.admit_source(inputs, key, packet.name)
        if source is None:
            return "over_limit"
        if not source.admits(route, row, packet.sequence, now):
            return "out_of_order"
        if source.name != packet.name and not is_joint(key):
            source.rename(packet.name, self._free_number(key, packet.name))
        if packet.start_code == PRIORITY_START_CODE:
            source.take_priorities(row, slots.tobytes(), now)
            return "priorities"
        if packet.sync_address and packet.sync_address not in source.groups:
            self.hooks.on_sync_address()
        if key.protocol == "artnet" and row not in source.streams:
            self._stop_waiting_if_merging(source, row)
        if packet.length > route.input.channels_per_universe:
            filled = len(slots.tobytes().rstrip(b"\0"))
            self.filled_slots[key] = max(filled, self.filled_slots.get(key, 0))
        arrival = Arrival(now, serial, packet.sequence)
        synced_at = self._last_sync(key, packet.sync_address)
        stream = source.take_universe(route, packet, slots, arrival, synced_at)
        # One with no slots keeps its universe alive and lets go of them all.
        return stream if packet.length else "empty"

    @staticmethod
    def _take_ignored(
        source: Source | None, route: InputRoute, row: int, packet: Dmx, now: float
    ) -> bool:
        """Such a packet creates nothing and keeps nothing alive, but it uses up a number.

        Returns whether it is in order.
        """
        if source is None or (row not in source.streams and row not in source.priorities):
            return True
        in_order = source.admits(route, row, packet.sequence, now)
        if in_order and packet.terminated and not packet.preview:
            source.terminate(row)
        return in_order

    def _is_obeyed(self, address: str, row: int) -> bool:
        """A merge stays cancelled for as long as the one sender that is left goes on."""
        sole = self._sole_senders.get(row)
        if sole is None or sole == address:
            return True
        live = list(self._identities.artnet_sources(row))
        if not sole and live:
            self._sole_senders[row] = address
            for source in live:
                if source.key.address != address:
                    source.terminate(row)
        elif any(source.key.address == sole for source in live):
            return False
        else:
            del self._sole_senders[row]
        return True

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

    def _sync_number(self, key: SourceKey, packet: Sync) -> int | None:
        """None if it says nothing: the sender does not count its syncs, or has many counters."""
        if len(self._sync_numbers) >= _REMEMBERED_SYNCS:
            self._sync_numbers.clear()
        last, repeats = self._sync_numbers.get((key, packet.address), (None, 0))
        repeats = repeats + 1 if packet.sequence == last else 0
        self._sync_numbers[key, packet.address] = (packet.sequence, repeats)
        return None if repeats >= MAX_COPIES or is_joint(key) else packet.sequence

    def _sync(self, key: SourceKey, address: int, now: float, number: int | None = None) -> None:
        source = self.sources.get(key)
        if source and not source.sync(address, now, number):
            return
        if len(self._synced_at) >= _REMEMBERED_SYNCS:
            self._synced_at.clear()
        self._synced_at[key, address] = now

    def push(self, key: SourceKey, now: float) -> None:
        self._sync(key, 0, now)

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
        if not packet.has_pixels:
            return self._drop("destination", inputs, address, packet.destination)
        routes = inputs.routes_for_block(address, packet.offset, packet.length)
        source = self.admit_source(inputs, key, "") if routes else self.sources.get(key)
        if source:
            source.admits((routes or inputs.routes)[0], 0, packet.sequence, now)
        if source and routes and not self._identities.takes_ddp_id(source, packet.destination):
            return self._drop("destination", inputs, address, packet.destination, routes[0])
        if not packet.length:
            inputs.counters.count_without_levels()
        elif not routes:
            self._drop_unrouted(inputs, packet, address)
        streams = []
        arrival, synced_at = Arrival(now, serial, packet.sequence), self._last_sync(key, 0)
        for route in routes:
            if source:
                route.counters.packets += 1
                streams.append(source.take_block(route, packet.offset, data, arrival, synced_at))
            else:
                route.counters.count("over_limit")
        if packet.push:
            self.push(key, now)
        if len(streams) != 1 or streams[0] is None or packet.offset < routes[0].input.offset:
            return False
        streams[0].pushes = packet.push
        return streams[0]


def _reason_to_ignore(packet: Dmx) -> Reason | None:
    """Preview data is never shown, nor are the slots of a goodbye (E1.31 6.2.6)."""
    if packet.preview:
        return "preview"
    if packet.terminated:
        return "terminated"
    return None if packet.start_code in (LEVELS_START_CODE, PRIORITY_START_CODE) else "start_code"
