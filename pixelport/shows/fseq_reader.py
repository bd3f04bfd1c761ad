"""Reads a sequence one frame at a time, so that memory does not grow with the file.

A song for a large display unpacks to more than a Pi's memory, and even one block can be large.
So blocks are unpacked as streams. xLights leaves the unpacked size out of its zstd frames, so
the header's counts say how much to expect, and a block that gives more or less is damaged.
"""

import io
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

import zstandard

from pixelport.errors import InputError
from pixelport.shows.fseq import (
    MAX_HEADER_BYTES,
    RENDER_AGAIN,
    Block,
    Compression,
    pull_header,
)

# Read from the disk at a time: the largest block inside a zstd frame (RFC 8878, 3.1.1.2.4).
_CHUNK_BYTES = 1 << 17

Read = Callable[[int], bytes]


@contextmanager
def open_sequence(path: Path) -> Iterator["SequenceReader"]:
    """Whatever goes wrong with the file inside the `with` is an InputError that names it."""
    try:
        # Opening a pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("it is not a file: name an .fseq file")
        with path.open("rb") as file:
            yield SequenceReader(file)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    except InputError as error:
        raise InputError(f"cannot play {path}: {error}") from None


class SequenceReader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._zstd = zstandard.ZstdDecompressor()
        start = file.read(MAX_HEADER_BYTES)
        self.header = pull_header(start, file.seek(0, io.SEEK_END))

    def frames(self, wanted: Callable[[], int] = lambda: 0) -> Iterator[tuple[int, bytes]]:
        """Each frame with its number. Frames before `wanted()` are passed over.

        It is asked again for each frame, so that a player that has fallen behind can catch up.
        """
        for block in self.header.blocks:
            if wanted() < block.frames.stop:
                try:
                    yield from self._frames_of(block, wanted)
                except (zstandard.ZstdError, zlib.error) as error:
                    raise _bad_block(block, f"is damaged ({error})") from None

    def verify(self, budget_bytes: int) -> None:
        """Unpack the first `budget_bytes`, to find damage before anything is shown."""
        if self.header.compression is not Compression.RAW:
            for number, _ in self.frames():
                if number * self.header.channels > budget_bytes:
                    return

    def _frames_of(self, block: Block, wanted: Callable[[], int]) -> Iterator[tuple[int, bytes]]:
        size = self.header.channels
        read = self._unpacker(block)
        number = block.frames.start
        while (target := max(number, wanted())) < block.frames.stop:
            if target > number and self.header.compression is Compression.RAW:
                number = target
                self._file.seek(block.offset + number * size)
            frame = read(size)
            if len(frame) < size:
                raise _bad_block(block, f"is cut off in frame {number}")
            if number == block.frames[-1] and self.header.compression and read(1):
                stated = len(block.frames) * size
                raise _bad_block(block, f"inflates past its stated size of {stated} bytes")
            if number == target:
                yield number, frame
            number += 1

    def _unpacker(self, block: Block) -> Read:
        self._file.seek(block.offset)
        if self.header.compression is Compression.RAW:
            return self._file.read
        packed = _Slice(self._file, block.length)
        if self.header.compression is Compression.ZLIB:
            return _Inflater(packed.read).read
        source = cast(BinaryIO, packed)
        return self._zstd.stream_reader(source, _CHUNK_BYTES, read_across_frames=True).read


def _bad_block(block: Block, fault: str) -> InputError:
    return InputError(f"the block at frame {block.frames.start} {fault}: {RENDER_AGAIN}")


class _Slice:
    """The next `length` bytes of a file."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file = file
        self._left = length

    def read(self, size: int) -> bytes:
        data = self._file.read(min(size, self._left))
        self._left -= len(data)
        return data


class _Inflater:
    """A zlib stream that never unpacks more than it is asked for."""

    def __init__(self, read_packed: Read) -> None:
        self._read_packed = read_packed
        self._zlib = zlib.decompressobj()

    def read(self, size: int) -> bytes:
        pieces = []
        while size and not self._zlib.eof:
            # Small pieces, because zlib copies what it has not used on every call.
            packed = self._zlib.unconsumed_tail or self._read_packed(1 << 14)
            pieces.append(self._zlib.decompress(packed, size))
            size -= len(pieces[-1])
            if not packed and not pieces[-1]:
                break
        return b"".join(pieces)
