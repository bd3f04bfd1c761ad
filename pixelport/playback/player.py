"""Decides what plays: what somebody asked for, or else what `[[play]]` says is due.

It keeps no timer for a start or an end. It asks the schedule every second, because a Pi has no
clock of its own, and its time can jump by years long after boot.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from pixelport.config.plan import Plan
from pixelport.config.tables import shown
from pixelport.errors import InputError, RunError
from pixelport.playback.playlist import BAD_SEQUENCE, Playlist
from pixelport.playback.schedule import Showing, showings_at
from pixelport.playback.stage import Stage
from pixelport.server.services import Scope, Service
from pixelport.text import suggestion

# A start or an end is at most this late.
_LOOK_EVERY_S = 1.0
# A missing file may yet be copied in.
_RETRY_AFTER = timedelta(seconds=10)
# What zstd unpacks in a moment. Damage further on is found in playing.
_VERIFY_BYTES = 64_000_000


def verify_sequence(path: Path) -> None:
    """Raises InputError for what a moment's look can find. Blocks."""
    # Imported here so that a server that plays nothing never loads zstandard.
    from pixelport.shows.fseq_reader import open_sequence

    with open_sequence(path) as sequence:
        sequence.verify(_VERIFY_BYTES)


class Player(Service):
    title = "the player"

    def __init__(self, stage: Stage, now: Callable[[], datetime] = datetime.now) -> None:
        self._stage = stage
        self._now = now
        self._playlist: Playlist | None = None
        self._showing: Showing | None = None  # None while playing by request
        # A table that is due in place of the one playing. It takes over only with its first frame,
        # so that one whose files are missing disturbs nothing.
        self._next: tuple[Showing, Playlist] | None = None
        self._done: set[Showing] = set()
        self._failed_at: dict[Showing, datetime] = {}
        self._scope: Scope | None = None
        self._scheduled_files: set[Path] = set()

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self._looking: asyncio.Task[None] | None = None
        self.reload(self._stage.plan)

    def reload(self, plan: Plan) -> None:
        files = {path for each in plan.playback.programmes for path in each.files}
        for path in self._scheduled_files - files:
            self._stage.notices.clear(BAD_SEQUENCE, str(path))
        self._scheduled_files = files
        if self._playlist:
            self._playlist.follow_plan()
        if self._scope and files and (self._looking is None or self._looking.done()):
            self._looking = self._scope.spawn(self._keep_looking())
        self.follow_schedule()

    async def stop(self) -> None:
        self._scope = None
        self._replace(None)

    async def sequences(self) -> list[str]:
        folder = self._stage.plan.playback.folder
        return await asyncio.to_thread(_sequences_in, folder) if folder else []

    async def play(self, name: str, *, loop: bool = False) -> None:
        """Play a sequence of the `[playback]` folder, in place of whatever is playing."""
        folder = self._stage.plan.playback.folder
        if folder is None:
            raise InputError('there is no folder of sequences: set folder = "..." under [playback]')
        names = await self.sequences()
        if name not in names:
            fix = suggestion(name, names) if names else "copy it into the [playback] folder"
            raise InputError(f"there is no sequence {shown(name)}: {fix}")
        await asyncio.to_thread(verify_sequence, folder / name)
        self.play_files([folder / name], loop=loop)

    def play_files(self, paths: Sequence[Path], *, loop: bool = False) -> None:
        """For paths that the machine's own user gave. The schedule waits until they end."""
        self._replace(self._new_playlist(paths, loop, math.inf))

    def halt(self) -> None:
        """Go dark. The schedule takes over again when its next hours begin."""
        self._done.update(showings_at(self._stage.plan.playback.programmes, self._now()))
        self._replace(None)

    @property
    def requested(self) -> Playlist | None:
        """What is playing because somebody asked for it."""
        return None if self._showing else self._playing

    def status(self) -> dict[str, object]:
        playlist = self._playing
        name, position_ms, duration_ms = playlist and playlist.paths[0].name, 0, 0
        if playlist and (frame := playlist.frame):
            name, header = frame.track.path.name, frame.track.header
            position_ms, duration_ms = frame.number * header.step_ms, header.duration_ms
        return {
            "playing": name,
            "position_s": position_ms / 1000,
            "duration_s": duration_ms / 1000,
            "loop": bool(playlist and playlist.loop),
            "scheduled": bool(playlist and self._showing),
        }

    def follow_schedule(self) -> None:
        now = self._now()
        showings = showings_at(self._stage.plan.playback.programmes, now)
        if self._next and self._next[1].frame:
            (showing, playlist), self._next = self._next, None
            self._replace(playlist, showing)
        if self._next and self._next[1].over.is_set():
            self._note_end(*self._next, now)
            self._next = None
        if self._showing and self._playlist and self._playlist.over.is_set():
            self._note_end(self._showing, self._playlist, now)
            self._replace(None)
        self._done.intersection_update(showings)
        self._failed_at = {s: t for s, t in self._failed_at.items() if abs(now - t) < _RETRY_AFTER}
        if self.requested:
            return
        due = [each for each in showings if each not in self._done and each not in self._failed_at]
        current = self._showing
        if not due:
            self._replace(None)
        elif current and current.programme == due[0].programme and current.programme.loop:
            self._showing = due[0]  # a loop runs on into the next day's hours
            self._drop_next()
        elif current == due[0]:
            self._drop_next()
        elif not (self._next and self._next[0] == due[0]):
            self._begin(due[0], current_may_go_on=current in due)

    @property
    def _playing(self) -> Playlist | None:
        return self._playlist if self._playlist and not self._playlist.over.is_set() else None

    def _note_end(self, showing: Showing, playlist: Playlist, now: datetime) -> None:
        if playlist.error and (playlist.loop or not playlist.frame):
            self._failed_at[showing] = now  # the file may yet be copied in
        else:
            self._done.add(showing)

    def _begin(self, showing: Showing, *, current_may_go_on: bool) -> None:
        programme = showing.programme
        # Another table may be due, so a copy that never finishes is not waited for without end.
        patience_s = _RETRY_AFTER.total_seconds()
        playlist = self._new_playlist(programme.files, programme.loop, patience_s)
        if current_may_go_on:
            self._drop_next()
            self._next = (showing, playlist)
        else:
            self._replace(playlist, showing)

    def _drop_next(self) -> None:
        if self._next:
            self._next[1].close()
        self._next = None

    def _replace(self, playlist: Playlist | None, showing: Showing | None = None) -> None:
        self._drop_next()
        if self._playlist:
            self._playlist.close()
        self._playlist, self._showing = playlist, showing

    def _new_playlist(self, paths: Sequence[Path], loop: bool, patience_s: float) -> Playlist:
        if self._scope is None:
            raise RunError("the player has stopped: see its notice, and reload the config")
        return Playlist(
            self._stage,
            self._scope,
            paths,
            loop=loop,
            on_change=self.follow_schedule,
            patience_s=patience_s,
        )

    async def _keep_looking(self) -> None:
        while self._stage.plan.playback.programmes:
            await asyncio.sleep(_LOOK_EVERY_S)
            self.follow_schedule()


def _sequences_in(folder: Path) -> list[str]:
    try:
        # A Mac leaves a hidden "._" twin of each file on a memory stick.
        paths = [p for p in folder.iterdir() if p.suffix.lower() == ".fseq" and p.name[0] != "."]
        return sorted((path.name for path in paths if path.is_file()), key=str.casefold)
    except OSError:
        return []
