"""Takes sequences, songs and playlists into a folder, piece by piece, and knows no HTTP.

A file is written under a hidden name, and renamed once it is whole. So the player never meets half
a file, and one that it has open plays on to its end. One thread does all the waiting for the disk:
an SD card that stalls then holds up neither the frames nor the threads that read sequences.
"""

import asyncio
import json
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import AsyncIterable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import BinaryIO, TypeVar

from pixelport.config.files import read_text
from pixelport.config.plan import CAPTURED_FILE, STATE_FILE
from pixelport.errors import InputError, RunError
from pixelport.playback.folder import verify_sequence
from pixelport.playback.songs import SONG_SUFFIXES
from pixelport.text import file_name_of, listed, shown

if sys.platform != "win32":
    import fcntl

T = TypeVar("T")

# What a memory stick's FAT32 holds, and more than any song needs.
MAX_FILE_BYTES = 4_000_000_000
# A playlist is read whole. This holds its limit of 10,000 entries.
MAX_PLAYLIST_BYTES = 4_000_000
# Left for the config, its backups and the system's log.
KEPT_FREE_BYTES = 200_000_000
# xLights sends a sequence and its song together. This leaves room for a second sender.
MAX_AT_ONCE = 8
# xLights sends each piece as soon as the last is answered.
ABANDONED_S = 60.0

# They are JSON, as playlists are, and the folder of sequences may be that of the config.
_OWN_FILES = (STATE_FILE, CAPTURED_FILE)
_MAX_NAME_BYTES = 255  # of Linux's file systems
_PARTIAL = ".pixelport-{}.part"
# Unwritten data would otherwise pile up in memory, and then keep a card busy for many seconds.
_SYNC_BYTES = 4_000_000


class Kind(Enum):
    """Each has its files' suffixes."""

    SEQUENCE = (".fseq",)
    SONG = SONG_SUFFIXES
    PLAYLIST = (".json",)


def check_name(name: str, *kinds: Kind) -> Kind:
    """The file's kind, which must be among `kinds` if any is given."""
    # On Windows a colon names a drive or a stream.
    is_path = name != file_name_of(name) or (sys.platform == "win32" and ":" in name)
    if is_path or name.startswith(".") or not name.isprintable():
        raise InputError(
            f"{shown(name)} is not a plain file name: rename it, with no slash, no dot at the "
            "start and no control character"
        )
    if len(name.encode()) > _MAX_NAME_BYTES:
        raise InputError(f"{shown(name)} is longer than {_MAX_NAME_BYTES} bytes: shorten it")
    if name.casefold() in _OWN_FILES:
        raise InputError(f"{shown(name)} is the name of a file of the server's own: rename it")
    for kind in kinds or Kind:
        if name.lower().endswith(kind.value):
            return kind
    suffixes = [suffix for kind in kinds or Kind for suffix in kind.value]
    raise InputError(f"{shown(name)} is not taken: its name must end in {listed(suffixes, 'or')}")


def is_playlist(path: Path) -> bool:
    """Tells a playlist, even an empty one, from other JSON such as a ledmap. It reads the file."""
    if path.name.casefold() in _OWN_FILES:
        return False
    try:
        if not path.is_file() or path.stat().st_size > MAX_PLAYLIST_BYTES:
            return False
        keys = json.loads(read_text(path))
    except (OSError, InputError, ValueError, RecursionError):
        return False
    return isinstance(keys, dict) and "mainplaylist" in map(str.lower, keys)


def playlists_in(folder: Path) -> list[str]:
    """By the names that `playlist` takes. It reads the files."""
    try:
        paths = [p for p in folder.iterdir() if p.suffix == ".json" and p.name[0] != "."]
    except OSError:
        return []
    return sorted((path.stem for path in paths if is_playlist(path)), key=str.casefold)


@dataclass(frozen=True, slots=True)
class Receipt:
    received: int  # bytes so far. The file is in place once these are all
    fault: str | None = None  # why a sequence that is now in place will not play


