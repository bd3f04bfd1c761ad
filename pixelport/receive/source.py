"""One sender: its streams, and what each of its packets does to them.

A source joins three parts, and is the only one that writes them: `Sequences` says whether a packet
is in order, a `Framer` for each sync group says where frames end, and `Buffers` holds the levels.
The receiver, the fast path, expiry and a reload all ask it through the methods here.
"""

import math
from collections import deque
from itertools import count
from typing import NamedTuple

import numpy as np

from pixelport.mapping.arrays import Bytes, Indices
from pixelport.measures import Rate
from pixelport.protocols import e131
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import DEFAULT_PRIORITY, MAX_PRIORITY, Dmx
from pixelport.receive import sequence
from pixelport.receive.buffers import Buffers, Span
from pixelport.receive.canvas import NETWORK_RANK, UNDRIVEN, Canvas
from pixelport.receive.framing import Framer
from pixelport.receive.routing import InputRoute, Routing
from pixelport.receive.streams import SourceKey, Stream, SyncGroup

# In place of the time at which a stream was heard, once it has said goodbye.
TERMINATED = -math.inf

# Up to this many, a frame's streams are committed one by one. That keeps a sender which syncs
# after every universe from copying all of its levels each time.
_FEW_STREAMS = 8
# More frames than can arrive between two ticks of any clock that could follow them.
_FRAME_TIMES_KEPT = 64

_group_numbers = count()


class Arrival(NamedTuple):
    """When a packet came, its place among all packets, and its sequence number."""

    at: float
    serial: int
    number: int


class Run(NamedTuple):
    """Packets of one sync group whose headers are known, in the order of their arrival."""

    rows: Indices
    numbers: Bytes
    at: float
    last_serial: int


