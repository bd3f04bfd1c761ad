"""Writes a file whole or not at all, because a Pi is often switched off at the wall.

The bytes go to a temporary file beside the target, reach the disk, and are then renamed over it.
`write_file` does only that. `save_edit` is for a file that holds the user's own work, and also
keeps the version before: as `config.toml.bak` the first time, then `config.toml.2.bak` and so
on. A backup is never renamed or written again, so the name that the user was told stays true.
"""

import errno
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from pixelport.config.files import Snapshot
from pixelport.errors import InputError, RunError

if sys.platform != "win32":
    import fcntl

# Enough to undo an evening's tries, and few enough for an SD card. The first backup is kept
# besides these, since it is the file as it was before any program changed it.
RECENT_BACKUPS = 10

_TEMPORARY = ".pixelport-{}.tmp"
# Clearing a folder takes milliseconds. A lock that lasts a second is some other program's.
_LOCK_TRIES, _LOCK_PAUSE_SECONDS = 100, 0.01


def write_file(path: Path, data: bytes, *, mode: int | None = None) -> None:
    """Makes or replaces a file, with no backup. Without `mode`, a replaced file keeps its own."""
    with _explained(path), ExitStack() as cleanup:
        staging = _Staging(path, cleanup)
        staging.rename(staging.write(data, mode), staging.target)


def save_edit(old: Snapshot, new: Snapshot) -> Path:
    """Replaces a file that is still as `old` found it. Returns the backup."""
    replacement = Replacement(old, new)
    try:
        replacement.stage()
        replacement.commit()
    finally:
        replacement.close()
    assert replacement.backup
    return replacement.backup


def clear_leftovers(path: Path) -> None:
    """Deletes the temporary files that a killed save left beside `path`. Never raises."""
    folder = Path(os.path.realpath(path)).parent
    with suppress(OSError), ExitStack() as cleanup:
        # Each save under way, in any process, holds a shared lock, which a kill lets go.
        _lock(_open_folder(folder, cleanup), exclusive=True)
        for leftover in folder.glob(_TEMPORARY.format("*")):
            _delete(leftover)


class Replacement:
    """`save_edit` in steps, so that a full disk shows before a server takes up the new config."""

    def __init__(self, old: Snapshot | None, new: Snapshot) -> None:
        """`old` is None for a file that does not exist yet."""
        self._old, self._new = old, new
        self.backup: Path | None = None  # once it is committed
        self._cleanup = ExitStack()

    def stage(self) -> None:
        """Does all the writing, and changes nothing."""
        with _explained(self._new.path):
            self._staging = _Staging(self._new.path, self._cleanup)
            self._old_copy = self._old and self._staging.write(self._old.data)
            self._new_copy = self._staging.write(self._new.data)

    def check(self) -> None:
        """Raises unless the file is still as it was found."""
        path = self._new.path
        if not _is_current(self._old) if self._old else path.exists():
            raise RunError(f"{path} changed on disk meanwhile: read it again")

    def commit(self) -> None:
        """Puts the new file in place."""
        self.check()
        target, number = self._staging.target, 0
        with _explained(self._new.path):
            if self._old_copy:
                number = _last_backup(target) + 1
                self.backup = _backup(target, number)
                self._staging.rename(self._old_copy, self.backup)
            self._staging.rename(self._new_copy, target)
        if number - RECENT_BACKUPS > 1:
            _delete(_backup(target, number - RECENT_BACKUPS))

    def close(self) -> None:
        """Deletes whatever was staged and not committed."""
        self._cleanup.close()


class _Staging:
    """Temporary files beside one target, which last until they are renamed or `cleanup` closes."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.target = Path(os.path.realpath(path))  # so that a symlink stays one
        self._cleanup = cleanup
        self._existing = self.target.stat() if self.target.exists() else None
        # A rename asks only the folder, so it would replace a device or a read-only file.
        if self._existing and not stat.S_ISREG(self._existing.st_mode):
            raise RunError(f"cannot save {path}: it is not a plain file. Move it out of the way")
        if self._existing and not os.access(self.target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        clear_leftovers(self.target)
        self._folder: int | None = None
        with suppress(OSError):  # Windows cannot open a folder, and some mounts cannot lock
            self._folder = _open_folder(self.target.parent, cleanup)
            for _ in range(_LOCK_TRIES):
                with suppress(BlockingIOError):
                    _lock(self._folder, exclusive=False)
                    break
                time.sleep(_LOCK_PAUSE_SECONDS)

    def write(self, data: bytes, mode: int | None = None) -> Path:
        path = self.target.with_name(_TEMPORARY.format(secrets.token_hex(8)))
        if mode is None and self._existing:
            mode = stat.S_IMODE(self._existing.st_mode)
        # A config may hold a token, so nobody may open the file before it has its mode.
        opener = partial(os.open, mode=0o666 if mode is None else 0o600)
        with open(path, "xb", opener=opener) as file:
            self._cleanup.callback(_delete, path)
            if self._existing and sys.platform != "win32":
                # After a save under sudo, the service's user must still own the file. Without
                # sudo the group may be ours to give, if not the owner.
                for owner in (-1, self._existing.st_uid):
                    with suppress(OSError):
                        os.fchown(file.fileno(), owner, self._existing.st_gid)
            if mode is not None:
                with suppress(PermissionError):  # a memory stick's file system has no modes
                    path.chmod(mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return path

    def rename(self, temporary: Path, to: Path) -> None:
        os.replace(temporary, to)
        if self._folder is not None:
            with suppress(OSError):  # until the folder is written, a power cut undoes the rename
                os.fsync(self._folder)


def _backup(target: Path, number: int) -> Path:
    return target.with_name(f"{target.name}.{number}.bak" if number > 1 else f"{target.name}.bak")


def _last_backup(target: Path) -> int:
    """0 if there is none. A longer number, such as a date, marks a copy of the user's own."""
    pattern = re.compile(rf"{re.escape(target.name)}(?:\.([1-9][0-9]{{0,5}}))?\.bak")
    found = filter(None, map(pattern.fullmatch, os.listdir(target.parent)))
    return max((int(match[1] or 1) for match in found), default=0)


def _is_current(snapshot: Snapshot) -> bool:
    try:
        return Snapshot.take(snapshot.path, len(snapshot.data)) == snapshot
    except InputError:
        return False


def _open_folder(folder: Path, cleanup: ExitStack) -> int:
    descriptor = os.open(folder, os.O_RDONLY)
    cleanup.callback(os.close, descriptor)
    return descriptor


def _lock(descriptor: int, *, exclusive: bool) -> None:
    if sys.platform != "win32":
        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot save {path}: {error.strerror}. It is unchanged. Saving needs room, and "
            "permission to write to the file and its folder"
        ) from None