@dataclass(eq=False, slots=True)
class _Upload:
    """The methods belong to the store's thread."""

    target: Path
    kind: Kind
    length: int
    received: int = 0
    idle_since: float | None = None  # None while pieces are awaited
    _file: BinaryIO | None = field(default=None, init=False)
    _is_closed: bool = field(default=False, init=False)
    _unsynced: int = field(default=0, init=False)

    def open(self, promised: int) -> None:
        """`promised` bytes of the disk are about to be taken by other uploads."""
        if self._is_closed:
            return
        folder = self.target.parent
        folder.mkdir(parents=True, exist_ok=True)
        _check_replaceable(self.target, self.kind)
        if self.length > (room := shutil.disk_usage(folder).free - promised - KEPT_FREE_BYTES):
            raise RunError(
                f"{self.target.name} takes {_megabytes(self.length)}, and {folder} has room for "
                f"{_megabytes(max(room, 0))} beside the {_megabytes(KEPT_FREE_BYTES)} that stay "
                "free: delete some files"
            )
        self._file = (folder / _PARTIAL.format(secrets.token_hex(8))).open("xb")
        with suppress(OSError):  # some mounts cannot lock
            _lock(self._file)

    def write(self, piece: bytes) -> None:
        self._open_file().write(piece)
        self._unsynced += len(piece)
        if self._unsynced >= _SYNC_BYTES:
            self._sync()

    def finish(self) -> str | None:
        file, name = self._open_file(), self.target.name
        self._sync()
        partial, fault = Path(file.name), None
        _check_replaceable(self.target, self.kind)
        if self.kind is Kind.PLAYLIST and not is_playlist(partial):
            raise InputError(f"{name} is not a playlist: it must be JSON with a mainPlaylist")
        if self.kind is Kind.SEQUENCE and (fault := _fault_of(partial)):
            fault = fault.replace(str(partial), name)
            if not _fault_of(self.target):
                raise InputError(f"{fault}. The one before it stays")
        if sys.platform == "win32":  # which renames no open file
            file.close()
        os.replace(partial, self.target)
        with suppress(OSError):  # until the folder is written, a power cut undoes the rename
            folder = os.open(self.target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        return fault

    def close(self) -> None:
        file, self._file, self._is_closed = self._file, None, True
        if file:
            with suppress(OSError):
                file.close()
            with suppress(OSError):
                os.unlink(file.name)

    def _open_file(self) -> BinaryIO:
        if self._file is None:
            raise RunError(f"another upload of {self.target.name} has begun, in place of this one")
        return self._file

    def _sync(self) -> None:
        file, self._unsynced = self._open_file(), 0
        file.flush()
        os.fsync(file.fileno())
        if sys.platform == "linux":  # or it would push the playing sequence out of the cache
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Store:
    """Belongs to the event loop. An InputError blames the file, and a RunError the moment."""

    def __init__(self) -> None:
        self._uploads: dict[Path, _Upload] = {}
        self._disk = ThreadPoolExecutor(1, "store")

    async def receive(
        self, folder: Path, name: str, pieces: AsyncIterable[bytes], length: int, offset: int = 0
    ) -> Receipt:
        """`pieces` go on from `offset`, in a file of `length` bytes. Any failure drops it all."""
        kind, target = check_name(name), folder / name
        upload = self._resume(target, length, offset) if offset else _new(target, kind, length)
        try:
            if not offset:
                await self._begin(upload)
            async for piece in pieces:
                if upload.received + len(piece) > length:
                    raise InputError(f"{name} is longer than the {length} bytes that were stated")
                await self._on_disk(target, upload.write, piece)
                upload.received += len(piece)
            if upload.received < length:
                upload.idle_since = time.monotonic()
                return Receipt(upload.received)
            return Receipt(length, await self._on_disk(target, upload.finish))
        finally:
            if upload.idle_since is None:
                await self._drop(upload)

    async def delete(self, folder: Path, name: str) -> None:
        kind, target = check_name(name), folder / name

        def delete() -> None:
            if not os.path.lexists(target):
                raise InputError(f"there is no file {shown(name)} to delete")
            _check_replaceable(target, kind)
            target.unlink()

        await self._on_disk(target, delete)

    async def clear_abandoned(self, now: float) -> list[str]:
        """Drops the uploads whose next piece is overdue, and returns their names."""
        overdue = [
            each
            for each in self._uploads.values()
            if each.idle_since is not None and now - each.idle_since >= ABANDONED_S
        ]
        await asyncio.gather(*map(self._drop, overdue))
        return [each.target.name for each in overdue]

    async def clear_leftovers(self, folder: Path) -> None:
        """Deletes what a killed server left of its uploads."""
        await self._on_disk(folder, _clear_leftovers, folder)

    async def close(self) -> None:
        await asyncio.gather(*map(self._drop, tuple(self._uploads.values())))
        await asyncio.to_thread(self._disk.shutdown)

    async def _begin(self, upload: _Upload) -> None:
        """It takes the place of an earlier one of its name, whose sender has started again."""
        target = upload.target
        others = [each for each in self._uploads.values() if each.target != target]
        if len(others) >= MAX_AT_ONCE:
            raise RunError(f"{MAX_AT_ONCE} files are arriving already: send {target.name} later")
        if earlier := self._uploads.get(target):
            self._disk.submit(earlier.close)
        self._uploads[target] = upload
        await self.clear_leftovers(target.parent)
        await self._on_disk(target, upload.open, sum(u.length - u.received for u in others))

    def _resume(self, target: Path, length: int, offset: int) -> _Upload:
        upload = self._uploads.get(target)
        is_waiting = upload and upload.idle_since is not None
        if not (upload and is_waiting and (upload.received, upload.length) == (offset, length)):
            raise RunError(f"{target.name} cannot go on from byte {offset}: send it from its start")
        upload.idle_since = None
        return upload

    def _drop(self, upload: _Upload) -> "asyncio.Future[None]":
        """It takes effect at once, and is finished even if whoever waits for it is cancelled."""
        if self._uploads.get(upload.target) is not upload:  # whoever took it out closes it
            return asyncio.ensure_future(asyncio.sleep(0))
        del self._uploads[upload.target]
        return asyncio.shield(asyncio.wrap_future(self._disk.submit(upload.close)))

    async def _on_disk(self, path: Path, work: Callable[..., T], *arguments: object) -> T:
        with _explained(path):
            return await asyncio.wrap_future(self._disk.submit(work, *arguments))


def _new(target: Path, kind: Kind, length: int) -> _Upload:
    most = MAX_PLAYLIST_BYTES if kind is Kind.PLAYLIST else MAX_FILE_BYTES
    if length > most:
        raise InputError(f"{target.name} is larger than the limit of {_megabytes(most)}")
    if length <= 0:
        raise InputError(f"{target.name} is empty: save it again")
    return _Upload(target, kind, length)


def _check_replaceable(target: Path, kind: Kind) -> None:
    try:
        is_plain = stat.S_ISREG(target.lstat().st_mode)
    except FileNotFoundError:
        return
    if not is_plain or (kind is Kind.PLAYLIST and not is_playlist(target)):
        raise InputError(
            f"{target} is not a plain {kind.name.lower()} file, so it stays: use another name"
        )


def _fault_of(sequence: Path) -> str | None:
    try:
        verify_sequence(sequence)
    except InputError as error:
        return str(error)
    return None


def _clear_leftovers(folder: Path) -> None:
    with suppress(OSError):
        for path in folder.glob(_PARTIAL.format("*")):
            # An upload under way, in any process, holds a lock, which a kill lets go.
            with suppress(OSError):
                if path.is_file():
                    with path.open("rb") as file:
                        _lock(file)
                    path.unlink()


def _lock(file: BinaryIO) -> None:
    if sys.platform != "win32":  # which deletes no open file anyway
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _megabytes(count: int) -> str:
    return f"{count / 10**6:.0f} MB" if count >= 10**6 else f"{count} bytes"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot change {path}: {error.strerror}. That needs room, and permission to write "
            "to the folder"
        ) from None
