"""Reads a list of sequences on a thread, a little ahead of the clock.

An SD card can stall for far longer than a frame, so the tick only takes what is already in memory.
What comes out is a run of cues with their times: frames, faults and the end.
"""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pixelport.errors import InputError
from pixelport.shows.fseq import Header

# A second rides out an SD card's stall. The cap in bytes keeps a huge show's memory flat.
_AHEAD_MS = 1000
_AHEAD_BYTES = 16_000_000


@dataclass(frozen=True, slots=True)
class Track:
    path: Path
    header: Header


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
    """A file that fails is passed over. The list ends if a whole round of it shows nothing."""

    def __init__(self, paths: Sequence[Path], *, loop: bool) -> None:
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
            while True:
                began_ms = self._end_ms
                for path in self._paths:
                    if self._closed:
                        return
                    try:
                        self._read(path)
                    except InputError as error:
                        self._put(Fault(self._end_ms, path, error))
                if not self._loop or self._end_ms == began_ms:
                    return
        finally:
            self._cues.append(End(self._end_ms))

    def _read(self, path: Path) -> None:
        # Imported here so that a server that plays nothing never loads zstandard.
        from pixelport.shows.fseq_reader import open_sequence

        with open_sequence(path) as sequence:
            header, began_ms, last = sequence.header, self._end_ms, b""
            track, step_ms = Track(path, header), header.step_ms
            self._depth = max(2, min(_AHEAD_MS // step_ms, _AHEAD_BYTES // header.channels))

            def overdue() -> int:
                # After a stall, jump to the present. A reader that is merely slow gets a
                # second's grace, or it would pass over every frame and show none.
                if self._closed:
                    return header.frames
                return (self._now_ms - _AHEAD_MS - began_ms) // step_ms

            for number, levels in sequence.frames(overdue):
                last = last if levels == last else levels
                self._put(SequenceFrame(began_ms + number * step_ms, track, number, last))
                self._end_ms = began_ms + (number + 1) * step_ms
            self._end_ms = began_ms + header.duration_ms

    def _put(self, cue: Cue) -> None:
        self._cues.append(cue)
        while len(self._cues) >= self._depth and not self._closed:
            self._wake.wait()
            self._wake.clear()
