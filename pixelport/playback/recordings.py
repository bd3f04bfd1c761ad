"""Recordings that are asked for through the API: one at a time, into the `[playback]` folder.

Nobody may be there to stop one, so each ends by itself before the disk is full.
"""

import asyncio
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from pixelport.errors import InputError, RunError
from pixelport.playback.recorder import CANVAS_GREW, RECORDING_FAILED, SLOW_DISK, Recorder
from pixelport.playback.stage import Stage
from pixelport.playback.store import KEPT_FREE_BYTES, Kind, check_name
from pixelport.server.services import Scope
from pixelport.text import described, shown

_LOOK_EVERY_S = 1.0


class Recordings:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._recorder: Recorder | None = None  # the latest
        self._name: str | None = None
        self._error: str | None = None
        self._watching: asyncio.Task[None] | None = None
        self._starting = asyncio.Lock()

    def status(self) -> dict[str, Any]:
        recorder, is_recording = self._recorder, self._watching is not None
        return {
            "recording": is_recording,
            "name": self._name,
            "seconds": recorder.frames * recorder.step_ms / 1000 if recorder else 0.0,
            "waiting": bool(is_recording and recorder and not recorder.frames),
            "saved": [path.name for path, _ in recorder.saved] if recorder else [],
            "error": self._error,
        }

    async def start(self, name: str, seconds: float | None, *, wait: bool, replace: bool) -> None:
        folder = self._stage.plan.playback.folder
        if folder is None:
            raise InputError('there is no folder of sequences: set folder = "..." under [playback]')
        check_name(name, Kind.SEQUENCE)
        # Shielded, so that a client that hangs up leaves no file open with nobody to end it.
        await asyncio.shield(self._start(folder / name, seconds, wait, replace))

    async def stop(self) -> None:
        """Returns once the file is whole. With nothing being recorded, it does nothing."""
        async with self._starting:
            if self._recorder and self._watching:
                self._recorder.over.set()
                await asyncio.wait([self._watching])

    async def _start(self, path: Path, seconds: float | None, wait: bool, replace: bool) -> None:
        async with self._starting:
            if self._watching:
                raise RunError(f"{shown(self._name)} is being recorded: stop that first")
            await asyncio.to_thread(_check_target, path, replace)
            recorder = Recorder(
                self._stage, path, seconds=seconds, overwrite=replace, wait_for_light=wait
            )
            scope = Scope(lambda error: self._fail(recorder, f"it failed ({described(error)})"))
            try:
                await recorder.start(scope)
            except BaseException:
                await recorder.stop()
                raise
            self._recorder, self._name, self._error = recorder, path.name, None
            self._stage.notices.clear(RECORDING_FAILED, "")
            self._stage.notices.note("recording-started", f"{path.name} is being recorded")
            self._watching = asyncio.create_task(self._watch(recorder, scope, path))

    async def _watch(self, recorder: Recorder, scope: Scope, path: Path) -> None:
        try:
            while not (recorder.over.is_set() or recorder.failure):
                with suppress(TimeoutError):
                    await asyncio.wait_for(recorder.over.wait(), _LOOK_EVERY_S)
                if not await asyncio.to_thread(_has_room, path.parent):
                    self._fail(recorder, f"{_nearly_full(path.parent)}. What it had is saved")
        finally:
            await scope.close()
            await recorder.stop()
            self._watching = None
        notices = self._stage.notices
        if failure := recorder.failure:
            self._fail(recorder, failure)
        for code in (SLOW_DISK, CANVAS_GREW):
            notices.clear(code, "recording")
        notices.note("recording-ended", f"the recording of {path.name} has ended")

    def _fail(self, recorder: Recorder, reason: str) -> None:
        self._error = f"the recording has ended: {reason}"
        self._stage.notices.post(RECORDING_FAILED, "", self._error)
        recorder.over.set()


def _check_target(path: Path, replace: bool) -> None:
    if os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"{shown(path.name)} is not a plain file, so it stays: use another name")
    if os.path.exists(path) and not replace:
        fix = 'choose another name, or add "replace": true'
        raise InputError(f"{shown(path.name)} exists already: {fix}")
    with suppress(OSError):  # the recorder says what is wrong with the folder
        path.parent.mkdir(parents=True, exist_ok=True)
    if not _has_room(path.parent):
        raise RunError(f"{_nearly_full(path.parent)}: delete some files")


def _has_room(folder: Path) -> bool:
    try:
        return shutil.disk_usage(folder).free > KEPT_FREE_BYTES
    except OSError:
        return True  # a write will say what is wrong


def _nearly_full(folder: Path) -> str:
    return f"{folder} is down to the {KEPT_FREE_BYTES // 10**6} MB that stay free"
