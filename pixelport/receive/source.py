"""One sender's levels, pending and committed. The rules for whole frames live here."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.measures import Rate
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.receive import sequence
from pixelport.receive.canvas import NETWORK_RANK, UNDRIVEN, Canvas, Layer
from pixelport.receive.routing import InputRoute, Routing
from pixelport.receive.streams import Stream, SyncGroup

# Senders skip and reorder universes, so a frame is never waited for any longer than this.
QUIET_S = 0.005
TERMINATED = -math.inf

_FEW_STREAMS = 8
_group_numbers = count()


class SourceKey(NamedTuple):
    """The address is part of it, because every xLights has one CID. Ports change, so are not."""

    protocol: Protocol
    address: str
    cid: bytes = b""
    twin: int = 0  # above 0: a further physical port of an Art-Net sender on the same universe


class Source:
    def __init__(self, key: SourceKey, name: str, routing: Routing, canvas: Canvas) -> None:
        self.key = key
        self.name = name
        self._canvas = canvas
        size, rows = routing.size[key.protocol], routing.rows[key.protocol]
        self.pending, self.committed, self._pending_ranks, self._ranks = np.zeros(
            (4, size), np.uint8
        )
        # A row for each stream. Rows that are not live were heard at infinity.
        self.sequences = np.full(rows, sequence.UNKNOWN, np.int16)
        self.heard = np.full(rows, math.inf)
        self.timeouts = np.zeros(rows)
        self.arrived = np.zeros(rows, np.bool_)
        self._group_of_rows = np.zeros(rows, np.int64)
        self.streams: dict[int, Stream] = {}
        self.groups: dict[int, SyncGroup] = {}
        self.layers: dict[InputRoute, Layer] = {}
        # Per-address priorities, by row, with the time they came.
        self.priorities: dict[int, tuple[bytes, float]] = {}
        self.block_rows: dict[tuple[InputRoute, int], int] = {}
        self.free_rows = list(range(rows))[::-1] if key.protocol == "ddp" else []
        self.last_sequence = sequence.UNKNOWN
        self.heard_at = -math.inf
        self.check_at = -math.inf  # nothing can expire before this
        self.partial_at = -math.inf  # when a frame last ended with streams missing and no sync
        self.frames = Rate()
        self.packets = 0
        self.lost = 0
        self.spilled: Stream | None = None  # one that carried levels past its mapped slots
        self._extent = (size, 0)
        self._dark_since: dict[InputRoute, float] = {}

    @property
    def label(self) -> str:
        sender = f"{PROTOCOLS[self.key.protocol].title} from {self.key.address}"
        return f'"{self.name}" ({sender})' if self.name else sender

    def rename(self, name: str) -> None:
        self.name = name
        for layer in self.layers.values():
            layer.label = self.label

    def admits(self, route: InputRoute, row: int, number: int, now: float) -> bool:
        """The sequence check, which also counts what went missing."""
        protocol, last = self.key.protocol, self.sequences.item(row)
        if protocol == "artnet" and now - self.heard.item(row) > sequence.ARTNET_MEMORY_S:
            last = sequence.UNKNOWN
        verdict = sequence.judge(protocol, last, self.last_sequence, number)
        if verdict == sequence.STALE:
            route.counters.out_of_order += 1
            return False
        self.sequences[row] = self.last_sequence = number
        if verdict:
            self.count_lost(route, verdict)
        return True

    def count_lost(self, route: InputRoute, packets: int) -> None:
        self.lost += packets
        route.counters.lost += packets

    def group_for(self, sync_address: int) -> SyncGroup:
        if sync_address not in self.groups:
            self.groups[sync_address] = SyncGroup(self, next(_group_numbers), sync_address)
        return self.groups[sync_address]

    def add_stream(self, stream: Stream) -> None:
        self.streams[stream.row] = stream
        self.timeouts[stream.row] = stream.route.input.timeout
        self.check_at = -math.inf
        self._join(stream, stream.group)

    def move_stream(self, stream: Stream, group: SyncGroup) -> None:
        self._leave(stream)
        self._join(stream, group)

    def remove_stream(self, stream: Stream) -> None:
        self._leave(stream)
        del self.streams[stream.row]
        self.priorities.pop(stream.row, None)
        self.forget_sequence(stream.row)
        self.heard[stream.row] = math.inf
        if self.key.protocol == "ddp":
            # A DDP buffer outlives the blocks that filled it.
            self.free_rows.append(self.block_rows.pop((stream.route, stream.name)))
        else:
            self._erase(stream.place, stream.size)

    def remove_all_streams(self) -> None:
        """Far quicker than one by one, but the source is of no use afterwards."""
        for stream in self.streams.values():
            stream.evict()
        self.streams.clear()
        self.groups.clear()
        self.priorities.clear()

    def forget_sequence(self, row: int) -> None:
        self.sequences[row] = sequence.UNKNOWN

    def remove_route(self, route: InputRoute) -> None:
        self._canvas.remove(self.layers.pop(route))
        self._dark_since.pop(route, None)
        if self.streams:
            self._erase(route.base, route.input.channels)

    def _erase(self, place: int, size: int) -> None:
        for buffer in (self.pending, self.committed, self._pending_ranks, self._ranks):
            buffer[place : place + size] = 0
        self._canvas.note_ranks()

    def _join(self, stream: Stream, group: SyncGroup) -> None:
        stream.group = group
        self._group_of_rows[stream.row] = group.number
        group.live += 1
        group.grew = group.ranks_changed = True

    def _leave(self, stream: Stream) -> None:
        stream.evict()
        group = stream.group
        group.live -= 1
        group.arrived -= self.arrived.item(stream.row)
        group.touched = None
        self.arrived[stream.row] = False
        if not group.live:
            del self.groups[group.sync_address]

    def offer(self, stream: Stream) -> None:
        """Set the pending ranks of a stream from its priorities and its length."""
        override = stream.route.input.priority
        rank = NETWORK_RANK + (stream.priority if override is None else override)
        driven = self.offer_stretch(stream.group, stream.route, stream.place, stream.length, rank)
        if stream.row in self.priorities:
            slots = self.priorities[stream.row][0].ljust(stream.length, b"\0")
            by_address = np.frombuffer(slots, np.uint8, stream.length)
            if override is None:
                driven[:] = NETWORK_RANK + np.minimum(by_address, 200)
            driven[by_address == 0] = UNDRIVEN
        rest = slice(stream.place + stream.length, stream.place + stream.size)
        self._pending_ranks[rest], self.pending[rest] = UNDRIVEN, 0
        self._extent = (self._extent[0], max(self._extent[1], rest.stop))

    def offer_stretch(
        self, group: SyncGroup, route: InputRoute, place: int, length: int, rank: int
    ) -> Bytes:
        if route not in self.layers:
            self._add_layer(route)
        self._extent = (min(self._extent[0], place), max(self._extent[1], place + length))
        group.ranks_changed = group.is_open = True
        ranks: Bytes = self._pending_ranks[place : place + length]
        ranks[:] = rank
        return ranks

    def _add_layer(self, route: InputRoute) -> None:
        each = route.input
        span = slice(route.base, route.base + each.channels)
        block = each.channels_per_universe if each.universes else each.channels
        layer = Layer(
            self.label, each.start_channel, self.committed[span], self._ranks[span], block
        )
        self.layers[route] = layer
        self._canvas.add(layer)

    def end_frame_if_repeated(self, stream: Stream, now: float) -> None:
        """Call this before a packet changes anything: it may belong to the next frame."""
        if self.arrived.item(stream.row) and not stream.group.waits_for_sync:
            self.commit(stream.group, now)

    def store(self, stream: Stream, levels: Bytes, now: float, serial: int) -> None:
        """One packet's levels. `batch.py` does the same for many at once."""
        group, row = stream.group, stream.row
        self.pending[stream.place : stream.place + stream.length] = levels[: stream.length]
        if stream.spill and levels[stream.length : stream.length + stream.spill].any():
            self.spilled = stream
        self.heard[row] = now
        fresh = not self.arrived.item(row)
        self.arrived[row] = True
        if fresh and group.touched is not None:
            group.touched = [*group.touched, stream] if group.arrived < _FEW_STREAMS else None
        self.count_arrivals(group, fresh, 1, now, serial)

    def count_arrivals(
        self, group: SyncGroup, streams: int, packets: int, now: float, serial: int
    ) -> None:
        self.packets += packets
        self.heard_at = group.heard_at = now
        group.arrived += streams
        group.serial = serial
        group.is_open = True
        if group.is_complete:
            self.commit(group, now)

    def sync(self, group: SyncGroup, now: float) -> None:
        self.commit(group, now)
        group.waits_for_sync, group.synced_at = True, now

    def commit(self, group: SyncGroup, now: float) -> None:
        """Make the group's pending levels visible, all at once."""
        if not group.is_open:
            return
        for first, stop in self._pending_spans(group):
            if self._canvas.ltp:
                self._note_changes(first, stop, group.serial)
            self.committed[first:stop] = self.pending[first:stop]
            if group.ranks_changed:
                self._ranks[first:stop] = self._pending_ranks[first:stop]
        if group.ranks_changed:
            self._canvas.note_ranks()
        self._canvas.note_levels(now if group.waits_for_sync else group.heard_at)
        if group.arrived:
            self.frames.mark(now)
        if group.arrived < group.live and not group.waits_for_sync:
            self.partial_at = now
        if len(self.groups) == 1:
            self.arrived.fill(False)
        else:
            self.arrived[self._group_of_rows == group.number] = False
        group.arrived, group.touched = 0, []
        group.is_open = group.grew = group.ranks_changed = False
        self._watch_for_darkness(now)

    def _pending_spans(self, group: SyncGroup) -> list[tuple[int, int]]:
        streams = None if group.ranks_changed else group.touched
        if streams is None and len(self.groups) == 1:
            return [self._extent]
        if streams is None:
            streams = [stream for stream in self.streams.values() if stream.group is group]
        return [(stream.place, stream.place + stream.size) for stream in streams]

    def _note_changes(self, first: int, stop: int, serial: int) -> None:
        """LTP goes by the latest change, not the latest packet, or repeats would flicker."""
        for route, layer in self.layers.items():
            span = slice(max(first, route.base), min(stop, route.base + route.input.channels))
            if span.start >= span.stop:
                continue
            differs = self.pending[span] != self.committed[span]
            differs |= self._pending_ranks[span] != self._ranks[span]
            blocks = differs.reshape(-1, min(layer.block, len(differs))).any(axis=1)
            layer.changed[(span.start - route.base) // layer.block :][: len(blocks)][blocks] = (
                serial
            )

    def _watch_for_darkness(self, now: float) -> None:
        for route, layer in self.layers.items():
            if route.input.release_after is None:
                continue
            if not layer.levels.any():
                self._dark_since.setdefault(route, now)
            elif self._dark_since.pop(route, None) is not None and layer.released:
                layer.released = False
                self._canvas.note_ranks()

    def advance(self, now: float) -> float:
        """End the frames that time has ended. Returns when the next may end, if nothing comes."""
        due = math.inf
        for group in self.groups.values():
            if group.waits_for_sync:
                patience = PROTOCOLS[self.key.protocol].sync_timeout_s
                group.waits_for_sync = group.freezes or now - group.synced_at < patience
            if group.is_open and not group.waits_for_sync:
                if now >= group.heard_at + QUIET_S:
                    self.commit(group, now)
                else:
                    due = min(due, group.heard_at + QUIET_S)
        for route, since in self._dark_since.items():
            if now - since >= (route.input.release_after or 0) and not self.layers[route].released:
                self.layers[route].released = True
                self._canvas.note_ranks()
        return due
