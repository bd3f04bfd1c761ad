"""Turns wire bytes into what a peripheral clocks out: SPI symbols, or a display's pixels."""

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

LINES = 24
# The three steps of an 8 x 8 bit transpose: how far apart the rows and bits that trade places
# are, and which bits of each byte those are.
_SWAPS = ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555))


def spell(data: Bytes, table: Bytes, out: Bytes, /) -> None:
    """For each byte of `data`, copies that one of the table's 256 rows to a row of `out`."""
    if len(table) != 256:
        raise ValueError("the table must have 256 rows")
    # Only "clip" and "wrap" write straight to `out`. No index can be out of range.
    table.take(data, axis=0, out=out, mode="clip")


def transpose(
    levels: Bytes, picture: NDArray[np.uint32], bit_pixels: int, first: int, end: int, /
) -> None:
    """Sets pixels `first` up to `end` of every bit in `picture` to that bit of all 24 lines.

    `levels` has a row of bytes for each line, sent high bit first. Its width is a multiple of 8,
    with at least as many bits as the picture holds. The picture's rows may lie any distance apart,
    and are never read.
    """
    rows, width = len(picture), levels.shape[1]
    if not 0 <= first <= end <= bit_pixels or not bit_pixels or picture.shape[1] % bit_pixels:
        raise ValueError("the pixels must lie within a bit, and the bits must fill a row")
    bits_a_row = picture.shape[1] // bit_pixels
    if len(levels) != LINES or width % 8 or rows * bits_a_row > width * 8:
        raise ValueError("the levels must be 24 rows of whole words that fill the picture")
    if not width:
        return
    # Transpose each group of eight lines, eight bytes at a time. Row b of a group then holds
    # bit b of all its lines.
    planes = levels.copy()
    for distance, mask in _SWAPS:
        pairs = planes.view(np.uint64).reshape(-1, 2, distance * width // 8)
        upper, lower = pairs[:, 0], pairs[:, 1]
        moved = upper >> distance
        moved ^= lower
        moved &= mask
        lower ^= moved
        moved <<= distance
        upper ^= moved
    blue, green, red = planes.reshape(3, 8, width)
    words = red.astype(np.uint32)
    words <<= 8
    words |= green
    words <<= 8
    words |= blue
    in_wire_order = words[::-1].T.ravel()[: rows * bits_a_row].reshape(rows, bits_a_row, 1)
    picture.reshape(rows, bits_a_row, bit_pixels)[:, :, first:end] = in_wire_order
