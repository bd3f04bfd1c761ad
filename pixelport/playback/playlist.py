"""One run through a list of sequences, shown on the canvas in step with its time base.

A frame is picked by the tick's time and not by counting ticks, so a late tick skips a frame and
the sequence keeps its length. The next file is opened while this one still plays, so there is no
gap. The disk is `read_ahead`'s business: a tick never waits for it.
"""

import asyncio
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from pixelport.errors import InputError
from pixelport.playback.cue import Cue
from pixelport.playback.read_ahead import ReadAhead, SequenceFrame
from pixelport.playback.rotation import Rotation
from pixelport.playback.songs import find_song
from pixelport.playback.stage import Backstage
from pixelport.server.services import Scope
from pixelport.text import printable

BAD_SEQUENCE = "bad-sequence"

# The next file is opened this long before it is due, which is also how long an SD card may stall.
_OPEN_AHEAD_MS = 1500
# A file that comes later than this starts from its beginning, and not where it would have been.
_LATEST_JOIN_S = 0.25


class Screen(Protocol):
    """Where the frames go: the canvas, or a look's buffer."""

    def show(self, frame: SequenceFrame) -> None: ...

    def follow_plan(self) -> None: ...

    def close(self) -> None: ...


class Playlist:
    """Plays from the moment that it is made until `over` is set."""

    def __init__(
        self,
        stage: Backstage,
        scope: Scope,
        rotation: Rotation,
        source: Screen,
        *,
        on_cue: Callable[["Playlist", Cue, float], None] = lambda *_: None,
        on_end: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_cue` is called on the tick where a sequence begins, and `on_end` after the last."""
        self.rotation = rotation
        self.over = asyncio.Event()
        self.cue: Cue | None = None  # the latest
        self.error: InputError | None = None  # the latest
        self.is_finishing = False  # it ends with the sequence that is playing
        self.source = source
        self.now = -math.inf  # the latest tick's time
        self._stage = stage
        self._scope = scope
        self._on_cue, self._on_end = on_cue, on_end
        self._round = 1  # of the latest cue
        self._broken: set[Path] = set()
        self._next: ReadAhead | None = self._open_next()
        # Between two sequences: when the last one ended, and the tick that found it so.
        self._gap: tuple[float, float] | None = (-math.inf, -math.inf)
        scope.add_hook(stage.before_flush, self._tick)

    @property
    def is_between_cues(self) -> bool:
        return self._gap is not None

    @property
    def is_opening(self) -> bool:
        """A tick would find no frame of its first file yet."""
        return bool(not self.cue and self._next and not (self._next.track or self._next.is_done))

    @property
    def coming(self) -> Path | None:
        """The sequence after this one, as far as it is known."""
        if self.is_finishing:
            return None
        track = self._next and self._next.track
        return track.path if track else self.rotation.coming

    def skip(self) -> None:
        if self.cue and not self._gap:
            self.cue.reader.close()
            self._gap = (-math.inf, -math.inf)

    def set_loop(self, loop: bool) -> None:
        self.rotation.loop = loop
        # The end of the list may have been found ahead, by the old setting.
        if loop and self._next and self._next.is_done and not self._next.track:
            self._next = None

    def close(self) -> None:
        if self.over.is_set():
            return
        self.over.set()
        self.rotation.is_closed = True
        for reader in (self.cue and self.cue.reader, self._next):
            if reader:
                reader.close()
        self.source.close()
        self._scope.remove_hook(self._tick)

    def _open_next(self) -> ReadAhead:
        playback = self._stage.plan.playback
        songs = partial(find_song, folder=playback.folder) if playback.audio else None
        return ReadAhead(self.rotation, songs)

    def _tick(self, now: float) -> None:
        self.now = now
        if self.cue and not self._gap:
            self._play(self.cue, now)
        if self._gap:
            self._begin_next(*self._gap, now)
        if self.rotation.faults:
            self._post_faults()

    def _play(self, cue: Cue, now: float) -> None:
        header, position_ms = cue.track.header, cue.position_ms(now)
        if position_ms >= header.duration_ms:
            self._end_cue(cue, now - (position_ms - header.duration_ms) / 1000, now)
        elif frame := cue.reader.take(position_ms // header.step_ms):
            self.source.show(frame)
        elif cue.reader.has_failed:
            self._end_cue(cue, now, now)
        if not self._next and position_ms >= header.duration_ms - _OPEN_AHEAD_MS:
            self._next = self._open_next()

    def _end_cue(self, cue: Cue, ended_at: float, now: float) -> None:
        cue.reader.close()
        self._gap = (ended_at, now)
        if cue.reader.error:
            self.rotation.faults.append((cue.track.path, cue.reader.error))
        elif cue.track.path in self._broken:
            # A file that failed in this run is whole again only once it has played to its end.
            self._broken.remove(cue.track.path)
            self._stage.notices.clear(BAD_SEQUENCE, str(cue.track.path))

    def _begin_next(self, ended_at: float, noticed_at: float, now: float) -> None:
        reader = self._next = self._next or self._open_next()
        # In this order, because the thread sets `track` and then `is_done`.
        is_done, track = reader.is_done, reader.track
        # A new round may have been opened ahead, before the loop was turned off.
        is_unwanted = track and self.rotation.rounds > self._round and not self.rotation.loop
        if self.is_finishing or is_unwanted or (is_done and not track):
            self._post_faults()
            self.close()
            self._on_end()
        elif track:
            on_time = now - noticed_at <= _LATEST_JOIN_S
            cue = self.cue = Cue(reader, track, ended_at if on_time else now)
            self._next = self._gap = None
            self._round = self.rotation.rounds
            self._post_faults()
            for path in {track.path, self.rotation.good_playlist} - self._broken:
                self._stage.notices.clear(BAD_SEQUENCE, str(path))
            self._on_cue(self, cue, now)
            if not self.over.is_set():
                self._play(cue, now)

    def _post_faults(self) -> None:
        while self.rotation.faults:
            path, self.error = self.rotation.faults.popleft()
            if path != self.rotation.playlist:
                self._broken.add(path)
            self._stage.notices.post(BAD_SEQUENCE, str(path), printable(str(self.error)))
