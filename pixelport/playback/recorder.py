"""Records the merged canvas. The disk is on a thread, so a slow one delays no output."""

import asyncio
import logging
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from pixelport.errors import InputError, RunError
from pixelport.shows.fseq import MAX_STEP_MS
from pixelport.shows.fseq_writer import SequenceWriter
from pixelport.text import printable

if TYPE_CHECKING:
    from pixelport.server.engine import Engine

log = logging.getLogger("pixelport")

_WAITING_BYTES = 64_000_000
_WAITING_MS = 3000


class Recorder:
    def __init__(
        self,
        server: "Engine",
        path: Path,
        *,
        seconds: float | None = None,
        overwrite: bool = False,
        wait_for_light: bool = False,
    ) -> None:
        plan = server.plan
        # Rounded down, so that a frame is now and then stored twice, and never lost.
        self.step_ms = min(int(1000 / max(output.fps for output in plan.outputs)), MAX_STEP_MS)
        self.frames = 0
        self._server = server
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
        self._over = asyncio.Event()
        self._disk = ThreadPoolExecutor(1, "recorder")
        # Only the disk's thread sets these.
        self._writers: list[SequenceWriter] = []
        self._last = b""
        self._error: OSError | None = None

    @property
    def saved(self) -> list[tuple[Path, int]]:
        """Each file that was written, with its frames."""
        return [(each.path, each.saved_frames) for each in self._writers if each.saved_frames]

    async def run(self) -> None:
        """Returns when the time is up. If it is cancelled, it finishes the file first."""
        try:
            await asyncio.wrap_future(self._disk.submit(self._create))
            self._server.after_flush.add(self._tick)
            try:
                await self._over.wait()
            finally:
                self._server.after_flush.remove(self._tick)
        finally:
            finished: Future[None] = self._disk.submit(self._finish)
            self._disk.shutdown(wait=False)
            await asyncio.shield(asyncio.wrap_future(finished))
            if self._error:
                kept_s = sum(frames for _, frames in self.saved) * self.step_ms / 1000
                raise RunError(
                    f"cannot write {self._path}: {self._error.strerror}. "
                    f"The first {kept_s:.1f} s are saved"
                )

    def _tick(self, deadline: float) -> None:
        if self._error or self.frames == self._most_frames:
            self._over.set()
            return
        canvas = self._server.canvas()
        if self._began is None:
            if self._wait_for_light and not canvas.any():
                return
            self._began = deadline
        frames = round((deadline - self._began) * 1000 / self.step_ms) + 1
        frames = min(frames, self._most_frames or frames)
        if frames <= self.frames:
            return
        if self._handed_over - self._written >= self._most_waiting:
            text = "the disk cannot keep up, so the recording stands still in places"
            self._server.notices.post("slow-disk", "recording", text)
            return
        if len(canvas) > self._size:
            text = f"the canvas has grown, but the recording keeps its {self._size} channels"
            self._server.notices.post("canvas-grew", "recording", text)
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
