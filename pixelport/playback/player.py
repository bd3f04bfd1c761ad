"""Decides what plays: what somebody asked for, else what a leader plays, else `[[play]]`.

It keeps no timer for a start or an end. It asks the schedule every second, because a Pi has no
clock of its own, and its time can jump by years long after boot.
"""

import asyncio
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

from pixelport.config.plan import Plan
from pixelport.errors import InputError, RunError
from pixelport.playback.cue import Cue
from pixelport.playback.folder import sequences_in, verify_sequence
from pixelport.playback.playlist import BAD_SEQUENCE, Playlist
from pixelport.playback.read_ahead import SequenceFrame
from pixelport.playback.rotation import Rotation
from pixelport.playback.schedule import Showing, next_showing, showings_at
from pixelport.playback.sequence_source import SequenceSource
from pixelport.playback.sound import Sound
from pixelport.playback.stage import Stage
from pixelport.server.services import Scope, Service
from pixelport.text import shown, suggestion

# A start or an end is at most this late.
_LOOK_EVERY_S = 1.0
# A missing file may yet be copied in.
_RETRY_AFTER = timedelta(seconds=10)


class Led(Protocol):
    """A sequence that shows because a MultiSync leader plays it."""

    @property
    def leader(self) -> str | None: ...

    @property
    def frame(self) -> SequenceFrame | None: ...

    def halt(self) -> None: ...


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
        self._led: Led | None = None
        self._done: set[Showing] = set()
        self._failed_at: dict[Showing, datetime] = {}
        self._scope: Scope | None = None
        self._sound = Sound(stage)
        self._scheduled_files: set[Path] = set()
        self.ends_server = False  # the process exits once nothing that was asked for plays
        self._by_name: Playlist | None = None  # the latest that `play` began
        # Called when `looping` may have changed.
        self.on_change: Callable[[], None] = lambda: None

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self._looking: asyncio.Task[None] | None = None
        self.reload(self._stage.plan)

    def reload(self, plan: Plan) -> None:
        files = {path for each in plan.playback.programmes for path in each.paths}
        for path in self._scheduled_files - files:
            self._stage.notices.clear(BAD_SEQUENCE, str(path))
        self._scheduled_files = files
        if self._scope:
            self._sound.follow_plan(self._scope)
        if self._playing:
            self._playing.source.follow_plan()
        if self._scope and files and (self._looking is None or self._looking.done()):
            self._looking = self._scope.spawn(self._keep_looking())
        self.follow_schedule()

    async def stop(self) -> None:
        self._scope = None
        self._replace(None)
        self._sound = Sound(self._stage)

    async def sequences(self) -> list[str]:
        folder = self._stage.plan.playback.folder
        return await asyncio.to_thread(sequences_in, folder) if folder else []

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
        self._by_name = self._playlist

    def play_files(self, paths: Sequence[Path], *, loop: bool = False) -> None:
        """For paths that the machine's own user gave. The schedule waits until they end."""
        self._replace(self._new_playlist(Rotation(paths, loop=loop)))

    def halt(self) -> None:
        """Go dark. The schedule takes over again when its next hours begin."""
        self._done.update(showings_at(self._stage.plan.playback.programmes, self._now()))
        self._replace(None)
        if self._led:
            self._led.halt()

    def resume_schedule(self) -> None:
        """Undo a `halt`, and end what somebody asked for."""
        if not showings_at(self._stage.plan.playback.programmes, self._now()):
            raise RunError("the schedule has no hours just now: add some, or play a sequence")
        if self._led:
            raise RunError(f"this follows the MultiSync player {self._led.leader}: stop it first")
        if not (self._playing and self._showing):
            self._replace(None)
            self._done.clear()
            self._failed_at.clear()
            self.follow_schedule()

    def give_way_to(self, led: Led | None) -> None:
        """The schedule waits until this is called with None."""
        self._led = led
        if led:
            self._replace(None)
        elif self._scope:
            self.follow_schedule()

    def skip(self) -> None:
        self._current()[0].skip()

    def steer(
        self,
        *,
        paused: bool | None = None,
        position_s: float | None = None,
        loop: bool | None = None,
        volume: float | None = None,
    ) -> None:
        """Changes what is given. If any of it is refused, nothing changes."""
        if (paused, position_s, loop) != (None, None, None):
            playlist, cue = self._current()
            duration_s = cue.track.header.duration_ms / 1000
            if position_s is not None and not 0 <= position_s < duration_s:
                raise InputError(f"position_s is {position_s:g}: use 0 to under {duration_s:g}")
            if loop is not None and self._showing:
                raise InputError("the schedule is playing: set `loop` in its [[play]] table")
            if loop is not None:
                playlist.set_loop(loop)
                self.on_change()
            if position_s is not None or paused not in (None, cue.is_paused):
                now = playlist.now
                position = cue.base.position(now) if position_s is None else position_s
                paused = cue.is_paused if paused is None else paused
                self._sound.move(cue, position, now, paused=paused)
        if volume is not None:
            self._sound.set_volume(volume)

    @property
    def requested(self) -> Playlist | None:
        """What is playing because somebody asked for it."""
        return None if self._showing else self._playing

    @property
    def looping(self) -> str | None:
        """The sequence of the folder that somebody has asked to go round and round."""
        rotation = self._by_name.rotation if self._by_name and self._playing else None
        return rotation.first.name if rotation and rotation.loop and rotation.first else None

    @property
    def is_opening(self) -> bool:
        return bool(self._playing and self._playing.is_opening)

    @property
    def cue(self) -> Cue | None:
        """The sequence that is playing or paused. None between two."""
        playlist = self._playing
        return playlist.cue if playlist and not playlist.is_between_cues else None

    @property
    def is_between_cues(self) -> bool:
        """A list is playing, and its next file is still being opened."""
        return bool(self._playing and self._playing.is_between_cues)

    def status(self) -> dict[str, Any]:
        playlist = self._playing
        cue = playlist and playlist.cue
        led = None if playlist else self._led
        track, number = None, 0
        if playlist and cue:
            track, number = cue.track, cue.frame_number(playlist.now)
        elif led and led.frame:
            track, number = led.frame.track, led.frame.number
        path = track.path if track else playlist and playlist.rotation.first
        coming, song = playlist and cue and playlist.coming, self._sound.song
        programmes, now = self._stage.plan.playback.programmes, self._now()
        showing, showings = next_showing(programmes, now), showings_at(programmes, now)
        due = self._showing if playlist and self._showing else next(iter(showings), None)
        return {
            "playing": path and path.name,
            "position_s": number * track.header.step_ms / 1000 if track else 0.0,
            "duration_s": track.header.duration_ms / 1000 if track else 0.0,
            "loop": bool(playlist and playlist.rotation.loop),
            "scheduled": bool(playlist and self._showing),
            "leader": led and led.leader,
            "paused": bool(cue and cue.is_paused),
            "song": song and song.name,
            "volume": self._sound.volume,
            "next": coming and coming.name,
            "next_show": showing and showing.describe(),
            "due": due and due.describe(),
            "held": bool(showings) and self._done.issuperset(showings),
            "ends_server": self.ends_server,
        }

    def follow_schedule(self) -> None:
        now = self._now()
        showings = showings_at(self._stage.plan.playback.programmes, now)
        if self._next and self._next[1].over.is_set():
            self._note_end(*self._next, now)
            self._next = None
        if self._playlist and self._playlist.over.is_set():
            if self._showing:
                self._note_end(self._showing, self._playlist, now)
            self._replace(None)
        self._done.intersection_update(showings)
        self._failed_at = {s: t for s, t in self._failed_at.items() if abs(now - t) < _RETRY_AFTER}
        if self.requested or self._led:
            return
        due = [each for each in showings if each not in self._done and each not in self._failed_at]
        current = self._showing
        if current and due and current.programme == due[0].programme and current.programme.loop:
            current = self._showing = due[0]  # a loop runs on into the next day's hours
        if self._playlist and current:
            self._playlist.is_finishing = current not in showings and self._may_finish(current)
            if self._playlist.is_finishing or due[:1] == [current]:
                self._drop_next()
                return
        if not due:
            self._replace(None)
        elif not (self._next and self._next[0] == due[0]):
            self._begin(due[0], current_may_go_on=current in due)

    @property
    def _playing(self) -> Playlist | None:
        return self._playlist if self._playlist and not self._playlist.over.is_set() else None

    def _current(self) -> tuple[Playlist, Cue]:
        if self._led and not self._playing:
            raise RunError(f"this follows the MultiSync player {self._led.leader}: do it there")
        if not (self._playlist and self.cue):
            raise RunError("no sequence is playing just now: play one first")
        return self._playlist, self.cue

    def _may_finish(self, showing: Showing) -> bool:
        """A paused song would never end, and a table that a reload has removed is not wanted."""
        is_wanted = showing.programme in self._stage.plan.playback.programmes
        return showing.programme.finish and is_wanted and bool(self.cue and not self.cue.is_paused)

    def _note_end(self, showing: Showing, playlist: Playlist, now: datetime) -> None:
        if playlist.error and (playlist.rotation.loop or not playlist.cue):
            self._failed_at[showing] = now  # the file may yet be copied in
        else:
            self._done.add(showing)

    def _begin(self, showing: Showing, *, current_may_go_on: bool) -> None:
        programme = showing.programme
        rotation = Rotation(
            programme.files,
            programme.playlist,
            loop=programme.loop,
            shuffle=programme.shuffle,
            # Another table may be due, so a copy that never finishes is not waited for without end.
            patience_s=_RETRY_AFTER.total_seconds(),
        )
        playlist = self._new_playlist(rotation, programme.brightness)
        if current_may_go_on:
            self._drop_next()
            self._next = (showing, playlist)
        else:
            self._replace(playlist, showing)

    def _on_cue(self, playlist: Playlist, cue: Cue, now: float) -> None:
        if self._next and self._next[1] is playlist:
            (showing, _), self._next = self._next, None
            self._replace(playlist, showing)
        self._sound.begin(cue, now)

    def _drop_next(self) -> None:
        if self._next:
            self._next[1].close()
        self._next = None

    def _replace(self, playlist: Playlist | None, showing: Showing | None = None) -> None:
        self._drop_next()
        if self._playlist:
            self._playlist.close()
        if self._playlist or playlist:
            self._sound.begin_list(showing.programme.volume if showing else None)
        self._playlist, self._showing, self._by_name = playlist, showing, None
        self.on_change()

    def _new_playlist(self, rotation: Rotation, brightness: float = 100.0) -> Playlist:
        if self._scope is None:
            raise RunError("the player has stopped: see its notice, and reload the config")
        return Playlist(
            self._stage,
            self._scope,
            rotation,
            SequenceSource(self._stage, brightness),
            on_cue=self._on_cue,
            on_end=self.follow_schedule,
        )

    async def _keep_looking(self) -> None:
        while self._stage.plan.playback.programmes:
            await asyncio.sleep(_LOOK_EVERY_S)
            self.follow_schedule()
