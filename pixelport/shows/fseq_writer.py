"""Writes a version 2 sequence that is a whole file at every moment.

A recording often ends with a power cut. The header is therefore written first, with an empty
table of blocks, and is brought up to date after each block, so a cut costs only the last one.
"""

import errno
import io
import os
import time
from pathlib import Path
from typing import BinaryIO

import zstandard

from pixelport._version import __version__
from pixelport.config.save import write_file
from pixelport.errors import RunError
from pixelport.shows import fseq

# The most that a power cut loses. With 4095 blocks it also sets the longest recording, 2 h 16 min.
BLOCK_MS = 2000
# As in xLights' files, a short first block lets a player start at once.
_FIRST_BLOCK_FRAMES = 10
# Low, because a recording is compressed live, on the machine that runs the show.
_ZSTD_LEVEL = 2


class SequenceWriter:
    """Each block goes to the disk, then into the table, and only then into the frame count.

    `channels` are the show's, from 0. Knowing `most_frames` keeps the table short enough for
    players older than version 2.1. Every method may raise OSError.
    """

    def __init__(
        self,
        path: Path,
        channels: range,
        step_ms: int,
        *,
        most_frames: int | None = None,
        overwrite: bool = False,
    ) -> None:
        self.path = path
        self.saved_frames = 0
        self._frames = 0
        self._blocks = 0
        self._block_frames = BLOCK_MS // step_ms
        self._room = fseq.MAX_BLOCKS
        if most_frames is not None:
            self._room = min(self._room, most_frames // self._block_frames + 2)
        self._zstd = zstandard.ZstdCompressor(_ZSTD_LEVEL, write_checksum=True)
        self._packer = self._zstd.compressobj()
        header = fseq.push_header(
            channels, step_ms, self._room, time.time_ns() // 1000, f"pixelport {__version__}"
        )
        self._block_at = self._end = len(header)
        # An earlier file stays until there is a block to replace it, which waits in memory.
        self._replaces = overwrite and path.exists()
        if self._replaces and not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        self._file: BinaryIO = io.BytesIO() if self._replaces else path.open("xb", buffering=0)
        try:
            self._write(0, header)
        except OSError:
            self.close()
            raise

    @property
    def full(self) -> bool:
        return self._blocks == self._room

    def add(self, frame: bytes) -> None:
        self._append(self._packer.compress(frame))
        self._frames += 1
        wanted = self._block_frames if self._blocks else _FIRST_BLOCK_FRAMES
        if self._frames - self.saved_frames >= min(wanted, self._block_frames):
            self._save_block()

    def finish(self) -> None:
        """Save the frames of the last, short block."""
        if self._frames > self.saved_frames:
            self._save_block()
        self._sync()

    def close(self) -> None:
        """Drops what is not saved. A file with no frames would not open, so it goes too."""
        with self._file:
            if self.saved_frames:
                self._file.truncate(self._block_at)
        if not self.saved_frames and not self._replaces and self.path.is_file():
            self.path.unlink()

    def _save_block(self) -> None:
        self._append(self._packer.flush())
        entry = fseq.BLOCK_ENTRY.pack(self.saved_frames, self._end - self._block_at)
        self._write(fseq.BLOCK_TABLE_AT + self._blocks * len(entry), entry)
        self._sync()
        self._write(fseq.FRAME_COUNT_AT, fseq.FRAME_COUNT.pack(self._frames))
        if isinstance(self._file, io.BytesIO):
            self._replace_earlier_file(self._file.getvalue())
        self.saved_frames, self._block_at = self._frames, self._end
        self._blocks += 1
        self._packer = self._zstd.compressobj()

    def _sync(self) -> None:
        if not isinstance(self._file, io.BytesIO):
            os.fsync(self._file.fileno())

    def _replace_earlier_file(self, data: bytes) -> None:
        try:
            write_file(self.path, data)
        except RunError as error:
            raise OSError(errno.EIO, str(error).partition(": ")[2]) from None
        self._file = self.path.open("r+b", buffering=0)

    def _append(self, data: bytes) -> None:
        if data:
            self._write(self._end, data)
            self._end += len(data)

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
