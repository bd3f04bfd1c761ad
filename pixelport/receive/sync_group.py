"""Gathers into frames the packets of one source that name one sync address.

The framer says which frame a packet belongs to, and this module moves the levels. A packet that
would end a frame while the frame's last ones are missing may only have overtaken them. It is held
back for a moment, with any that follow it, so that a network which reorders tears nothing. The
same goes for a sync that overtakes its frame's last packets, or is overtaken by the next one's.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.measures import Rate
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.receive.buffers import Buffers, Span
from pixelport.receive.frame_state import FrameState
from pixelport.receive.framing import Framer, FramingTable
from pixelport.receive.habits import REORDER_S
from pixelport.receive.sequence import UNKNOWN

# Up to this many, a frame's streams are committed one by one. That keeps a sender which syncs
# after every universe from copying all of its levels each time.
_FEW_STREAMS = 8
# What 100 Mbit Ethernet carries in the 3 ms for which packets are held.
_MOST_HELD = 56
# More frames than can arrive between two ticks of any clock that could follow them.
_FRAME_TIMES_KEPT = 64

_group_numbers = count()


@dataclass(slots=True)
class FrameCounts:
    """Of all the groups of one source."""

    frames: Rate = field(default_factory=Rate)
    # When each of the latest frames ended, and so could first show, the newest last.
    times: deque[float] = field(default_factory=lambda: deque(maxlen=_FRAME_TIMES_KEPT))
    # Frames that showed without one of their live streams, whether it was lost or left out.
    incomplete: int = 0


class Shared:
    """What the groups of one source have in common."""

    def __init__(
        self, protocol: Protocol, rows: int, buffers: Buffers, counts: FrameCounts
    ) -> None:
        self.protocol = protocol
        self.buffers = buffers
        self.counts = counts
        self.table = FramingTable(rows)
        self.numbers = np.zeros(rows, np.uint8)  # of each row's last levels
        self.live = 0  # streams


class _Held(NamedTuple):
    row: int
    place: int
    levels: Bytes
    at: float
    serial: int
    number: int


class SyncGroup:
    def __init__(self, sync_address: int, shared: Shared) -> None:
        self.number = next(_group_numbers)  # unique among all groups
        self.sync_address = sync_address
        self.sync_sequence = UNKNOWN
        modulus = 16 if shared.protocol == "ddp" else 256
        self.framer = Framer(shared.table, PROTOCOLS[shared.protocol].sync_timeout_s, modulus)
        self._shared = shared
        self.log = self.framer.learner.log
        # A memoryview takes a few bytes several times faster than an array does.
        self._pending, self._numbers = shared.buffers.pending.data, shared.numbers.data
        self._spans: dict[int, Span] = {}  # each row's stretch of the buffers
        self._ranks_changed = False
        # The rows with pending levels, while they are few enough to be worth copying singly.
        self._touched: set[int] | None = set()
        self._serial = 0  # of the latest packet
        self._held: list[_Held] = []
        self._holds_sync = False
        self._missed_sync = False  # the pending frame holds no packet back for its sync
        self.held_at: float | None = None  # since when packets or a sync are held back

    @property
    def waits_for_sync(self) -> bool:
        return self.framer.waits_for_sync

    @property
    def is_unframed(self) -> bool:
        return self.framer.learner.is_unframed and not self.waits_for_sync

    # Streams

    def join(self, row: int, name: int, span: Span, now: float) -> None:
        self.settle(now)
        if now - self.framer.heard_at >= self.framer.habits.quiet_s:
            self.end(now)  # no habit speaks for a new stream, so only the gap can
        self.framer.join(row, name)
        self._shared.live += 1
        self.note_ranks(row, span)

    def leave(self, row: int) -> None:
        self.framer.leave(row)
        self._shared.live -= 1
        del self._spans[row]
        self._touched = None

    def note_ranks(self, row: int, span: Span) -> None:
        self._spans[row], self._ranks_changed = span, True

    def touch(self, now: float, serial: int | None = None) -> None:
        """Ranks are pending that came with no stream's levels."""
        self._ranks_changed, self._serial = True, serial or self._serial
        self.framer.touch(now)

    # Packets

    def take(
        self, row: int, place: int, levels: Bytes, now: float, serial: int, number: int
    ) -> None:
        framer = self.framer
        if self.held_at is not None or now - framer.heard_at >= framer.habits.quiet_s:
            self._end_by_time(now)
        self.log.add(row, number, now)
        self._numbers[row] = number
        self._place(row, place, levels, now, serial, number)

    def take_now(
        self, row: int, place: int, levels: Bytes, now: float, serial: int, number: int
    ) -> None:
        """Take a packet into the pending frame. `join` or `end_frame_before` has seen to that."""
        self.log.add(row, number, now)
        self._numbers[row] = number
        self._store(row, place, levels, now, serial, number)

    def take_run(self, first: int, count: int, last_serial: int) -> None:
        """A kernel has copied their levels, and listed them in the log from `first` on."""
        self.log.note_written(count)
        self._touched, self._serial = None, last_serial
        if self.framer.add_run(self.log.tables, first, count):
            self._commit(self.framer.heard_at)

    def would_repeat(self, row: int, number: int) -> bool:
        """Whether a packet has its stream's last number, and might be taken for a new frame's."""
        framer = self.framer
        if number != self._numbers[row] or framer.live < 2:
            return False
        return framer.has_arrived(row) or not framer.is_pending or self.held_at is not None

    def has(self, row: int, place: int, levels: Bytes) -> bool:
        """Whether these are the newest levels of a stream."""
        held = [each.levels.data for each in self._held if each.row == row]
        return (held[-1] if held else self._pending[place : place + len(levels)]) == levels.data

    def sync(self, now: float) -> None:
        framer = self.framer
        self._end_by_time(now)
        if self._held and framer.waits_for_sync and not self._holds_sync:
            self._holds_sync = True
            self._release(now)
            # Had the held packet been this frame's own, it would repeat in the next, be held
            # again, and so on for good. So the next frame holds nothing.
            self._missed_sync = True
            return
        self.settle(now)
        if framer.waits_for_sync and framer.arrived and framer.expects_stragglers(now):
            self.held_at, self._holds_sync = now, True
        else:
            self._sync(now, now)

    def _sync(self, now: float, ended_at: float) -> None:
        # The frame could have shown since its last packet, unless it was held for this one.
        ready_at = max(now if self.waits_for_sync else -math.inf, self.framer.heard_at)
        if self.framer.sync(now):
            self._commit(max(now, ended_at), ready_at)

    def _place(
        self, row: int, place: int, levels: Bytes, now: float, serial: int, number: int
    ) -> None:
        framer = self.framer
        if self.held_at is not None:
            self._place_while_holding(_Held(row, place, levels.copy(), now, serial, number))
            return
        if framer.is_of_next_frame(row, number, now):
            if framer.waits_for_sync:
                # Only once: if the sync was lost, every later packet is a repeat as well.
                holds = not self._missed_sync and framer.expects_late_sync(row, now)
                self._missed_sync = True
            else:
                holds = framer.expects_stragglers(now)
            if holds:
                self.held_at = now
                self._held.append(_Held(row, place, levels.copy(), now, serial, number))
                return
            if not framer.waits_for_sync and framer.end_before_packet():
                self._commit(now)
        self._store(row, place, levels, now, serial, number)

    def _place_while_holding(self, packet: _Held) -> None:
        framer, held = self.framer, self._held
        is_new = all(each.row != packet.row for each in held)
        overtaker = held[-1].row if held else None
        if is_new and framer.is_straggler(packet.row, packet.number, packet.at, overtaker):
            self._store(*packet)
            is_whole = framer.arrived in (0, framer.live)
            if is_whole and (self._holds_sync or not framer.waits_for_sync):
                self._release(packet.at)
        else:
            held.append(packet)
            if len(held) > min(_MOST_HELD, framer.live // 2):
                self._release(packet.at)

    def _release(self, now: float) -> None:
        """End the frame that packets were held back for, and take them."""
        held, held_at, holds_sync = self._held, self.held_at, self._holds_sync
        self._held, self.held_at, self._holds_sync = [], None, False
        if holds_sync and held_at is not None:
            self._sync(held_at, now)
        else:
            self.end(now)
        for packet in held:
            self._place(*packet)

    def _store(
        self, row: int, place: int, levels: Bytes, now: float, serial: int, number: int
    ) -> None:
        self._pending[place : place + len(levels)] = levels.data
        self._serial = serial
        if self._touched is not None:
            self._touched.add(row)
        if self.framer.add(row, number, now):
            self._commit(now)

    # The end of a frame

    def advance(self, now: float) -> float:
        """Let time pass. Returns when the pending frame may end, if nothing comes."""
        if self.framer.state is FrameState.IDLE and self.held_at is None:
            return math.inf
        if self.framer.waits_for_sync:
            self.framer.check_sync(now)
        return self._end_by_time(now)

    def _end_by_time(self, now: float) -> float:
        while self.held_at is not None:
            due_at = self.held_at + (
                REORDER_S if self._holds_sync else self.framer.habits.reorder_s
            )
            if now < due_at:
                return due_at
            self._release(due_at)
        due_at = self.framer.due_at
        if now < due_at:
            return due_at
        self.end(due_at)
        return math.inf

    def settle(self, now: float) -> None:
        """Call before streams change, which would leave held packets without their place."""
        self._end_by_time(now)
        while self.held_at is not None:
            self._release(now)

    def end_frame_before(self, row: int, number: int, now: float) -> None:
        """Call before a packet changes its stream: it may belong to the next frame."""
        self.settle(now)
        if self.framer.is_of_next_frame(row, number, now):
            self.end(now)

    def end_frame_with(self, row: int, now: float) -> None:
        """Show the pending levels of a stream that is about to go, so that they are held."""
        self.settle(now)
        if self.framer.has_arrived(row):
            self.end(now)

    def end(self, now: float) -> None:
        if self.framer.end():
            self._commit(now)

    def _commit(self, now: float, ready_at: float | None = None) -> None:
        """The frame ended at `now`. Its delay counts from `ready_at`, or else its last packet."""
        framer, shared = self.framer, self._shared
        ready_at = framer.heard_at if ready_at is None else ready_at
        if self._touched is None and framer.live == shared.live:
            spans = [shared.buffers.extent]  # as `_pending_spans` would find, for the usual frame
        else:
            spans = self._pending_spans()
        shared.buffers.commit(spans, self._serial, ready_at, with_ranks=self._ranks_changed)
        if framer.arrived:
            shared.counts.frames.mark(ready_at)
            shared.counts.times.append(now if now > ready_at else ready_at)
        if 0 < framer.arrived < framer.live:
            shared.counts.incomplete += 1
            shared.buffers.canvas.incomplete_frames += 1
        self._touched, self._ranks_changed, self._missed_sync = set(), False, False
        framer.start_next()

    def _pending_spans(self) -> list[Span]:
        rows = None if self._ranks_changed else self._touched
        if self.framer.live == self._shared.live and (
            rows is None or len(rows) == self.framer.live or len(rows) > _FEW_STREAMS
        ):
            return [self._shared.buffers.extent]
        return [self._spans[row] for row in (self._spans if rows is None else rows)]
