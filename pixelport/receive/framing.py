"""Finds where one frame ends and the next begins, for the streams of one sync group.

No protocol says so unless the sender uses sync, and most do not. So a frame ends when all of its
streams have arrived, when a packet comes that cannot belong to it, or when nothing comes for long
enough. What cannot belong, and how long is enough, depends on the sender's habits (`habits.py`).

Every decision goes by the packets and the times at which they arrived, so the frames are the same
however late the socket was read. The framer only decides: `sync_group.py` has the levels.
"""

import math
from itertools import count

import numpy as np

from pixelport._kernels.drain import Limits, Log
from pixelport.receive.frame_state import (
    PENDING,
    TRANSITIONS,
    WAITING_FOR_SYNC,
    FrameEvent,
    FrameState,
)
from pixelport.receive.habits import Cue
from pixelport.receive.learner import Learner

# A sender that leaves out unchanged universes may send all of them for a long while in between,
# and a link that reorders may do so seldom.
_REMEMBERED_S = 30.0

# Unique among all framers, so that those of one source can share one table.
_frame_ids = count(1)


class FramingTable:
    """What the framers of one source keep for each of its rows."""

    def __init__(self, rows: int) -> None:
        self.arrived_in = np.zeros(rows, np.int64)  # the last frame that it came in
        self.places = np.zeros(rows, np.int64)  # in its sender's order


