"""Finds where one frame ends and the next begins, for the streams of one sync group.

No protocol says so unless the sender uses sync, and most do not. The framer only decides: it
holds no levels, and a method that returns True asks its source to show the pending ones.
"""

import math
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pixelport.mapping.arrays import Indices
from pixelport.receive.frame_state import (
    PENDING,
    TRANSITIONS,
    WAITING_FOR_SYNC,
    FrameEvent,
    FrameState,
)

# Senders skip and reorder universes, so a frame is never waited for any longer than this. It is
# above the pauses inside a burst, and below the gap between frames at 100 fps.
QUIET_S = 0.005

# Unique among all framers, so that those of one source can share one array of arrivals.
_frame_ids = count(1)


class Framer:
    def __init__(self, arrived_in: NDArray[np.int64], sync_timeout_s: float) -> None:
        """`arrived_in` holds, for each of the source's rows, the last frame that it came in."""
        self.state = FrameState.IDLE
        self.live = 0  # streams
        self.arrived = 0  # of those, in the pending frame
        self.heard_at = -math.inf
        self.synced_at = -math.inf
        self.freezes = False  # it goes on waiting when sync stops (E1.31 6.2.6)
        self._arrived_in = arrived_in
        self._frame = next(_frame_ids)
        self._sync_timeout_s = sync_timeout_s

    @property
    def is_pending(self) -> bool:
        return self.state in PENDING

    @property
    def waits_for_sync(self) -> bool:
        return self.state in WAITING_FOR_SYNC

    def has_arrived(self, row: int) -> bool:
        return bool(self._arrived_in.item(row) == self._frame)

    def any_arrived(self, rows: Indices) -> bool:
        return bool((self._arrived_in[rows] == self._frame).any())

    def join(self) -> None:
        self.live += 1
        self._apply(FrameEvent.NEW_STREAM)

    def leave(self, row: int) -> None:
        self.live -= 1
        self.arrived -= self.has_arrived(row)
        self._arrived_in[row] = 0

    def ends_before(self, row: int) -> bool:
        """A stream that comes again belongs to the next frame."""
        return self.has_arrived(row) and self._apply(FrameEvent.EDGE)

    def add(self, rows: int | Indices, streams: int, now: float) -> bool:
        """Note packets for `rows`, of which `streams` had not yet arrived in this frame."""
        self._arrived_in[rows] = self._frame
        self.arrived += streams
        self.touch(now)
        return self.arrived == self.live and self._apply(FrameEvent.COMPLETE)

    def touch(self, now: float) -> None:
        """Something is pending that is not a stream's arrival, such as new priorities."""
        self.heard_at = now
        self._apply(FrameEvent.LEVELS)

    def end(self) -> bool:
        return self._apply(FrameEvent.EDGE)

    def sync(self, now: float) -> bool:
        self.synced_at = now
        return self._apply(FrameEvent.SYNC)

    def resume_sync(self, synced_at: float, now: float) -> None:
        """Data waits only once a sync has been seen (E1.31 6.2.4.1), which may be before it."""
        if self.freezes or now - synced_at < self._sync_timeout_s:
            self.sync(synced_at)

    def stop_waiting(self) -> None:
        self._apply(FrameEvent.SYNC_LOST)

    @property
    def due_at(self) -> float:
        """When the pending frame ends if nothing more comes."""
        return self.heard_at + QUIET_S if self.is_pending and not self.waits_for_sync else math.inf

    def advance(self, now: float) -> bool:
        if self.waits_for_sync and not self.freezes:
            if now - self.synced_at < self._sync_timeout_s:
                return False
            self.stop_waiting()
        return now >= self.due_at and self.end()

    def start_next(self) -> None:
        self._frame = next(_frame_ids)
        self.arrived = 0

    def _apply(self, event: FrameEvent) -> bool:
        """Returns whether the event ends a frame."""
        before = self.state
        self.state = TRANSITIONS[before].get(event, before)
        return before in PENDING and self.state not in PENDING
