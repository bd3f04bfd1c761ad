"""Draws the wire bytes of up to 24 strings as the picture that a display clocks out.

Each bit is a run of pixels: some that are high for a zero and for a one, some that carry the data,
and some that are low. Only the data pixels change between frames, so the rest are drawn once.
A picture is only ever written: on a Pi it is uncached memory, which is very slow to read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pixelport.hardware.dpi_timing import ROW_PIXELS, data_rows
from pixelport.hardware.gpio import DISPLAY_GPIOS
from pixelport.hardware.timing import Symbols
from pixelport.mapping.arrays import Bytes

# Rows of ROW_PIXELS pixels, with any distance between rows. Bit n of a pixel is GPIO 4 + n.
Picture = NDArray[np.uint32]
# The wire bytes of each line.
Frames = Sequence[bytes | memoryview]

# The three steps of an 8 x 8 bit transpose: how far apart the rows and bits that trade places
# are, and which bits of each byte those are.
_SWAPS = ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555))


@dataclass(frozen=True, slots=True)
class Line:
    """One data line. Every frame of it is as long as `black`, which need not be all zeros."""

    gpio: int
    black: bytes


class Painter:
    """Draws frames for one set of lines. With no lines, it draws a picture that is all low."""

    def __init__(self, lines: Sequence[Line], symbols: Symbols) -> None:
        self.lines = tuple(lines)
        self._symbols = symbols
        longest = max((len(line.black) for line in lines), default=0)
        self._rows = data_rows(longest, symbols)
        # Enough whole 64-bit words for the last row, which the data may not fill.
        width = -(-self._rows * (ROW_PIXELS // symbols.length) // 64) * 8
        self._levels = np.zeros((len(DISPLAY_GPIOS), width), np.uint8)
        self._places = [
            self._levels[DISPLAY_GPIOS.index(line.gpio), : len(line.black)].data for line in lines
        ]

    def prepare(self, picture: Picture) -> None:
        """Draws all that stays the same from frame to frame."""
        picture[:] = 0
        # A line that has sent its bytes stays low, without even the start of a zero.
        sending = np.zeros_like(self._levels)
        for line in self.lines:
            sending[DISPLAY_GPIOS.index(line.gpio), : len(line.black)] = 0xFF
        encode(sending, picture[: self._rows], self._symbols.length, 0, self._symbols.zero_high)

    def paint(self, frames: Frames, picture: Picture) -> None:
        """Draws a frame for each line, in a picture that this painter has prepared."""
        for place, frame in zip(self._places, frames, strict=True):
            place[:] = frame
        bit = self._symbols
        encode(self._levels, picture[: self._rows], bit.length, bit.zero_high, bit.one_high)


def encode(levels: Bytes, picture: Picture, bit_pixels: int, first: int, end: int) -> None:
    """Sets pixels `first` up to `end` of every bit in `picture` to that bit of all 24 lines.

    `levels` has a row of bytes for each line, sent high bit first. Its width is a multiple of 8,
    with at least as many bits as the picture holds.
    """
    rows, width = len(picture), levels.shape[1]
    if not rows:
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
    bits_a_row = ROW_PIXELS // bit_pixels
    in_wire_order = words[::-1].T.ravel()[: rows * bits_a_row].reshape(rows, bits_a_row, 1)
    picture.reshape(rows, bits_a_row, bit_pixels)[:, :, first:end] = in_wire_order