class Framer:
    def __init__(self, table: FramingTable, sync_timeout_s: float, modulus: int) -> None:
        """Sequence numbers count modulo `modulus`."""
        self.state = FrameState.IDLE
        self.live = 0  # streams
        self.arrived = 0  # of those, in the pending frame
        self.heard_at = -math.inf
        self.synced_at = -math.inf
        self.freezes = False  # it goes on waiting when sync stops (E1.31 6.2.6)
        self.learner = Learner(modulus)
        self.habits = self.learner.habits
        self._table = table
        # A memoryview reads and writes one item several times faster than an array does.
        self._arrived_in, self._places = table.arrived_in.data, table.places.data
        self._sync_timeout_s = sync_timeout_s
        self._modulus = modulus
        self._frame = next(_frame_ids)
        self._furthest = -1  # the furthest place in the order that this frame has reached
        self._number = 0  # the newest sequence number so far
        self._has_number = False  # it is this frame's
        self._began_stale = False  # this frame, or the last, began with an earlier one's number
        # The frame came after the usual gap and has not stalled, so the next is not yet sent.
        self._is_on_time = False
        self._is_irregular = False
        self._has_strayed = False  # further from the order than reordering explains
        self._last_was_cut_short = self._last_lacked_its_end = False
        self._skips_until = self._reorders_until = -math.inf

    @property
    def is_pending(self) -> bool:
        return self.state in PENDING

    @property
    def waits_for_sync(self) -> bool:
        return self.state in WAITING_FOR_SYNC

    def has_arrived(self, row: int) -> bool:
        return self._arrived_in[row] == self._frame

    def join(self, row: int, name: int) -> None:
        self.live += 1
        self.habits = self.learner.join(row, name)
        self._apply(FrameEvent.NEW_STREAM)

    def leave(self, row: int) -> None:
        self.live -= 1
        self.arrived -= self.has_arrived(row)
        self._arrived_in[row] = 0
        self.habits = self.learner.leave(row)

    # Which frame a packet belongs to

    def is_of_next_frame(self, row: int, number: int, now: float) -> bool:
        """Whether a packet cannot belong to the pending frame."""
        if self._arrived_in[row] == self._frame:
            return True
        habits = self.habits
        if habits.order and self._places[row] > self._furthest:
            # In its place. If frames went missing, it is as good as the first of a later one.
            return False
        if self._has_number and self._is_newer(number):
            return True
        if not habits.order:
            return False
        # A step back in the order: the next frame has begun, or this packet was overtaken.
        if now - self.heard_at >= habits.reorder_s:
            return True
        if habits.has_gaps and (self._has_number or self._is_on_time):
            return False
        return self._furthest - self._places[row] > habits.reach

    def is_straggler(self, row: int, number: int, now: float, overtaker: int | None) -> bool:
        """Whether a packet is the pending frame's, though a later one has come, or its sync."""
        if self.is_of_next_frame(row, number, now) or (self._has_number and self._is_newer(number)):
            return False
        if not self.habits.order or overtaker is None:
            return True
        # It may as well be the next frame's, if it is nearer to where that one has got.
        ahead = self._places[row] - self._places[overtaker]
        return ahead > 1 and (self._has_number or 2 * ahead >= self.live)

    def expects_stragglers(self, now: float) -> bool:
        """Whether packets that the pending frame lacks may only have been overtaken."""
        habits = self.habits
        can_tell = habits.order or habits.numbered or habits.cue is Cue.GAPS
        if not can_tell or now - self.heard_at >= habits.quiet_s or not self._lacks_its_end():
            return False
        if not self.waits_for_sync and (self._has_number or not habits.has_gaps):
            return True
        if self.waits_for_sync and self._has_strayed:
            return False  # the sync knows where the frame ends, and the order is only a guess
        is_unusual = not self._last_lacked_its_end and now >= self._skips_until
        return is_unusual or now < self._reorders_until

    def expects_late_sync(self, row: int, now: float) -> bool:
        """Whether the next frame's first packet may have overtaken this one's sync."""
        is_prompt = now - self.heard_at < self.habits.quiet_s
        return is_prompt and self.has_arrived(row) and now < self._reorders_until

    def limits_of_run(self, number: int, now: float) -> Limits | None:
        """For packets that simply go on with the pending frame. None if this first one may not.

        Within the limits, neither time, `is_of_next_frame` nor a habit has anything to say.
        """
        habits = self.habits
        if now - self.heard_at >= habits.quiet_s and self.state in PENDING:
            return None
        is_other = habits.numbered and number != self._number
        if is_other and (self._has_number or not self._is_newer(number)):
            return None
        return self._frame, habits.order != (), self._furthest, habits.numbered, habits.quiet_s

    def _is_newer(self, number: int) -> bool:
        return 0 < (number - self._number) % self._modulus < self._modulus // 2

    def _is_cut_short(self) -> bool:
        """More may come: the last stream in the order is missing, or with no order, any."""
        return self._furthest < self.live - 1 if self.habits.order else self.arrived < self.live

    def _lacks_its_end(self) -> bool:
        """A stream is missing that was due so late in the frame that it may still be on its way."""
        if self.arrived == self.live:
            return False
        last = self.habits.order[-1 - self.habits.reach :]
        return not last or not all(map(self.has_arrived, last))

    # Events. Each returns whether it ends the frame, which must then be shown.

    def add(self, row: int, number: int, now: float) -> bool:
        is_first = self._arrived_in[row] != self._frame
        if is_first:
            self._arrived_in[row] = self._frame
            self.arrived += 1
        if self.habits.order:
            if self._places[row] > self._furthest:
                self._furthest = self._places[row]
            else:
                self._is_irregular = True
                if self._furthest - self._places[row] > self.habits.reach:
                    self._has_strayed = True
                elif is_first and now - self.heard_at < self.habits.reorder_s:
                    self._reorders_until = now + _REMEMBERED_S
        if (number != self._number or self.arrived == 1) and self.habits.numbered:
            self._note_number(number)
        if self.heard_at <= now < self.heard_at + self.habits.quiet_s and self.state in PENDING:
            self.heard_at = now
        else:
            self.touch(now)
        return self.arrived == self.live and self._apply(FrameEvent.COMPLETE)

    def add_run(self, log: Log, first: int, count: int) -> bool:
        """Of packets that a kernel has taken and marked as arrived, only two need a look."""
        row, last = log.rows[first], first + count - 1
        if count == self.live and self.state is FrameState.IDLE:
            # The usual frame, which opens and is complete at once. Only this outlasts it.
            if self.habits.numbered:
                self.arrived = 1
                self._note_number(log.numbers[first])
            self.arrived = count
            if (heard_at := log.times[last]) > self.heard_at:
                self.heard_at = heard_at
            return True
        self._arrived_in[row] = 0
        has_ended = self.add(row, log.numbers[first], log.times[first])
        if count == 1:
            return has_ended
        self.arrived += count - 1
        if self.habits.order:
            self._furthest = self._places[log.rows[last]]
        if log.times[last] > self.heard_at:
            self.heard_at = log.times[last]
        return self.arrived == self.live and self._apply(FrameEvent.COMPLETE)

    def _note_number(self, number: int) -> None:
        if self.arrived == 1:
            # A universe that sat a frame out brings the last frame's number, and must not make
            # the next packet's look like an edge. But twice in a row, it is we who are out of step.
            is_stale = number == self._number
            self._has_number = is_stale and self._began_stale
            self._began_stale = is_stale
        if self._is_newer(number):
            self._number, self._has_number = number, True
        elif number != self._number:
            self._is_irregular = True

    def touch(self, now: float) -> None:
        """Something is pending, if only new priorities."""
        gap = now - self.heard_at
        if gap >= self.habits.quiet_s:
            self._is_irregular |= self.is_pending
            # Half a period late, and the next frame may be right behind this one.
            self._is_on_time = not self.is_pending and gap < 1.5 * self.habits.period_s
        if gap > 0:
            self.heard_at = now
        if self.state not in PENDING:
            self._apply(FrameEvent.LEVELS)

    def end(self) -> bool:
        return self._apply(FrameEvent.EDGE)

    def end_before_packet(self) -> bool:
        """The packet is the last in the log, and `is_of_next_frame` said so."""
        if self.habits.cue is Cue.NOT_YET and self._learn() and self.habits.last_frame > 1:
            # We joined in mid-frame, and the first repeat shows it. The edge lies further back,
            # so nothing is shown yet, and the frame that began there goes on.
            rows, numbers, _ = self.learner.log.latest().since(-self.habits.last_frame)
            self._reset()
            for row, number in zip(rows[:-1].tolist(), numbers[:-1].tolist(), strict=True):
                self.add(row, number, self.heard_at)
            return False
        return self.end()

    def sync(self, now: float) -> bool:
        self.synced_at = now
        return self._apply(FrameEvent.SYNC)

    def resume_sync(self, synced_at: float, now: float) -> None:
        """Data waits only once a sync has been seen (E1.31 6.2.4.1), which may be before it."""
        if now - synced_at < self._sync_timeout_s:
            self.sync(synced_at)

    def stop_waiting(self) -> None:
        self._apply(FrameEvent.SYNC_LOST)

    @property
    def due_at(self) -> float:
        """When the pending frame ends if nothing more comes."""
        if not self.is_pending or self.waits_for_sync:
            return math.inf
        habits = self.habits
        # A sender with gaps that leaves out universes, or may yet, would only be made late.
        may_skip = self.heard_at < self._skips_until or not self.learner.is_settled
        in_vain = habits.has_gaps and may_skip
        is_patient = self.arrived and self._is_cut_short() and not in_vain
        return self.heard_at + (habits.patience_s if is_patient else habits.quiet_s)

    def check_sync(self, now: float) -> None:
        if now - self.synced_at >= self._sync_timeout_s and not self.freezes:
            self.stop_waiting()

    def _apply(self, event: FrameEvent) -> bool:
        before = self.state
        self.state = TRANSITIONS[before].get(event, before)
        return before in PENDING and self.state not in PENDING

    # Between two frames

    def start_next(self) -> None:
        """Call once the frame that ended has been shown."""
        if self.arrived == self.live:
            self._last_was_cut_short = self._last_lacked_its_end = False
        elif self.arrived:
            # Loss seldom takes the end of two frames in a row, but a still picture does.
            if self._last_was_cut_short and self._is_cut_short():
                self._skips_until = self.heard_at + _REMEMBERED_S
            self._last_was_cut_short = self._is_cut_short()
            self._last_lacked_its_end = self._lacks_its_end()
            self._is_irregular = True
        if self.learner.is_due(self.heard_at) or self._is_irregular:
            self._learn()
        self._reset()

    def _learn(self) -> bool:
        if not self.learner.learn(self.heard_at):
            return False
        self.habits = self.learner.habits
        order = np.array(self.habits.order, np.intp)
        self._table.places[order] = np.arange(len(order))
        if not self._has_number:
            self._number = self.learner.log.latest().numbers.item(-1) - 1
        return True

    def _reset(self) -> None:
        self._frame = next(_frame_ids)
        self.arrived, self._furthest = 0, -1
        self._has_number = self._is_on_time = self._is_irregular = self._has_strayed = False
