"""Writes `state.json` when the state changes: whole, on a thread, and at most once a second.

The first change is written at once, and those that follow within the second go together. So a
slider costs an SD card one write a second, and a show that nobody touches costs it none.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from pixelport.config.plan import STATE_FILE
from pixelport.config.save import write_file
from pixelport.errors import RunError
from pixelport.playback.looks.state import State
from pixelport.playback.looks.stored import encoded
from pixelport.playback.stage import Backstage

STATE_UNSAVED = "state-unsaved"

PAUSE_S = 1.0
# After a failure. A card that is full or read-only seldom mends soon.
RETRY_S = 10.0


class Keeper:
    def __init__(self, stage: Backstage, current: Callable[[], State]) -> None:
        self._stage = stage
        self._current = current
        self._saved: State | None = None
        self._changed = asyncio.Event()
        self._writing: asyncio.Task[bool] | None = None

    def take_as_saved(self) -> None:
        self._saved = self._current()

    def note_change(self) -> None:
        self._changed.set()

    async def run(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            if self._is_due():
                # A stop waits for it, so that an older state cannot land after the last.
                self._writing = asyncio.create_task(self._write())
                is_saved = await asyncio.shield(self._writing)
                if not is_saved:
                    self._changed.set()
                await asyncio.sleep(PAUSE_S if is_saved else RETRY_S)

    async def finish(self) -> None:
        """Called once `run` has been cancelled."""
        if self._writing:
            with suppress(Exception):  # `run` has reported it
                await self._writing
        if self._is_due():
            await self._write()

    def _is_due(self) -> bool:
        is_due = self._stage.plan.server.remember and self._current() != self._saved
        if not is_due:
            self._stage.notices.clear(STATE_UNSAVED, "")
        return is_due

    async def _write(self) -> bool:
        state, notices = self._current(), self._stage.notices
        try:
            await asyncio.to_thread(
                write_file, self._stage.plan.folder / STATE_FILE, encoded(state)
            )
        except RunError as error:
            notices.post(STATE_UNSAVED, "", f"a restart would forget the latest changes: {error}")
            return False
        self._saved = state
        notices.clear(STATE_UNSAVED, "")
        return True
