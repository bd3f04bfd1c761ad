"""Reads a list of sequences on a thread, a little ahead of the clock.

An SD card can stall for far longer than a frame, so the tick only takes what is already in memory.
What comes out is a run of cues with their times: frames, faults and the end.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pixelport.errors import InputError
from pixelport.playback.rewrites import Rewrites
from pixelport.playback.stale import rendered_at
from pixelport.shows.fseq import Header

# A second rides out an SD card's stall. The cap in bytes keeps a huge show's memory flat.
_AHEAD_MS = 1000
_AHEAD_BYTES = 16_000_000
# How often a loop looks at a file that it is waiting for.
_LOOK_AGAIN_S = 0.2


@dataclass(frozen=True, slots=True)
class Track:
    path: Path
    header: Header
    rendered: float | None = None  # in seconds since 1970


@dataclass(frozen=True, slots=True)
class SequenceFrame:
    at_ms: int  # since the list began. Whole numbers, so that no error builds up.
    track: Track
    number: int
    levels: bytes  # the same object as the last frame's if nothing changed


@dataclass(frozen=True, slots=True)
class Fault:
    at_ms: int
    path: Path
    error: InputError


@dataclass(frozen=True, slots=True)
class End:
    at_ms: int


Cue = SequenceFrame | Fault | End


class ReadAhead:
    """A file that fails is passed over. The list ends if a whole round of it shows nothing.

    But a loop whose files are being replaced waits for them, for `patience_s`.
    """

    def __init__(self, paths: Sequence[Path], *, loop: bool, patience_s: float = math.inf) -> None:
        self._patience_s = patience_s
        self._rewrites = Rewrites()
        self._paths = paths
        self._loop = loop
        self._cues: deque[Cue] = deque()
        self._depth = 2
        self._now_ms = 0
        self._end_ms = 0  # of the frames read so far
        self._closed = False
        self._wake = threading.Event()
        threading.Thread(target=self._read_all, name="read-ahead", daemon=True).start()

    @property
    def ready(self) -> bool:
        return bool(self._cues)

    def take(self, now_ms: int) -> list[Cue]:
        """The cues that have come due. Never waits."""
        self._now_ms = now_ms
        due = []
        while self._cues and self._cues[0].at_ms <= now_ms:
            due.append(self._cues.popleft())
        # Refilling by halves wakes the thread twice a second, not on every frame.
        if len(self._cues) <= self._depth // 2:
            self._wake.set()
        return due

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def _read_all(self) -> None:
        try:
            played_at = time.monotonic()
            while not self._closed:
                if self._read_round():
                    played_at = time.monotonic()
                elif self._rewrites.changed and time.monotonic() - played_at < self._patience_s:
                    time.sleep(_LOOK_AGAIN_S)
                else:
                    return
                if not self._loop:
                    return
        finally:
            self._cues.append(End(self._end_ms))

    def _read_round(self) -> bool:
        """Whether any of the files gave a frame."""
        played = False
        for path in self._paths:
            if self._closed:
                break
            began_ms = self._end_ms
            try:
                self._rewrites.before_opening(path)
                if path in self._rewrites.changed:
                    # The time spent waiting for it is not played, or it would start part-way in.
                    began_ms = self._end_ms = max(self._end_ms, self._now_ms)
                if not self._read(path):
                    self._put(Fault(self._end_ms, path, self._rewrites.explain(path, None)))
            except InputError as error:
                self._put(Fault(self._end_ms, path, self._rewrites.explain(path, error)))
            played |= self._end_ms > began_ms
        return played

    def _read(self, path: Path) -> bool:
        """False if the file was written to meanwhile."""
        # Imported here so that a server that plays nothing never loads zstandard.
        from pixelport.shows.fseq_reader import open_sequence

        with open_sequence(path) as sequence:
            header, began_ms, last = sequence.header, self._end_ms, b""
            track, step_ms = Track(path, header, rendered_at(path, header)), header.step_ms
            self._depth = max(2, min(_AHEAD_MS // step_ms, _AHEAD_BYTES // header.channels))

            def overdue() -> int:
                # After a stall, jump to the present. A reader that is merely slow gets a
                # second's grace, or it would pass over every frame and show none.
                if self._closed:
                    return header.frames
                return (self._now_ms - _AHEAD_MS - began_ms) // step_ms

            for number, levels in sequence.frames(overdue):
                if not self._rewrites.is_intact(path):
                    return False
                last = last if levels == last else levels
                self._put(SequenceFrame(began_ms + number * step_ms, track, number, last))
                self._end_ms = began_ms + (number + 1) * step_ms
            self._end_ms = began_ms + header.duration_ms
        return True

    def _put(self, cue: Cue) -> None:
        self._cues.append(cue)
        while len(self._cues) >= self._depth and not self._closed:
            self._wake.wait()
            self._wake.clear()
