"""Reads one sequence on a thread, a little ahead of wherever its clock is.

An SD card can stall for far longer than a frame, so the tick only takes what is already in memory.
The tick says which frame it wants, and nothing else: a jump in that number, either way, is a seek.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pixelport.errors import InputError
from pixelport.playback.rotation import Rotation
from pixelport.playback.stale import rendered_at
from pixelport.shows.fseq import Header
from pixelport.shows.playlist_file import Entry

# A second rides out an SD card's stall. The cap in bytes keeps a huge show's memory flat.
_AHEAD_MS = 1000
_AHEAD_BYTES = 16_000_000

# From a sequence and the name that is given for its song, to the song's file. It may block.
FindSong = Callable[[Path, str | None], Path | None]


@dataclass(frozen=True, slots=True)
class Track:
    path: Path
    header: Header
    rendered: float | None  # in seconds since 1970
    song_name: str | None  # as the playlist or the sequence gives it
    song: Path | None


@dataclass(frozen=True, slots=True)
class SequenceFrame:
    track: Track
    number: int
    levels: bytes  # the same object as the last frame's if nothing changed


@dataclass(slots=True)
class _Pass:
    """The frames from one place on. A seek starts another, so that no stale frame can follow it."""

    wanted: int
    frames: deque[SequenceFrame] = field(default_factory=deque)


class ReadAhead:
    """Takes the first sequence of a rotation that opens, and keeps it open until `close`."""

    def __init__(
        self, rotation: Rotation, find_song: FindSong | None = None, first_frame: int = 0
    ) -> None:
        self.track: Track | None = None  # set once it has a frame to give
        self.is_done = False  # with no track: the rotation had no more
        self.error: InputError | None = None  # why the track ended early
        self._rotation = rotation
        self._find_song = find_song
        self._pass = _Pass(first_frame)
        self._depth = 2
        self._closed = False
        self._wake = threading.Event()
        threading.Thread(target=self._run, name="read-ahead", daemon=True).start()

    @property
    def has_failed(self) -> bool:
        """Whether every frame from before its error has been taken."""
        return self.error is not None and not self._pass.frames

    def take(self, number: int) -> SequenceFrame | None:
        """The newest frame up to `number` that has not been taken yet. It never waits."""
        reading = self._pass
        leap_ms = (number - reading.wanted) * (self.track.header.step_ms if self.track else 0)
        if number < reading.wanted or leap_ms > _AHEAD_MS:
            reading = self._pass = _Pass(number)
        reading.wanted, newest = number, None
        while reading.frames and reading.frames[0].number <= number:
            newest = reading.frames.popleft()
        # Refilling by halves wakes the thread twice a second, not on every frame.
        if len(reading.frames) <= self._depth // 2:
            self._wake.set()
        return newest

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def _run(self) -> None:
        try:
            while not (self._closed or self.track) and (entry := self._rotation.take()):
                try:
                    with self._rotation.rewrites.watching(entry.sequence) as check_intact:
                        self._read(entry, check_intact)
                except InputError as error:
                    if self.track:
                        self.error = error
                    else:
                        self._rotation.faults.append((entry.sequence, error))
        finally:
            self.is_done = True

    def _read(self, entry: Entry, check_intact: Callable[[], None]) -> None:
        # Imported here so that a server that plays nothing never loads zstandard.
        from pixelport.shows.fseq_reader import open_sequence

        path = entry.sequence
        with open_sequence(path) as sequence:
            header, last = sequence.header, b""
            song_name = entry.song or header.media
            song = self._find_song(path, song_name) if self._find_song else None
            track = Track(path, header, rendered_at(path, header), song_name, song)
            self._depth = max(2, min(_AHEAD_MS // header.step_ms, _AHEAD_BYTES // header.channels))
            while not self._closed:
                reading = self._pass
                first = min(reading.wanted, header.frames - 1)

                def overdue(reading: _Pass = reading, first: int = first) -> int:
                    if self._has_left(reading):
                        return header.frames
                    # A slow reader gets a second's grace, or it would pass over every frame.
                    late = reading.wanted - _AHEAD_MS // header.step_ms
                    return min(max(first, late), header.frames - 1)

                for number, levels in sequence.frames(overdue):
                    check_intact()
                    last = last if levels == last else levels
                    reading.frames.append(SequenceFrame(track, number, last))
                    if not self.track:
                        self._rotation.note_played(entry)
                        self.track = track
                    while len(reading.frames) >= self._depth and not self._has_left(reading):
                        self._wait()
                while not self._has_left(reading):
                    self._wait()

    def _has_left(self, reading: _Pass) -> bool:
        return self._closed or self._pass is not reading

    def _wait(self) -> None:
        self._wake.wait()
        self._wake.clear()
