"""mpv as a child process, and its JSON IPC.

Sound in a process of its own does not stutter when Python stalls, and cannot take the lights down
with it. Songs come from uploads, so mpv is set up to play the one file and follow nothing in it.
"""

import asyncio
import contextlib
import json
import socket
import subprocess
from pathlib import Path
from typing import Any, Self

_OPTIONS = (
    "--no-config",
    "--no-video",
    "--no-terminal",
    "--idle=yes",
    "--pause",
    "--load-scripts=no",
    "--ytdl=no",
    "--resume-playback=no",
    # FFmpeg's readers alone: mpv's own take a playlist, an EDL or an archive for a song.
    "--demuxer=lavf",
    # And of those only the ones for sound: its `concat` opens other files, whatever mpv is told.
    "--demuxer-lavf-o=format_whitelist=[wav,w64,flac,ogg,mp3,mov,aac,asf]",
    "--access-references=no",
    "--autoload-files=no",
    # Or the end of one song would still be sounding when the next one's position is read.
    "--gapless-audio=no",
    "--audio-client-name=pixelport",
)
# An answer takes under a millisecond. A start reads 70 MB of libraries, on a Pi from an SD card.
_ANSWER_S = 2.0
_START_S = 20.0
_LOAD_S = 5.0


class MpvError(Exception):
    """mpv is missing, dead or hung. The text says which, and what to do."""


class SongError(Exception):
    """mpv is well, but cannot play this song, or has no device to play it on."""


class Mpv:
    """For one task to use. Events are read along with the answers, so there is no second task."""

    def __init__(self, device: str | None) -> None:
        self.device = device
        self._process: subprocess.Popen[bytes] | None = None
        self._writer: asyncio.StreamWriter | None = None
        self._is_ready = False  # the song has been loaded or sought, and can sound at once
        self._ended: dict[str, Any] | None = None  # the event that ended the song
        self._is_loading = False

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._writer:
            self._writer.close()
        if self._process:
            self._process.kill()
            # A process that is stuck in a sound driver cannot die, and is then left to init.
            with contextlib.suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(self._process.wait, _ANSWER_S)

    async def load(self, song: Path, position: float) -> None:
        """Returns with the song paused at `position`, or past its end."""
        await self.set("pause", True)
        await self.set("start", f"{position:.4f}")
        self._is_ready, self._ended, self._is_loading = False, None, True
        # An absolute path is neither an option nor a URL.
        await self._ask("loadfile", str(song.absolute()), "replace")
        await self._within(_LOAD_S, self._until_ready())
        self._check_song()

    async def unload(self) -> None:
        await self._ask("stop")

    async def set(self, name: str, value: object) -> None:
        await self._ask("set_property", name, value)

    async def position(self) -> float | None:
        """Of the sound that is leaving the device. None once the song is over."""
        position = await self._ask("get_property", "audio-pts")
        self._check_song()
        return position if isinstance(position, float) and not self._ended else None

    @property
    def has_ended(self) -> bool:
        return self._ended is not None

    async def _start(self) -> None:
        ours, theirs = socket.socketpair()
        # mpv quits when this socket closes, so it does not play on if we are killed.
        line = ["mpv", *_OPTIONS, f"--input-ipc-client=fd://{theirs.fileno()}"]
        line += [f"--audio-device={self.device}"] if self.device else []
        with theirs:
            self._reader, self._writer = await asyncio.open_connection(sock=ours)
            try:
                # Popen uses vfork, so this takes a moment however large we are.
                self._process = subprocess.Popen(
                    line,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,  # Ctrl-C is ours to act on
                )
            except OSError as error:
                raise MpvError(
                    f"mpv cannot be started ({error.strerror}): install it, with `sudo apt install "
                    "mpv`"
                ) from None
        await self._ask("get_version", patience_s=_START_S)

    def _check_song(self) -> None:
        if self._ended and self._ended.get("reason") == "error":
            reason = str(self._ended.get("file_error"))
            if "audio output" in reason:
                raise SongError(
                    "mpv cannot open a sound device: plug it in, or set audio_device under "
                    "[playback] to one that `mpv --audio-device=help` lists"
                )
            raise SongError(f"mpv cannot play it ({reason}): copy it again, as MP3 or WAV")

    async def _until_ready(self) -> None:
        while not (self._is_ready or self._ended):
            await self._read()

    async def _ask(self, *command: object, patience_s: float = _ANSWER_S) -> Any:
        async def answer() -> Any:
            while "event" in (message := await self._read()):
                pass
            return message.get("data")

        assert self._writer
        text = json.dumps({"command": command}, ensure_ascii=False)
        if self._writer.is_closing():
            raise MpvError("mpv has quit, and is started again")
        # A file's name goes as its own bytes, even where they are not UTF-8.
        self._writer.write(text.encode("utf-8", "surrogateescape") + b"\n")
        return await self._within(patience_s, answer())

    async def _read(self) -> dict[str, Any]:
        message: dict[str, Any] = json.loads((await self._reader.readline()).decode("latin-1"))
        # What comes before `start-file` is about the song before.
        match message.get("event"):
            case "start-file":
                self._is_loading = False
            case "playback-restart" if not self._is_loading:
                self._is_ready = True
            case "end-file" if not self._is_loading:
                self._ended = message
        return message

    @staticmethod
    async def _within(seconds: float, work: Any) -> Any:
        try:
            async with asyncio.timeout(seconds):
                return await work
        except TimeoutError:
            raise MpvError("mpv has stopped answering, and is started again") from None
        except (OSError, ValueError):
            raise MpvError("mpv has quit, and is started again") from None
