"""Replaces a config file whole or not at all, and leaves a backup."""

import codecs
import contextlib
import errno
import hashlib
import os
import stat
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import RunError
from pixelport.text import decode_text

_MARKED_ENCODINGS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A config file as it was at one moment."""

    path: Path
    data: bytes

    @classmethod
    def take(cls, path: Path) -> "Snapshot":
        try:
            # Opening a pipe again would wait for ever.
            if not stat.S_ISREG(path.stat().st_mode):
                raise RunError(f"{path} is not a plain file: start the server on one")
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise RunError(f"cannot read {path}: {error.strerror}. Put it back") from None
        if len(data) > MAX_FILE_BYTES:
            raise RunError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        return cls(path, data)

    @property
    def text(self) -> str:
        return decode_text(self.data)

    @property
    def revision(self) -> str:
        return hashlib.sha256(self.data).hexdigest()[:16]

    def with_text(self, text: str) -> "Snapshot":
        """Other text, with this file's byte order mark and line endings."""
        mark = next((mark for mark in _MARKED_ENCODINGS if self.data.startswith(mark)), b"")
        encoding = _MARKED_ENCODINGS.get(mark, "utf-8")
        feed, pair = (self.data.count(ending.encode(encoding)) for ending in ("\n", "\r\n"))
        ending = "\r\n" if pair * 2 > feed else "\n"
        return Snapshot(self.path, mark + text.replace("\n", ending).encode(encoding))


class Replacement:
    """Writing comes first and renaming last, so that a full disk shows before anything changes."""

    def __init__(self, old: Snapshot, new: Snapshot) -> None:
        self._old, self._new = old, new
        self._target = Path(os.path.realpath(old.path))  # so that a symlink stays one
        self._staged: dict[Path, str] = {}

    def stage(self) -> None:
        backup = self._target.with_name(f"{self._target.name}.bak")
        try:
            if not os.access(self._target, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            self._write(backup, self._old.data)
            self._write(self._target, self._new.data)
        except OSError as error:
            raise self._failure(error) from None

    def commit(self) -> None:
        if Snapshot.take(self._old.path) != self._old:
            raise RunError(f"{self._old.path} changed on disk meanwhile: read it again")
        try:
            for target, temporary in self._staged.items():
                os.replace(temporary, target)
        except OSError as error:
            raise self._failure(error) from None
        self._staged.clear()
        # Until the folder is written, a power cut could undo the rename.
        with contextlib.suppress(OSError):
            folder = os.open(self._target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def discard(self) -> None:
        for temporary in self._staged.values():
            with contextlib.suppress(OSError):
                os.unlink(temporary)

    def _write(self, target: Path, data: bytes) -> None:
        like = self._target.stat()
        descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".pixelport-")
        self._staged[target] = name
        with open(descriptor, "wb") as file:
            if sys.platform != "win32":
                for owner in (-1, like.st_uid):  # the group may be ours to give, if not the owner
                    with contextlib.suppress(OSError):
                        os.fchown(descriptor, owner, like.st_gid)
            # A memory stick's file system has no permissions to set.
            with contextlib.suppress(PermissionError):
                os.chmod(name, stat.S_IMODE(like.st_mode))
            file.write(data)
            file.flush()
            os.fsync(descriptor)

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"cannot save {self._old.path}: {error.strerror}. The server needs room, and "
            "permission to write to the file and its folder"
        )
