"""A look's sequence, going round and round without its song.

It is played as any list of sequences is, but into a buffer from which each zone that shows the look
takes its share. So those zones stay in step, and the file is read once.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixelport.config.plan import Plan
from pixelport.mapping.arrays import Bytes
from pixelport.playback.coverage import shares_of
from pixelport.playback.playlist import BAD_SEQUENCE, Playlist
from pixelport.playback.read_ahead import SequenceFrame
from pixelport.playback.rotation import Rotation
from pixelport.server.hooks import TickHooks
from pixelport.server.notices import Notices
from pixelport.server.services import Scope

# A missing file may yet be copied in.
_RETRY_S = 10.0


@dataclass(slots=True)
class _Backstage:
    """Its hooks are run by the loop, so that a frame is read before the zones draw it."""

    plan: Plan
    notices: Notices
    before_flush: TickHooks


class _Buffer:
    def __init__(self, plan: Plan) -> None:
        self.frame: SequenceFrame | None = None
        self.lay_out(plan)

    def lay_out(self, plan: Plan) -> None:
        self._plan = plan
        self.levels: Bytes = np.zeros(plan.channels + 1, np.uint8)
        if self.frame:
            self.show(self.frame)

    def show(self, frame: SequenceFrame) -> None:
        if self.frame is None or frame.track is not self.frame.track:
            self.levels.fill(0)  # the file may have been replaced by a narrower one
        self.frame = frame
        levels = np.frombuffer(frame.levels, np.uint8)
        for stored, first in shares_of(frame.track.header.ranges, self._plan):
            self.levels[first : first + stored.stop - stored.start] = levels[stored]

    def follow_plan(self) -> None:
        """`lay_out` is given the plan instead."""

    def close(self) -> None:
        self.frame = None
        self.levels.fill(0)


class Loop:
    def __init__(self, path: Path, plan: Plan, notices: Notices, scope: Scope) -> None:
        self._path = path
        self._stage = _Backstage(plan, notices, TickHooks(scope.fail))
        self._scope = scope
        self._buffer = _Buffer(plan)
        self._playlist = self._begin()
        self._retry_at = math.inf
        # It has a frame to show, or has found that it has none and is dark.
        self.is_ready = False

    @property
    def levels(self) -> Bytes:
        """Indexed by channel number."""
        return self._buffer.levels

    @property
    def is_opening(self) -> bool:
        return self._playlist.is_opening

    def follow(self, plan: Plan) -> None:
        self._stage.plan = plan
        self._buffer.lay_out(plan)

    def tick(self, now: float) -> None:
        if now >= self._retry_at:
            self._playlist, self._retry_at = self._begin(), math.inf
        self._stage.before_flush.run(now)
        if self._playlist.over.is_set():
            self._retry_at = min(self._retry_at, now + _RETRY_S)
        self.is_ready |= self._buffer.frame is not None or self._playlist.over.is_set()

    def close(self) -> None:
        self._playlist.close()
        self._stage.notices.clear(BAD_SEQUENCE, str(self._path))

    def _begin(self) -> Playlist:
        rotation = Rotation([self._path], loop=True, patience_s=_RETRY_S)
        return Playlist(self._stage, self._scope, rotation, self._buffer)
