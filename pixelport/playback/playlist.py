"""One run through a list of sequences, shown on the canvas in step with the server's clock.

A frame is picked by the tick's time and not by counting ticks, so a late tick skips a frame and
the sequence keeps its length. The disk is `read_ahead`'s business: a tick never waits for it.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pixelport.errors import InputError
from pixelport.playback.coverage import Share, shares_of, uncovered_strings
from pixelport.playback.read_ahead import End, Fault, ReadAhead, SequenceFrame, Track
from pixelport.playback.stage import Stage
from pixelport.playback.stale import STALE_SEQUENCE, why_stale
from pixelport.server.services import Scope
from pixelport.text import listed, printable

log = logging.getLogger("pixelport")

BAD_SEQUENCE = "bad-sequence"
UNCOVERED_STRINGS = "uncovered-strings"
_SOURCE_NAME = "sequence"
# Of strings in one notice.
_MOST_NAMES = 100


class Playlist:
    """Plays from the moment that it is made until `over` is set."""

    def __init__(
        self,
        stage: Stage,
        scope: Scope,
        paths: Sequence[Path],
        *,
        loop: bool,
        on_change: Callable[[], None],
        patience_s: float = math.inf,
    ) -> None:
        """`on_change` is called on the tick of the first frame, and on the one where it ends."""
        self._on_change = on_change
        self.paths = paths
        self.loop = loop
        self.over = asyncio.Event()
        self.frame: SequenceFrame | None = None  # on the canvas now
        self.error: InputError | None = None  # the latest
        self._stage = stage
        self._scope = scope
        self._cues = ReadAhead(paths, loop=loop, patience_s=patience_s)
        self._began: float | None = None
        self._shares: tuple[Share, ...] = ()
        self._announced: set[Path] = set()
        self._broken: set[Path] = set()
        self._source = stage.add_local_source(_SOURCE_NAME)
        scope.add_hook(stage.before_flush, self._tick)

    def close(self) -> None:
        if self.over.is_set():
            return
        self.over.set()
        self._cues.close()
        self._source.close()
        for path in self._announced:
            self._stage.notices.clear(UNCOVERED_STRINGS, str(path))
            self._stage.notices.clear(STALE_SEQUENCE, str(path))
        self._scope.remove_hook(self._tick)

    def follow_plan(self) -> None:
        """After a reload, the canvas may hold another share of the show."""
        if self.frame and not self.over.is_set():
            self._patch(self.frame.track)
            self._show(self.frame)

    def _tick(self, deadline: float) -> None:
        if self._began is None:
            if not self._cues.ready:
                return
            self._began = deadline
        newest = None
        for cue in self._cues.take(round((deadline - self._began) * 1000)):
            match cue:
                case SequenceFrame():
                    newest = cue
                    self._note_recovery(cue)
                case Fault():
                    self.error = cue.error
                    self._broken.add(cue.path)
                    text = printable(str(cue.error))
                    self._stage.notices.post(BAD_SEQUENCE, str(cue.path), text)
                case End():
                    self.close()
                    self._on_change()
                    return
        if newest:
            last, self.frame = self.frame, newest
            if last is None or newest.track is not last.track:
                self._patch(newest.track)
            elif newest.levels is last.levels:
                return
            self._show(newest)
            if last is None:
                self._on_change()

    def _note_recovery(self, frame: SequenceFrame) -> None:
        """A file that failed in this run is whole again only once its last frame comes."""
        path = frame.track.path
        if frame.number == (frame.track.header.frames - 1 if path in self._broken else 0):
            self._broken.discard(path)
            self._stage.notices.clear(BAD_SEQUENCE, str(path))

    def _patch(self, track: Track) -> None:
        plan, header, name = self._stage.plan, track.header, printable(track.path.name)
        shares = shares_of(header.ranges, plan)
        if self._shares and shares != self._shares:
            # A source goes on offering every channel that it has ever shown.
            self._source.close()
            self._source = self._stage.add_local_source(_SOURCE_NAME)
        self._shares = shares
        if track.path not in self._announced:
            self._announced.add(track.path)
            log.info("Playing %s: %d frames of %d ms", name, header.frames, header.step_ms)
        if missed := [repr(each) for each in uncovered_strings(shares, plan)]:
            if len(missed) > _MOST_NAMES:
                missed[_MOST_NAMES:] = [f"{len(missed) - _MOST_NAMES} more"]
            first = plan.playback.first_channel
            self._stage.notices.post(
                UNCOVERED_STRINGS,
                str(track.path),
                f"{name} does not cover {listed(missed)}: the canvas is the show's channels "
                f"{first} to {first + plan.channels - 1}. Render the sequence for this layout, or "
                "correct first_channel under [playback]",
            )
        else:
            self._stage.notices.clear(UNCOVERED_STRINGS, str(track.path))
        if reason := why_stale(header, track.rendered, plan.playback):
            self._stage.notices.post(STALE_SEQUENCE, str(track.path), f"{name} {reason}")
        else:
            self._stage.notices.clear(STALE_SEQUENCE, str(track.path))

    def _show(self, frame: SequenceFrame) -> None:
        levels = np.frombuffer(frame.levels, np.uint8)
        for stored, start_channel in self._shares:
            self._source.show(levels[stored], start_channel)
