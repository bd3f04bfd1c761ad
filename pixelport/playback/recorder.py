"""Records the merged canvas. The disk is on a thread, so a slow or full one delays no output.

Frames are placed by the tick's time, so a recording lasts as long as the show did even where ticks
were missed.
"""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from pixelport.errors import InputError, RunError
from pixelport.playback.stage import Stage
from pixelport.server.services import Scope, Service
from pixelport.shows.fseq import MAX_STEP_MS
from pixelport.shows.fseq_writer import SequenceWriter
from pixelport.text import printable

RECORDING_FAILED = "recording-failed"
SLOW_DISK = "slow-disk"
CANVAS_GREW = "canvas-grew"

log = logging.getLogger("pixelport")

# What may wait for the disk before frames are left out: an SD card's stall, within a Pi's memory.
_WAITING_BYTES = 64_000_000
_WAITING_MS = 3000
# A tick that is within this share of a step of the next frame is that frame.
_KEEP_STEP = 0.6


class Recorder(Service):
    title = "the recorder"

    def __init__(
        self,
        stage: Stage,
        path: Path,
        *,
        seconds: float | None = None,
        overwrite: bool = False,
        wait_for_light: bool = False,
    ) -> None:
        plan = stage.plan
        # Rounded down, so that a frame is now and then stored twice, and never lost.
        self.step_ms = min(int(1000 / max(output.fps for output in plan.outputs)), MAX_STEP_MS)
        self.frames = 0
        self._stage = stage
        self._path = path
        self._overwrite = overwrite
        self._wait_for_light = wait_for_light
        self._size = plan.channels
        self._most_frames = max(1, round(seconds * 1000 / self.step_ms)) if seconds else None
        # Numbered as the show's channels, so that this config plays them back in place.
        first = plan.playback.first_channel - 1
        channels = range(first, first + plan.channels)
        self._open = partial(SequenceWriter, channels=channels, step_ms=self.step_ms)
        self._began: float | None = None
        self._handed_over = self._written = 0
        self._most_waiting = max(2, min(_WAITING_MS // self.step_ms, _WAITING_BYTES // self._size))
        self.over = asyncio.Event()  # its time is up, or it has been stopped
        self._is_writing = True
        self._disk = ThreadPoolExecutor(1, "recorder")
        # Only the disk's thread sets these.
        self._writers: list[SequenceWriter] = []
        self._last = b""
        self._error: OSError | None = None

    @property
    def saved(self) -> list[tuple[Path, int]]:
        """Each file that was written, with its frames."""
        return [(each.path, each.saved_frames) for each in self._writers if each.saved_frames]

    @property
    def failure(self) -> str | None:
        if not self._error:
            return None
        kept_s = sum(frames for _, frames in self.saved) * self.step_ms / 1000
        reason = self._error.strerror
        return f"cannot write {self._path}: {reason}. The first {kept_s:.1f} s are saved"

    async def start(self, scope: Scope) -> None:
        if self.over.is_set():
            raise RunError("a recording cannot be taken up again: start another")
        await asyncio.wrap_future(self._disk.submit(self._create))
        scope.add_hook(self._stage.after_flush, self._tick)

    async def stop(self) -> None:
        """Returns once the file is whole."""
        self.over.set()
        self._end_file()
        await asyncio.to_thread(self._disk.shutdown)

    def _end_file(self) -> None:
        if self._is_writing:
            self._is_writing = False
            self._disk.submit(self._finish)

    def _tick(self, deadline: float) -> None:
        if self.frames == self._most_frames:
            self.over.set()
            return
        if self._is_writing and (failure := self.failure):
            text = f"{failure}. The lights run on: make room on the disk, and record again"
            self._stage.notices.post(RECORDING_FAILED, "", text)
            self._end_file()
        canvas = self._stage.canvas()
        if self._began is None:
            if self._wait_for_light and not canvas.any():
                return
            self._began = deadline
        exact = (deadline - self._began) * 1000 / self.step_ms + 1
        # A locked clock wanders a little, and plain rounding would then flip to and fro at a half.
        frames = self.frames + 1 if abs(exact - self.frames - 1) < _KEEP_STEP else round(exact)
        frames = min(frames, self._most_frames or frames)
        if frames <= self.frames:
            return
        if not self._is_writing:
            self.frames = frames  # so that a set length still ends the run on time
            return
        if self._handed_over - self._written >= self._most_waiting:
            text = "the disk cannot keep up, so the recording freezes in places: use a faster one"
            self._stage.notices.post(SLOW_DISK, "recording", text)
            return
        if len(canvas) > self._size:
            text = f"the canvas has grown, but the recording keeps its {self._size} channels"
            text += ": start a new recording to have them all"
            self._stage.notices.post(CANVAS_GREW, "recording", text)
        frame = canvas[: self._size].tobytes().ljust(self._size, b"\0")
        self._disk.submit(self._write, frame, missed=frames - self.frames - 1)
        self._handed_over += 1
        self.frames = frames

    def _create(self) -> None:
        try:
            writer = self._open(
                self._path, most_frames=self._most_frames, overwrite=self._overwrite
            )
        except (FileExistsError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
            raise InputError(
                f"cannot write {self._path}: {error.strerror}. Check the path"
            ) from None
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None
        self._writers.append(writer)

    def _write(self, frame: bytes, missed: int) -> None:
        """Where ticks were missed, the lights kept the frame before: so does the file."""
        try:
            if not self._error:
                for each in (*[self._last] * missed, frame):
                    if self._writers[-1].full:
                        self._begin_next_file()
                    self._writers[-1].add(each)
        except OSError as error:
            self._error = error
        self._last = frame
        self._written += 1

    def _begin_next_file(self) -> None:
        for number in count(len(self._writers) + 1):
            with suppress(FileExistsError):
                writer = self._open(self._path.with_stem(f"{self._path.stem}-{number}"))
                break
        self._writers.append(writer)
        self._writers[-2].close()
        log.info("The file is full. The recording goes on in %s", printable(str(writer.path)))

    def _finish(self) -> None:
        for writer in self._writers[-1:]:
            try:
                try:
                    if not self._error:
                        writer.finish()
                finally:
                    writer.close()
            except OSError as error:
                self._error = self._error or error
