"""The player's side of the music: the volume, which cue sounds, and notices of missing songs.

A config without `audio` gets no further than this module, and so starts no mpv. Nor does one that
has no schedule, until somebody plays a sequence with a song.
"""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

from pixelport.playback.cue import Cue, half_tick_s
from pixelport.playback.songs import without_song
from pixelport.playback.stage import Stage
from pixelport.server.services import Scope

if TYPE_CHECKING:
    from pixelport.playback.music import Music

_MISSING_SONG = "missing-song"


class Sound:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._music: Music | None = None
        self._scope: Scope | None = None
        self._task: asyncio.Task[None] | None = None
        self._cue: Cue | None = None
        self._table_volume: float | None = None
        self._hand_volume: float | None = None
        self._config_volume = stage.plan.playback.volume
        self._without_song: set[Path] = set()

    @property
    def volume(self) -> float:
        """As set by hand, else by the `[[play]]` table, else under `[playback]`."""
        chosen = (self._hand_volume, self._table_volume)
        return next((each for each in chosen if each is not None), self._config_volume)

    @property
    def song(self) -> Path | None:
        """The one that is sounding."""
        is_sounding = self._music and self._music.is_sounding
        return self._cue.track.song if self._cue and is_sounding else None

    def set_volume(self, volume: float) -> None:
        self._hand_volume = volume
        self._tell_music()

    def follow_plan(self, scope: Scope) -> None:
        self._scope, playback = scope, self._stage.plan.playback
        if playback.volume != self._config_volume:
            self._config_volume, self._hand_volume = playback.volume, None
        if playback.audio and playback.programmes:
            self._start_music()  # ahead, so that the evening's first song need not wait for it
        elif self._task and not playback.audio:
            self._task.cancel()
            self._music = self._task = None
        self._set_lead()
        self._tell_music()

    def begin_list(self, volume: float | None) -> None:
        """The playlist before has ended. A table's own volume replaces one that was set by hand."""
        self._cue, self._table_volume = None, volume
        if volume is not None:
            self._hand_volume = None
        for path in self._without_song:
            self._stage.notices.clear(_MISSING_SONG, str(path))
        self._without_song.clear()
        self._tell_music()

    def begin(self, cue: Cue, now: float) -> None:
        self._cue, track = cue, cue.track
        audio = self._stage.plan.playback.audio
        if audio and track.song:
            self._start_music()
        if audio and track.song_name and not track.song:
            self._without_song.add(track.path)
            text = without_song(track.path, track.song_name)
            self._stage.notices.post(_MISSING_SONG, str(track.path), text)
        else:
            self._stage.notices.clear(_MISSING_SONG, str(track.path))
        self._set_lead()
        if self._has_song(cue):
            cue.move(0.0, now, paused=False, wait=True)
        self._tell_music()

    def move(self, cue: Cue, position: float, now: float, *, paused: bool) -> None:
        """A seek, a pause or a resume, of the lights and the song together."""
        cue.move(position, now, paused=paused, wait=self._has_song(cue))
        self._tell_music()

    def _start_music(self) -> None:
        if self._scope and not self._music:
            from pixelport.playback.music import Music

            self._music = Music(self._stage.notices)
            self._task = self._scope.spawn(self._music.run())

    def _has_song(self, cue: Cue) -> bool:
        return bool(self._music and cue.track.song)

    def _set_lead(self) -> None:
        if self._cue and self._has_song(self._cue):
            plan = self._stage.plan
            lead_s = half_tick_s(plan, self._cue.track.header.step_ms)
            self._cue.lead_s = lead_s - plan.playback.audio_offset

    def _tell_music(self) -> None:
        if self._music:
            self._music.follow(self._cue, self.volume, self._stage.plan.playback.audio_device)
