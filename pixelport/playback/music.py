"""Plays each sequence's song, and steers the lights by what is really sounding.

The player only says what should be: which cue, and how loud. One task makes mpv agree with that,
starting it again whenever it dies or hangs. So nothing ever waits for mpv, and after a fault the
song joins the lights wherever they have got to.
"""

import asyncio
import contextlib
import time
from pathlib import Path

from pixelport.playback.cue import Cue
from pixelport.playback.mpv import Mpv, MpvError, SongError
from pixelport.server.notices import Notices

NO_SOUND = "no-sound"

# A sound card drifts by microseconds in this time, and each question wakes two processes.
_READ_EVERY_S = 0.2
# While the lights wait for the first sound.
_READ_FIRST_S = 0.01
# A song that joins running lights is cued this far ahead, which is time enough to load it.
_JOIN_AHEAD_S = 0.7
# A position that stands still for this long means that the device has stopped taking sound.
_STUCK_S = 2.0
_RETRY_S = 3.0


class Music:
    def __init__(self, notices: Notices) -> None:
        self.is_sounding = False
        self._notices = notices
        self._cue: Cue | None = None
        self._volume = 100.0
        self._device: str | None = None
        self._changed = asyncio.Event()

    def follow(self, cue: Cue | None, volume: float, device: str | None) -> None:
        """Call it whenever one of these changes, or the cue has moved."""
        self._cue, self._volume, self._device = cue, volume, device
        self._changed.set()

    async def run(self) -> None:
        """Keeps mpv running until cancelled, so that no song has to wait for it to start."""
        try:
            while True:
                try:
                    async with Mpv(self._device) as mpv:
                        try:
                            await self._serve(mpv)
                        except MpvError as error:
                            self._fail(str(error))  # now: it may take a while to die
                            raise
                except MpvError as error:
                    self._fail(str(error))
                    await self._wait(_RETRY_S)
        finally:
            self.is_sounding = False
            self._notices.clear(NO_SOUND, "mpv")

    async def _serve(self, mpv: Mpv) -> None:
        while mpv.device == self._device:
            self._changed.clear()
            cue = self._cue
            if cue and cue.track.song and not cue.is_paused:
                try:
                    await self._play(mpv, cue, cue.track.song)
                except SongError as error:
                    self._fail(f"{cue.track.song.name}: {error}")
                    await self._wait(_RETRY_S)
                self.is_sounding = False
            else:
                await mpv.unload()
                await self._wait(None)

    async def _play(self, mpv: Mpv, cue: Cue, song: Path) -> None:
        """Returns when the cue has changed or moved."""
        moves, volume = cue.moves, self._volume

        def is_current() -> bool:
            return self._cue is cue and cue.moves == moves and mpv.device == self._device

        start = cue.base.position(time.monotonic()) + (0 if cue.is_waiting else _JOIN_AHEAD_S)
        await mpv.set("volume", volume)
        await mpv.load(song, max(0.0, start))
        while is_current() and not cue.is_waiting:
            early_s = start - cue.base.position(time.monotonic())
            if early_s < -_JOIN_AHEAD_S / 4:
                return  # the lights have gone on meanwhile, so it is cued again
            if early_s <= _READ_FIRST_S:
                break
            await self._wait(early_s)
        if not is_current():
            return
        await mpv.set("pause", False)
        last, moved_at = max(0.0, start), time.monotonic()
        while is_current():
            if volume != self._volume:
                await mpv.set("volume", volume := self._volume)
            asked_at = time.monotonic()
            position, now = await mpv.position(), time.monotonic()
            if not is_current():
                return
            if mpv.has_ended:
                # A song that is shorter than its sequence: the lights finish by themselves.
                self.is_sounding = False
                cue.stop_waiting(now)
                await self._wait(None)
                continue
            if position is not None and position > last:
                # An answer that was held up cannot be dated.
                if now - asked_at < _READ_FIRST_S:
                    cue.base.steer(position, (asked_at + now) / 2, now)
                last, moved_at, self.is_sounding = position, now, True
                self._notices.clear(NO_SOUND, "mpv")
            elif now - moved_at > _STUCK_S:
                raise MpvError("the sound device has stopped taking sound, so mpv is started again")
            await self._wait(_READ_FIRST_S if cue.is_waiting else _READ_EVERY_S)

    def _fail(self, reason: str) -> None:
        self.is_sounding = False
        if self._cue:
            self._cue.stop_waiting(time.monotonic())
        self._notices.post(NO_SOUND, "mpv", f"the lights play without sound. {reason}")

    async def _wait(self, seconds: float | None) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()
        self._changed.clear()
