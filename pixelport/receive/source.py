"""One sender: its streams, and what each of its packets does to them.

A source joins three parts, and is the only one that writes them: `Sequences` says whether a packet
is in order, each `SyncGroup` gathers packets into frames, and `Buffers` holds the levels.
The receiver, the fast path, expiry and a reload all ask it through the methods here.
"""

import math
from typing import NamedTuple

import numpy as np

from pixelport import _kernels
from pixelport._kernels.drain import Batch, Headers, Streams
from pixelport.mapping.arrays import Bytes
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import DEFAULT_PRIORITY, Dmx
from pixelport.receive import sequence
from pixelport.receive.buffers import Buffers
from pixelport.receive.canvas import NETWORK_RANK, UNDRIVEN, Canvas
from pixelport.receive.habits import REORDER_S
from pixelport.receive.priorities import AddressPriorities
from pixelport.receive.routing import InputRoute, Routing
from pixelport.receive.streams import SourceKey, Stream
from pixelport.receive.sync_group import FrameCounts, Shared, SyncGroup

# In place of the time at which a stream was heard, once it has said goodbye.
TERMINATED = -math.inf


class Arrival(NamedTuple):
    """When a packet came, its place among all packets, and its sequence number."""

    at: float
    serial: int
    number: int


class Source:
    def __init__(
        self, key: SourceKey, name: str, routing: Routing, canvas: Canvas, number: int = 1
    ) -> None:
        self.key = key
        self.name = name
        self.number = number  # among the live sources whose labels would otherwise be the same
        self.buffers = Buffers(routing.size[key.protocol], canvas, self.label)
        self.layers = self.buffers.layers
        self.streams: dict[int, Stream] = {}  # by row
        self.groups: dict[int, SyncGroup] = {}  # by sync address
        self.priorities = AddressPriorities()
        rows = routing.rows[key.protocol]
        # Rows that are not live were heard at infinity.
        self.heard = np.full(rows, math.inf)
        self.timeouts = np.zeros(rows)
        self.heard_at = -math.inf
        self.check_at = -math.inf  # nothing can expire before this
        self.spared_until = -math.inf  # nothing times out before this, though it may say goodbye
        self.counts = FrameCounts()
        self.frames, self.frame_times = self.counts.frames, self.counts.times
        self.packets = 0
        self.lost = 0
        self.spilled: Stream | None = None  # one that carried levels past its mapped slots
        self._heard = self.heard.data.cast("B").cast("d")  # faster for one item
        self.sequences = sequence.Sequences(key.protocol, rows)
        self._shared = Shared(key.protocol, rows, self.buffers, self.counts)
        own = (self.buffers.pending, self.sequences.by_row, self._shared.numbers, self.heard)
        table = self._shared.table
        self._tables = Streams._make(each.data for each in (*own, table.arrived_in, table.places))
        self._block_rows: dict[tuple[InputRoute, int], int] = {}
        self._free_rows = list(range(rows))[::-1] if key.protocol == "ddp" else []

    @property
    def label(self) -> str:
        sender = f"{PROTOCOLS[self.key.protocol].title} from {self.key.address}"
        number = f" #{self.number}" if self.number > 1 else ""
        return f'"{self.name}"{number} ({sender})' if self.name else sender + number

    @property
    def priority(self) -> int:
        """That of its first stream's packets, or its input's. Per-address ones may be higher."""
        first = next(iter(self.streams.values()), None)
        return first.effective_priority if first else 0

    def rename(self, name: str, number: int) -> None:
        self.name, self.number = name, number
        self.buffers.relabel(self.label)

    # Sequence numbers

    def admits(self, route: InputRoute, row: int, number: int, now: float) -> bool:
        """The sequence check, which also counts what went missing."""
        verdict = self.sequences.take(row, number, now - self._heard[row])
        if verdict == sequence.STALE:
            route.counters.out_of_order += 1
            return False
        if verdict:
            self._count_lost(route, verdict)
        return True

    def forget_sequence(self, row: int) -> None:
        self.sequences.forget(row)

    def forget_sequences(self) -> None:
        self.sequences.forget_all()
        for group in self.groups.values():
            group.sync_sequence = sequence.UNKNOWN

    def _count_lost(self, route: InputRoute, packets: int) -> None:
        self.lost += packets
        route.counters.lost += packets

    # Decoded packets, which `admits` has passed

    def take_universe(
        self, route: InputRoute, packet: Dmx, slots: Bytes, arrival: Arrival, synced_at: float
    ) -> Stream:
        """`synced_at` is when this sender last sent a sync for the packet's sync address."""
        row, size = route.row_of(packet.universe), route.input.channels_per_universe
        stream = self.streams.get(row)
        length = min(packet.length, size)
        shape = (length, packet.length - length, packet.priority)
        freezes = route.input.freeze_on_sync_loss and not packet.force_sync
        if stream and stream.group.sync_address == packet.sync_address:
            stream.group.framer.freezes = freezes
            if shape == (stream.length, stream.spill, stream.priority):
                self._take(stream, slots, arrival.number, arrival.at, arrival.serial)
                return stream
        if stream:
            stream.group.end_frame_before(row, arrival.number, arrival.at)
        group = self._group(packet.sync_address, synced_at, arrival.at)
        group.framer.freezes = freezes
        if stream is None:
            place = route.place_of(packet.universe)
            stream = Stream(self.key, group, route, row, packet.universe, place, size)
            stream.physical = packet.physical
            if route.input.waits_for_priorities:
                self.priorities.wait_for(row, arrival.at)
            self._add_stream(stream, arrival.at)
        elif stream.group is not group:
            self._leave(stream)
            self._join(stream, group, arrival.at)
        self._reshape(stream, shape, slots, arrival)
        return stream

    def take_block(
        self, route: InputRoute, offset: int, data: Bytes, arrival: Arrival, synced_at: float
    ) -> Stream | None:
        """DDP bytes, as far as they lie in one input. Each offset is a stream of its own."""
        each = route.input
        first = max(offset, each.offset)
        data = data[first - offset : each.offset + each.channels - offset]
        place = route.base + first - each.offset
        group = self._group(0, synced_at, arrival.at)
        if (route, first) not in self._block_rows:
            if not self._free_rows:
                self._take_untracked_block(group, route, place, data, arrival)
                return None
            row = self._block_rows[route, first] = self._free_rows.pop()
            stream = Stream(self.key, group, route, row, first, place, 0)
            self._add_stream(stream, arrival.at)
        else:
            stream = self.streams[self._block_rows[route, first]]
            if stream.length == len(data):
                self._take(stream, data, arrival.number, arrival.at, arrival.serial)
                return stream
            group.end_frame_before(stream.row, arrival.number, arrival.at)
        stream.size = len(data)
        self._reshape(stream, (len(data), 0, DEFAULT_PRIORITY), data, arrival)
        return stream

    def _reshape(
        self, stream: Stream, shape: tuple[int, int, int], levels: Bytes, arrival: Arrival
    ) -> None:
        """Take a packet that changes its stream, and so cannot be held back as others can."""
        if shape != (stream.length, stream.spill, stream.priority):
            stream.evict()
            stream.length, stream.spill, stream.priority = shape
            self._offer(stream)
        self._note_heard(stream, levels, arrival.at)
        packet = (stream.row, stream.place, levels[: stream.length], *arrival)
        stream.group.take_now(*packet)

    def _take_untracked_block(
        self, group: SyncGroup, route: InputRoute, place: int, data: Bytes, arrival: Arrival
    ) -> None:
        """There are too many blocks to follow singly: this one goes with the rest of the frame."""
        override = route.input.priority
        rank = NETWORK_RANK + (DEFAULT_PRIORITY if override is None else override)
        group.settle(arrival.at)
        self.buffers.offer(route, place, len(data), rank)
        self.buffers.pending[place : place + len(data)] = data
        self.heard[self.heard < math.inf] = self.heard_at = arrival.at
        self.packets += 1
        group.touch(arrival.at, arrival.serial)

    def take_priorities(self, row: int, slots: bytes, now: float) -> None:
        """Start code 0xDD. They may come before the levels that they are for."""
        if row not in self.priorities:
            self.check_at = -math.inf
        if self.priorities.take(row, slots, now) and (stream := self.streams.get(row)):
            self._offer(stream)
            stream.group.touch(now)

    def terminate(self, row: int) -> None:
        """The stream goes at the next look at the time, with no timeout (E1.31 6.2.6)."""
        if row in self.streams:
            self.streams[row].evict()
            self.sequences.forget(row)
            self.heard[row] = self.check_at = TERMINATED

    def sync(self, sync_address: int, now: float, number: int | None = None) -> bool:
        """False if the sync's own sequence number says that it is late (E1.31 6.3.2)."""
        group = self.groups.get(sync_address)
        if group and number is not None:
            last = group.sync_sequence if group.waits_for_sync else sequence.UNKNOWN
            if sequence.judge("e131", last, sequence.UNKNOWN, number) == sequence.STALE:
                return False
            group.sync_sequence = number
        if group:
            group.sync(now)
        return True

    def stop_waiting_for_sync(self) -> None:
        for group in self.groups.values():
            group.framer.stop_waiting()

    # Packets whose headers the fast path knows

    def take_levels(
        self, stream: Stream, number: int, levels: Bytes, now: float, serial: int
    ) -> None:
        stream.route.counters.packets += 1
        if self.admits(stream.route, stream.row, number, now):
            self._take(stream, levels, number, now, serial)

    def take_run(
        self, stream: Stream, batch: Batch, headers: Headers, first: int, count: int, serial: int
    ) -> int:
        """Take the packets from `first`, which is of `stream`, that go on with its pending frame.

        `serial` is that of the batch's first row. Returns how many were taken: 0, with nothing
        done, if the first is one for `take_levels`.
        """
        group, number, now = stream.group, batch.rows[first, headers.number_at], batch.times[first]
        limits = None if group.held_at is not None else group.framer.limits_of_run(number, now)
        if limits is None or self._may_be_duplicate(group, stream.row, number, now):
            return 0
        logged = group.log.room_for(group.framer.live)
        log, numbering = group.log.tables, self.sequences.numbering()
        taken, last, has_missed, spilled = _kernels.active.copy_run(
            batch, headers, first, count, self._tables, numbering, limits, log, logged
        )
        if not taken:
            return 0
        if has_missed:
            for _, lost in self.sequences.missed_in_run(log, logged, batch.verdicts[:taken]):
                self._count_lost(stream.route, lost)
        if spilled >= 0:
            self.spilled = self.streams[spilled]
        self.sequences.note_run(log, logged, taken)
        stream.route.counters.packets += taken
        self.packets += taken
        self.heard_at = batch.times[last]
        group.take_run(logged, taken, serial + last)
        return taken

    def _take(self, stream: Stream, levels: Bytes, number: int, now: float, serial: int) -> None:
        group, row, own = stream.group, stream.row, levels[: stream.length]
        if self._may_be_duplicate(group, row, number, now) and group.has(row, stream.place, own):
            stream.route.counters.out_of_order += 1
            self.sequences.note_refused(number, number)
            return
        self._note_heard(stream, levels, now)
        group.take(row, stream.place, own, now, serial, number)

    def _may_be_duplicate(self, group: SyncGroup, row: int, number: int, now: float) -> bool:
        """DDP's numbers, and Art-Net's if they are 0, let a duplicate pass as a new frame."""
        return now - self._heard[row] < REORDER_S and group.would_repeat(row, number)

    def _note_heard(self, stream: Stream, levels: Bytes, now: float) -> None:
        if stream.spill and levels[stream.length : stream.length + stream.spill].any():
            self.spilled = stream
        self._heard[stream.row] = self.heard_at = now
        self.packets += 1

    def advance(self, now: float) -> float:
        """End the frames that time has ended. Returns when the next may end, if nothing comes."""
        due = math.inf
        for group in self.groups.values():
            if (due_at := group.advance(now)) < due:
                due = due_at
        if self.buffers.may_release:
            self.buffers.release_dark_layers(now)
        return due

    # Streams that come and go

    def _group(self, sync_address: int, synced_at: float, now: float) -> SyncGroup:
        if sync_address not in self.groups:
            group = SyncGroup(sync_address, self._shared)
            group.framer.resume_sync(synced_at, now)
            self.groups[sync_address] = group
        return self.groups[sync_address]

    def _add_stream(self, stream: Stream, now: float) -> None:
        self.streams[stream.row] = stream
        self.timeouts[stream.row] = stream.route.input.timeout
        self.check_at = -math.inf
        self._join(stream, stream.group, now)

    def _join(self, stream: Stream, group: SyncGroup, now: float) -> None:
        stream.group = group
        group.join(stream.row, stream.name, (stream.place, stream.place + stream.size), now)

    def _leave(self, stream: Stream) -> None:
        stream.evict()
        stream.group.leave(stream.row)
        if not stream.group.framer.live:
            del self.groups[stream.group.sync_address]

    def _offer(self, stream: Stream) -> None:
        """Set the pending ranks of a stream from its priorities and its length."""
        place, length = stream.place, stream.length
        ranks = self.buffers.offer(stream.route, place, stream.size, UNDRIVEN)
        self.priorities.fill(ranks[:length], stream)
        self.buffers.pending[place + length : place + stream.size] = 0
        stream.group.note_ranks(stream.row, (place, place + stream.size))

    def remove_streams(self, streams: list[Stream]) -> None:
        if len(streams) == len(self.streams):
            # Far quicker than one by one, and the source is of no use afterwards.
            for stream in streams:
                stream.evict()
            self.streams.clear()
            self.groups.clear()
            self.priorities = AddressPriorities()
        else:
            for stream in streams:
                self._remove_stream(stream)
        gone = self.layers.keys() - {stream.route for stream in self.streams.values()}
        self.buffers.remove_layers(gone)
        for route in gone if self.streams else ():
            self.buffers.erase(route.base, route.input.channels)

    def _remove_stream(self, stream: Stream) -> None:
        self._leave(stream)
        del self.streams[stream.row]
        self.priorities.drop(stream.row)
        self.sequences.forget(stream.row)
        self.heard[stream.row] = math.inf
        if self.key.protocol == "ddp":
            # A DDP buffer outlives the blocks that filled it.
            self._free_rows.append(self._block_rows.pop((stream.route, stream.name)))
        else:
            self.buffers.erase(stream.place, stream.size)

    def expire_priorities(self, now: float) -> None:
        """Streams whose priorities have stopped, or never came, go by that of their packets."""
        for row in self.priorities.overdue(now):
            # A row with no levels was heard at infinity, so nothing keeps its priorities.
            if not self.priorities.lapse(row, self._heard[row], now):
                continue
            if stream := self.streams.get(row):
                self._offer(stream)
                stream.group.touch(stream.group.framer.heard_at)
            else:
                self.sequences.forget(row)
        self.advance(now)

    def plan_next_check(self, earliest: float) -> None:
        due_at = min(self.priorities.next_due_at, float((self.heard + self.timeouts).min()))
        self.check_at = max(due_at, earliest)

    # A reload

    def resume(self, earlier: "Source") -> None:
        """Show what has been replayed from `earlier`, and wait for sync where it did."""
        rows = {stream.name: row for row, stream in earlier.streams.items()}
        for row, stream in self.streams.items():
            had_waited = not earlier.priorities.is_awaited(rows.get(stream.name, -1))
            if had_waited and self.priorities.is_awaited(row):
                self.priorities.drop(row)
                self._offer(stream)
        for address, group in self.groups.items():
            group.end(group.framer.heard_at)
            if address in earlier.groups:
                framer = earlier.groups[address].framer
                group.framer.freezes = framer.freezes
                if framer.waits_for_sync:
                    group.framer.sync(framer.synced_at)

    def inherit(self, earlier: "Source") -> None:
        """Take over the counts of `earlier`, and stay let go where it was."""
        self.heard_at, self.packets, self.lost = earlier.heard_at, earlier.packets, earlier.lost
        self.counts = self._shared.counts = earlier.counts
        self.frames, self.frame_times = earlier.frames, earlier.frame_times
        released = {route.number for route, layer in earlier.layers.items() if layer.released}
        for route in self.layers:
            if route.number in released and route.input.release_after:
                self.buffers.release(route)