class Source:
    def __init__(self, key: SourceKey, name: str, routing: Routing, canvas: Canvas) -> None:
        self.key = key
        self.name = name
        self.buffers = Buffers(routing.size[key.protocol], canvas, self.label)
        self.layers = self.buffers.layers
        self.streams: dict[int, Stream] = {}  # by row
        self.groups: dict[int, SyncGroup] = {}  # by sync address
        # Per-address priorities, by row, with the time they came.
        self.priorities: dict[int, tuple[bytes, float]] = {}
        rows = routing.rows[key.protocol]
        # Rows that are not live were heard at infinity.
        self.heard = np.full(rows, math.inf)
        self.timeouts = np.zeros(rows)
        self.heard_at = -math.inf
        self.check_at = -math.inf  # nothing can expire before this
        self.partial_at = -math.inf  # when a frame last ended with streams missing and no sync
        self.frames = Rate()
        # When each of the latest frames was ready to show, the newest last.
        self.frame_times: deque[float] = deque(maxlen=_FRAME_TIMES_KEPT)
        self.packets = 0
        self.lost = 0
        self.spilled: Stream | None = None  # one that carried levels past its mapped slots
        self._canvas = canvas
        self.sequences = sequence.Sequences(key.protocol, rows)
        self._arrived_in = np.zeros(rows, np.int64)
        self._block_rows: dict[tuple[InputRoute, int], int] = {}
        self._free_rows = list(range(rows))[::-1] if key.protocol == "ddp" else []

    @property
    def label(self) -> str:
        sender = f"{PROTOCOLS[self.key.protocol].title} from {self.key.address}"
        return f'"{self.name}" ({sender})' if self.name else sender

    @property
    def priority(self) -> int:
        """That of its first stream's packets, or its input's. Per-address ones may be higher."""
        first = next(iter(self.streams.values()), None)
        return _priority(first.route, first.priority) if first else 0

    def rename(self, name: str) -> None:
        self.name = name
        self.buffers.relabel(self.label)

    # Sequence numbers

    def admits(self, route: InputRoute, row: int, number: int, now: float) -> bool:
        """The sequence check, which also counts what went missing."""
        verdict = self.sequences.take(row, number, now - self.heard.item(row))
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
        if stream:
            self.end_frame_before(stream, arrival.at)
        group = self._group(packet.sync_address, synced_at, arrival.at)
        group.framer.freezes = route.input.freeze_on_sync_loss and not packet.force_sync
        if stream is None:
            place = route.place_of(packet.universe)
            stream = Stream(group, route, row, packet.universe, place, size)
            stream.physical = packet.physical
            self._add_stream(stream)
        elif stream.group is not group:
            self._leave(stream)
            self._join(stream, group)
        length = min(packet.length, size)
        shape = (length, packet.length - length, packet.priority)
        if shape != (stream.length, stream.spill, stream.priority):
            stream.evict()
            stream.length, stream.spill, stream.priority = shape
            self._offer(stream)
        self._store(stream, slots, arrival.at, arrival.serial)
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
            self._add_stream(Stream(group, route, row, first, place, 0, priority=DEFAULT_PRIORITY))
        stream = self.streams[self._block_rows[route, first]]
        self.end_frame_before(stream, arrival.at)
        if stream.length != len(data):
            stream.evict()
            stream.length = stream.size = len(data)
            self._offer(stream)
        self._store(stream, data, arrival.at, arrival.serial)
        return stream

    def _take_untracked_block(
        self, group: SyncGroup, route: InputRoute, place: int, data: Bytes, arrival: Arrival
    ) -> None:
        """There are too many blocks to follow singly: this one goes with the rest of the frame."""
        rank = NETWORK_RANK + _priority(route, DEFAULT_PRIORITY)
        self.buffers.offer(route, place, len(data), rank)
        self.buffers.pending[place : place + len(data)] = data
        self.heard[self.heard < math.inf] = self.heard_at = arrival.at
        self.packets += 1
        group.ranks_changed, group.serial = True, arrival.serial
        group.framer.touch(arrival.at)

    def take_priorities(self, row: int, slots: bytes, now: float) -> None:
        """Start code 0xDD. They may come before the levels that they are for (ETC rule 3)."""
        earlier = self.priorities.get(row)
        self.priorities[row] = (slots, now)
        if earlier is None:
            self.check_at = -math.inf
        stream = self.streams.get(row)
        if stream and (earlier is None or earlier[0] != slots):
            self._offer(stream)
            stream.group.framer.touch(now)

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
            # The frame could have shown since its last packet, unless it was held for this one.
            ready_at = now if group.waits_for_sync else group.framer.heard_at
            if group.framer.sync(now):
                self._commit(group, now, ready_at)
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
            self.end_frame_before(stream, now)
            self._store(stream, levels, now, serial)

    def admits_run(self, group: SyncGroup, run: Run) -> bool:
        """Whether packets of different streams all go on with the pending frame, in order.

        If so, give their levels to `store_many`, then call `finish_run`. If not, nothing is done.
        """
        if group.framer.any_arrived(run.rows):
            return False
        missed = self.sequences.take_many(run.rows, run.numbers)
        for row, packets in missed or ():
            self._count_lost(self.streams[row].route, packets)
        return missed is not None

    def store_many(self, first: Stream, places: Indices, slots: Bytes) -> None:
        """`slots` has a row for each packet. All have the input and the lengths of `first`."""
        first.route.counters.packets += len(places)
        if first.length:
            self.buffers.scatter(places, slots[:, : first.length])
        if first.spill and slots[:, first.length :].any():
            self.spilled = first

    def finish_run(self, group: SyncGroup, run: Run) -> None:
        self.heard[run.rows] = self.heard_at = run.at
        self.packets += len(run.rows)
        group.touched, group.serial = None, run.last_serial
        if group.framer.add(run.rows, len(run.rows), run.at):
            self._commit(group, run.at, run.at)

    # Frames

    def end_frame_before(self, stream: Stream, now: float) -> None:
        """Call this before a packet changes anything: it may belong to the next frame."""
        if stream.group.framer.ends_before(stream.row):
            self._commit(stream.group, now, stream.group.framer.heard_at)

    def advance(self, now: float) -> float:
        """End the frames that time has ended. Returns when the next may end, if nothing comes."""
        due = math.inf
        for group in self.groups.values():
            if group.framer.advance(now):
                self._commit(group, now, group.framer.heard_at)
            due = min(due, group.framer.due_at)
        self.buffers.release_dark_layers(now)
        return due

    def _store(self, stream: Stream, levels: Bytes, now: float, serial: int) -> None:
        group, row, length = stream.group, stream.row, stream.length
        self.buffers.pending[stream.place : stream.place + length] = levels[:length]
        if stream.spill and levels[length : length + stream.spill].any():
            self.spilled = stream
        self.heard[row] = self.heard_at = now
        self.packets += 1
        group.serial = serial
        is_first = not group.framer.has_arrived(row)
        if is_first and group.touched is not None:
            is_few = len(group.touched) < _FEW_STREAMS
            group.touched = [*group.touched, stream] if is_few else None
        if group.framer.add(row, is_first, now):
            self._commit(group, now, now)

    def _commit(self, group: SyncGroup, now: float, ready_at: float) -> None:
        """Make the group's pending levels visible, all at once."""
        framer = group.framer
        spans = self._pending_spans(group)
        self.buffers.commit(spans, group.serial, with_ranks=group.ranks_changed)
        self._canvas.note_levels(ready_at)
        if framer.arrived:
            self.frames.mark(now)
            self.frame_times.append(ready_at)
        if framer.arrived < framer.live and not framer.waits_for_sync:
            self.partial_at = now
        framer.start_next()
        group.touched, group.ranks_changed = [], False
        self.buffers.watch_for_darkness(now)

    def _pending_spans(self, group: SyncGroup) -> list[Span]:
        streams = None if group.ranks_changed else group.touched
        if streams is None and len(self.groups) == 1:
            return [self.buffers.extent]
        if streams is None:
            streams = [stream for stream in self.streams.values() if stream.group is group]
        return [(stream.place, stream.place + stream.size) for stream in streams]

    # Streams that come and go

    def _group(self, sync_address: int, synced_at: float, now: float) -> SyncGroup:
        if sync_address not in self.groups:
            framer = Framer(self._arrived_in, PROTOCOLS[self.key.protocol].sync_timeout_s)
            framer.resume_sync(synced_at, now)
            number = next(_group_numbers)
            self.groups[sync_address] = SyncGroup(self.key, number, sync_address, framer)
        return self.groups[sync_address]

    def _add_stream(self, stream: Stream) -> None:
        self.streams[stream.row] = stream
        self.timeouts[stream.row] = stream.route.input.timeout
        self.check_at = -math.inf
        self._join(stream, stream.group)

    def _join(self, stream: Stream, group: SyncGroup) -> None:
        stream.group = group
        group.framer.join()
        group.ranks_changed = True

    def _leave(self, stream: Stream) -> None:
        stream.evict()
        group = stream.group
        group.framer.leave(stream.row)
        group.touched = None
        if not group.framer.live:
            del self.groups[group.sync_address]

    def _offer(self, stream: Stream) -> None:
        """Set the pending ranks of a stream from its priorities and its length."""
        route, place, length = stream.route, stream.place, stream.length
        rank = NETWORK_RANK + _priority(route, stream.priority)
        driven = self.buffers.offer(route, place, stream.size, UNDRIVEN)[:length]
        driven[:] = rank
        if stream.row in self.priorities:
            # 0, or a slot past the end of the 0xDD packet, means "not mine" (ETC rules 4-7).
            slots = self.priorities[stream.row][0].ljust(length, b"\0")
            by_address = np.frombuffer(slots, np.uint8, length)
            if route.input.priority is None:
                driven[:] = NETWORK_RANK + np.minimum(by_address, MAX_PRIORITY)
            driven[by_address == 0] = UNDRIVEN
        self.buffers.pending[place + length : place + stream.size] = 0
        stream.group.ranks_changed = True

    def remove_streams(self, streams: list[Stream]) -> None:
        if len(streams) == len(self.streams):
            # Far quicker than one by one, and the source is of no use afterwards.
            for stream in streams:
                stream.evict()
            self.streams.clear()
            self.groups.clear()
            self.priorities.clear()
        else:
            for stream in streams:
                self._remove_stream(stream)
        for route in self.layers.keys() - {stream.route for stream in self.streams.values()}:
            self.buffers.remove_layer(route)
            if self.streams:
                self.buffers.erase(route.base, route.input.channels)

    def _remove_stream(self, stream: Stream) -> None:
        self._leave(stream)
        del self.streams[stream.row]
        self.priorities.pop(stream.row, None)
        self.sequences.forget(stream.row)
        self.heard[stream.row] = math.inf
        if self.key.protocol == "ddp":
            # A DDP buffer outlives the blocks that filled it.
            self._free_rows.append(self._block_rows.pop((stream.route, stream.name)))
        else:
            self.buffers.erase(stream.place, stream.size)

    def drop_priorities(self, row: int) -> None:
        """The stream goes back to the priority of its packets."""
        del self.priorities[row]
        if stream := self.streams.get(row):
            self._offer(stream)
            stream.group.framer.touch(stream.group.framer.heard_at)
        else:
            self.sequences.forget(row)

    def plan_next_check(self, earliest: float) -> None:
        deadlines = [at + e131.LOSS_TIMEOUT_S for _, at in self.priorities.values()]
        deadlines.append(float((self.heard + self.timeouts).min()))
        self.check_at = max(min(deadlines), earliest)

    # A reload

    def resume(self, earlier: "Source", now: float) -> None:
        """Show what has been replayed from `earlier`, and wait for sync where it did."""
        for address, group in self.groups.items():
            if group.framer.end():
                self._commit(group, now, group.framer.heard_at)
            if address in earlier.groups:
                framer = earlier.groups[address].framer
                group.framer.freezes = framer.freezes
                if framer.waits_for_sync:
                    group.framer.sync(framer.synced_at)

    def inherit(self, earlier: "Source") -> None:
        """Take over the counts of `earlier`, and stay let go where it was."""
        self.heard_at, self.packets, self.lost = earlier.heard_at, earlier.packets, earlier.lost
        self.frames, self.frame_times = earlier.frames, earlier.frame_times
        released = {route.number for route, layer in earlier.layers.items() if layer.released}
        for route in self.layers:
            if route.number in released and route.input.release_after:
                self.buffers.release(route)


def _priority(route: InputRoute, of_packet: int) -> int:
    return of_packet if route.input.priority is None else route.input.priority
