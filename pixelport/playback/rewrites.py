"""Tells a sequence that is being written from one that is whole.

scp and file shares write over a file in place, so for a while it is a new header in front of old
frames: it opens without error, and shows false colours. Nothing marks a write as finished, so a
file counts as whole once it has been left alone for a moment, and only until it next changes.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pixelport.errors import InputError

# A copy writes many times a second. Only a file that was saved a moment ago waits this out.
_QUIET_S = 0.3
# Once a file has been seen to change, a copy that stalls on Wi-Fi is worth allowing for.
_QUIET_AFTER_A_CHANGE_S = 1.0


class Stamp(NamedTuple):
    inode: int
    size: int
    modified_s: float


def _stamp(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return Stamp(found.st_ino, found.st_size, found.st_mtime)


def _being_written(path: Path) -> InputError:
    return InputError(f"cannot play {path} while it is being written: let the copy finish")


class Rewrites:
    """For one run through a list. It blocks, and belongs to the threads that read."""

    def __init__(self) -> None:
        self.changed: set[Path] = set()  # the files that are not as this run first found them
        self._stamps: dict[Path, Stamp | None] = {}

    @contextmanager
    def watching(self, path: Path) -> Iterator[Callable[[], None]]:
        """Open the file inside this, and call what it gives after each read.

        If the file is being written, an InputError says so, in place of any other.
        """
        opened = self._once_quiet(path)

        def check_intact() -> None:
            now = _stamp(path)
            # A file that was renamed over, or deleted, is still whole to whoever has it open.
            if opened and now and opened.inode == now.inode and opened != now:
                raise _being_written(path)

        try:
            yield check_intact
        except InputError:
            if self._look(path) != opened:
                raise _being_written(path) from None
            raise

    def _once_quiet(self, path: Path) -> Stamp | None:
        stamp = self._look(path)
        quiet_s = _QUIET_AFTER_A_CHANGE_S if path in self.changed else _QUIET_S
        # Either way round, because a Pi that has not yet learnt the time finds files in its future.
        if stamp and (age := abs(time.time() - stamp.modified_s)) < quiet_s:
            time.sleep(quiet_s - age)
            if self._look(path) != stamp:
                raise _being_written(path)
        return stamp

    def _look(self, path: Path) -> Stamp | None:
        stamp = _stamp(path)
        if self._stamps.get(path, stamp) != stamp:
            self.changed.add(path)
        self._stamps[path] = stamp
        return stamp
