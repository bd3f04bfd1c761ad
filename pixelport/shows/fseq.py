"""The header of an FSEQ sequence: bytes to fields and back.

FSEQ is what xLights renders and FPP plays: every channel's level for every frame, at a fixed
step. FPP's `docs/FSEQ_Sequence_File_Format.txt` defines it. Numbers are little-endian.

    version 1   28 bytes of fields, variable headers, raw frames
    version 2   32 bytes of fields, block table, sparse ranges, variable headers, blocks

A block is a run of whole frames, compressed alone, so that a player can start in mid-file. A
sparse file holds only some ranges of the show's channels.

Nothing here opens a file. Every count is checked against the file's size before a frame is
read, so a damaged header cannot make a player reserve memory or stop in mid-show.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum

from pixelport.config.schema import MAX_CHANNELS
from pixelport.errors import InputError
from pixelport.text import decode_text

# The format's own limits: the offset of the frames has 16 bits, the block count 12, the step 8.
MAX_HEADER_BYTES = 0xFFFF
MAX_BLOCKS = 0xFFF
MAX_STEP_MS = 0xFF
# Ours. No show runs so long, so a longer one has a damaged frame count.
MAX_DAYS = 7

# The two places that a recording rewrites as it grows.
FRAME_COUNT = struct.Struct("<I")
FRAME_COUNT_AT = 14
BLOCK_ENTRY = struct.Struct("<II")  # first frame, compressed length
BLOCK_TABLE_AT = 32

# Magic, data offset, minor, major, offset of the variable headers, channels, frames, step.
_COMMON = struct.Struct("<4sHBBHIIBx")
# Compression and the block count's high bits, its low bits, sparse ranges, unique id.
_VERSION_2 = struct.Struct("<BBBxQ")
_VERSION_1_BYTES = 28
_VARIABLE_HEAD_BYTES = 4
_RANGE_BYTES = 6  # the first channel, from 0, and the count: 24 bits each
RENDER_AGAIN = "copy it again, or render it again in xLights"


class Compression(IntEnum):
    RAW = 0
    ZSTD = 1
    ZLIB = 2


# The most that each method can make of one byte.
_BEST_RATIO = {Compression.RAW: 1, Compression.ZSTD: 1 << 15, Compression.ZLIB: 1032}


@dataclass(frozen=True, slots=True)
class Block:
    frames: range
    offset: int  # in the file
    length: int  # in bytes, as stored


@dataclass(frozen=True, slots=True)
class Header:
    channels: int  # stored per frame
    frames: int
    step_ms: int
    compression: Compression
    blocks: tuple[Block, ...]  # a raw file is one block
    ranges: tuple[range, ...]  # the show's channels that a frame holds, end to end, from 0
    unique_id: int = 0  # version 1 has none
    media: str | None = None  # the song, by its path on the author's computer

    @property
    def duration_ms(self) -> int:
        return self.frames * self.step_ms


def pull_header(data: bytes, file_bytes: int) -> Header:
    """`data` is the start of a file, up to MAX_HEADER_BYTES of it."""
    _check_magic(data)
    _need(_VERSION_1_BYTES, len(data))
    _, data_at, minor, major, variable_at, channels, frames, step_ms = _COMMON.unpack_from(data)
    if major not in (1, 2):
        raise InputError(f"it is FSEQ version {major}.{minor}: save it as version 1 or 2")
    _check_counts(channels, frames, step_ms)
    _need(max(data_at, BLOCK_TABLE_AT if major == 2 else 0), len(data))
    method = block_count = range_count = unique_id = 0
    if major == 2:
        flags, low_bits, range_count, unique_id = _VERSION_2.unpack_from(data, _COMMON.size)
        method, block_count = flags & 0x0F, flags >> 4 << 8 | low_bits
    ranges_at = BLOCK_TABLE_AT + block_count * BLOCK_ENTRY.size if major == 2 else _VERSION_1_BYTES
    tables_end = ranges_at + range_count * _RANGE_BYTES
    if tables_end > data_at:
        raise _damaged(f"its header takes {tables_end} bytes, but its frames start at {data_at}")
    if method not in tuple(Compression):
        raise InputError(f"its compression, type {method}, is unknown: save it with zstd")
    compression = Compression(method)
    if compression is Compression.RAW:
        blocks: tuple[Block, ...] = (Block(range(frames), data_at, frames * channels),)
    else:
        blocks = _pull_blocks(data[BLOCK_TABLE_AT:ranges_at], data_at, frames)
    _need(blocks[-1].offset + blocks[-1].length, file_bytes)
    for block in blocks:
        if len(block.frames) * channels > block.length * _BEST_RATIO[compression]:
            raise _damaged(
                f"a block of {block.length} bytes cannot hold the {len(block.frames)} frames of "
                f"{channels} channels that the header gives it"
            )
    ranges = _pull_ranges(data[ranges_at:tables_end], channels)
    media = _pull_media(data[max(variable_at, tables_end) : data_at])
    return Header(channels, frames, step_ms, compression, blocks, ranges, unique_id, media)


def push_header(channels: range, step_ms: int, blocks: int, unique_id: int, producer: str) -> bytes:
    """A version 2 header for zstd, with no frames yet and room for `blocks` table entries."""
    tables = bytes(blocks * BLOCK_ENTRY.size)
    sparse = channels.start > 0
    if sparse:
        tables += channels.start.to_bytes(3, "little") + len(channels).to_bytes(3, "little")
    name = producer.encode() + b"\0"
    # A variable header is its length, a code and its data. `sp` names the sequence's producer.
    variable = struct.pack("<H2s", 4 + len(name), b"sp") + name
    variable_at = BLOCK_TABLE_AT + len(tables)
    data_at = (variable_at + len(variable) + 3) // 4 * 4  # padded to a multiple of 4
    minor = int(blocks > 0xFF)  # 2.1 brought the longer table
    common = _COMMON.pack(b"PSEQ", data_at, minor, 2, variable_at, len(channels), 0, step_ms)
    own = _VERSION_2.pack(blocks >> 8 << 4 | Compression.ZSTD, blocks & 0xFF, sparse, unique_id)
    return (common + own + tables + variable).ljust(data_at, b"\0")


def _damaged(cause: str) -> InputError:
    return InputError(f"it is damaged: {cause}; {RENDER_AGAIN}")


def _need(wanted: int, present: int) -> None:
    if present < wanted:
        raise InputError(f"it is cut off after {present} of {wanted} bytes: {RENDER_AGAIN}")


def _check_magic(data: bytes) -> None:
    if not data:
        raise InputError(f"it is empty: {RENDER_AGAIN}")
    if data.startswith(b"ESEQ"):
        raise InputError("it is an effect sequence (ESEQ) for one model: use the show's .fseq")
    if not data.startswith((b"PSEQ", b"FSEQ")):
        raise InputError(
            f"it is not an FSEQ sequence, as it starts with {data[:4]!r} and not PSEQ: use the "
            ".fseq file that xLights writes when it renders and saves"
        )


def _check_counts(channels: int, frames: int, step_ms: int) -> None:
    for count, what in ((channels, "channels"), (frames, "frames"), (step_ms, "ms per frame")):
        if not count:
            raise InputError(f"its header gives 0 {what}: {RENDER_AGAIN}")
    if channels > MAX_CHANNELS:
        raise _damaged(f"{channels} channels are more than the limit of {MAX_CHANNELS}")
    if frames * step_ms > MAX_DAYS * 86_400_000:
        raise _damaged(f"{frames} frames last longer than the limit of {MAX_DAYS} days")


def _pull_blocks(table: bytes, offset: int, frames: int) -> tuple[Block, ...]:
    # Writers leave spare entries empty, and a recording enters a block before it counts it.
    entries = [(at, size) for at, size in BLOCK_ENTRY.iter_unpack(table) if size and at != frames]
    if not entries or entries[0][0] != 0:
        raise _damaged("its table of blocks has none that starts at frame 0")
    blocks = []
    ends = [first for first, _ in entries[1:]] + [frames]
    for (first, length), end in zip(entries, ends, strict=True):
        if end <= first:
            raise _damaged(f"the block at frame {first} is out of order, or past the last frame")
        blocks.append(Block(range(first, end), offset, length))
        offset += length
    return tuple(blocks)


def _pull_media(variable: bytes) -> str | None:
    """A variable header is its length, a code of two letters, and its data. Damage is no fault."""
    at = 0
    while (size := int.from_bytes(variable[at : at + 2], "little")) >= _VARIABLE_HEAD_BYTES:
        if variable[at + 2 : at + _VARIABLE_HEAD_BYTES] == b"mf":
            path = variable[at + _VARIABLE_HEAD_BYTES : at + size].partition(b"\0")[0]
            return decode_text(path) or None
        at += size
    return None


def _pull_ranges(table: bytes, channels: int) -> tuple[range, ...]:
    numbers = [int.from_bytes(table[at : at + 3], "little") for at in range(0, len(table), 3)]
    pairs = zip(numbers[::2], numbers[1::2], strict=True)
    ranges = tuple(range(start, start + count) for start, count in pairs)
    if (total := sum(map(len, ranges))) > channels:
        raise _damaged(f"its sparse ranges have {total} channels, but a frame has {channels}")
    return ranges or (range(channels),)
