"""The sums for the power estimate, and the limiter's dimming, both of finished wire bytes.

They are apart from `render` because how far to dim depends on the sums of every output of a supply.
Levels have `level_bytes`, high byte first.
"""

import numpy as np
from numpy.typing import NDArray

# A 16-bit level times a factor of at most this still fits 32 bits.
WHOLE = 1 << 16
_MOST_COLOURS = 5
# Pixels that are added side by side, which numpy does much faster than one after another.
_ABREAST = 128
_VALUES = np.arange(256, dtype=np.uint32)


def add_up(
    frame: bytes, level_bytes: int, runs: NDArray[np.int64], only_brightest: bool, /
) -> list[int]:
    """`runs` has a row of first slot, pixels and colours for each run of the frame.

    A run gives the sum of each of its colours, or one sum, of each pixel's brightest colour.
    """
    levels, sums = _levels(frame, level_bytes), []
    for first, count, colours in runs.tolist():
        stop = first + count * colours
        if not (1 <= colours <= _MOST_COLOURS and 0 <= first <= stop <= len(levels)):
            raise ValueError("a run leaves the frame")
        pixels = levels[first:stop].reshape(count, colours)
        if only_brightest and colours > 1:
            pixels = np.maximum.reduce(list(pixels.T))[:, None]
        sums += _column_sums(pixels)
    return sums


def _column_sums(pixels: NDArray[np.unsignedinteger]) -> list[int]:
    count, colours = pixels.shape
    cut = count - count % _ABREAST
    # With so few rows a narrower sum cannot overflow, and takes a fraction of the time.
    narrow = np.uint16 if pixels.itemsize == 1 else np.uint32
    partial = pixels[:cut].reshape(_ABREAST, -1).sum(axis=0, dtype=narrow).reshape(-1, colours)
    sums: list[int] = np.concatenate((partial, pixels[cut:])).sum(axis=0, dtype=np.uint64).tolist()
    return sums


def dim(frame: bytes, level_bytes: int, runs: list[tuple[int, int]], /) -> bytes:
    """`runs` has the slots and the factor of each run. A level is multiplied, and rounded down."""
    levels, parts, first = _levels(frame, level_bytes), [], 0
    if sum(slots for slots, _ in runs) != len(levels) or not all(
        slots >= 0 and 0 <= factor <= WHOLE for slots, factor in runs
    ):
        raise ValueError("the runs must fill the frame, and no factor may brighten")
    for slots, factor in runs:
        run, first = levels[first : first + slots], first + slots
        if level_bytes == 1:
            table = (_VALUES * factor >> 16).astype(np.uint8)
            parts.append(bytearray(run.data).translate(table.data))
        else:
            parts.append(bytearray((run * np.uint32(factor) >> 16).astype(">u2").data))
    return b"".join(parts)


def _levels(frame: bytes, level_bytes: int) -> NDArray[np.unsignedinteger]:
    if level_bytes not in (1, 2) or len(frame) % level_bytes:
        raise ValueError("the frame must be whole levels of 1 or 2 bytes")
    return np.frombuffer(frame, np.uint8 if level_bytes == 1 else ">u2")
