"""Tells a sequence that is being written from one that is whole.

scp and file shares write over a file in place, so for a while it is a new header in front of old
frames: it opens without error, and shows false colours. Nothing marks a write as finished, so a
file counts as whole once it has been left alone for a moment, and only until it next changes.
"""

import time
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
    """For one run through a list. It blocks, and belongs to the thread that reads."""

    def __init__(self) -> None:
        self.changed: set[Path] = set()  # the files that are not as this run first found them
        self._stamps: dict[Path, Stamp | None] = {}

    def before_opening(self, path: Path) -> None:
        """Raises InputError if the file is being written."""
        stamp = self._look(path)
        if stamp is None:
            return
        quiet_s = _QUIET_AFTER_A_CHANGE_S if path in self.changed else _QUIET_S
        # Either way round, because a Pi that has not yet learnt the time finds files in its future.
        if (age := abs(time.time() - stamp.modified_s)) < quiet_s:
            time.sleep(quiet_s - age)
            if self._look(path) != stamp:
                raise _being_written(path)

    def is_intact(self, path: Path) -> bool:
        """Whether all that has been read since it was opened is of one version."""
        opened, now = self._stamps[path], _stamp(path)
        # A file that was renamed over, or deleted, is still whole to whoever has it open.
        return not (opened and now and opened.inode == now.inode and opened != now)

    def explain(self, path: Path, error: InputError | None) -> InputError:
        """The true cause, for a file that failed or was not intact."""
        opened = self._stamps.get(path)
        has_changed = self._look(path) != opened
        return error if error and not has_changed else _being_written(path)

    def _look(self, path: Path) -> Stamp | None:
        stamp = _stamp(path)
        if self._stamps.get(path, stamp) != stamp:
            self.changed.add(path)
        self._stamps[path] = stamp
        return stamp
