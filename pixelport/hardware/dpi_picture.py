"""Draws the wire bytes of up to 24 strings as the picture that a display clocks out.

Each bit is a run of pixels: some that are high for a zero and for a one, some that carry the data,
and some that are low. Only the data pixels change between frames, so the rest are drawn once.
A picture is only ever written: on a Pi it is uncached memory, which is very slow to read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pixelport import _kernels
from pixelport.hardware.dpi_timing import ROW_PIXELS, USUAL_SYMBOLS, data_rows
from pixelport.hardware.gpio import DISPLAY_GPIOS
from pixelport.hardware.timing import Symbols
from pixelport.mapping.arrays import Bytes

# Rows of ROW_PIXELS pixels, with any distance between rows. Bit n of a pixel is GPIO 4 + n.
Picture = NDArray[np.uint32]
# The wire bytes of each line.
Frames = Sequence[bytes | memoryview]


@dataclass(frozen=True, slots=True)
class Line:
    """One data line. Every frame of it is as long as `black`, which need not be all zeros."""

    gpio: int
    black: bytes
    symbols: Symbols = USUAL_SYMBOLS


@dataclass(frozen=True, slots=True)
class _Span:
    """Pixels `first` up to `end` of every bit. The masks have a row of bytes for each line."""

    first: int
    end: int
    high: Bytes
    data: Bytes
    has_data: bool
    only_data: bool


class Painter:
    """Draws frames for one set of lines. With no lines, it draws a picture that is all low.

    The lines' symbols must have one length. Where their highs differ, a bit falls into spans of
    pixels, in each of which every line is either high, or data, or low.
    """

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = tuple(lines)
        self._bit_pixels = (lines[0].symbols if lines else USUAL_SYMBOLS).length
        longest = max((len(line.black) for line in lines), default=0)
        self._rows = data_rows(longest, self._bit_pixels)
        # Enough whole 64-bit words for the last row, which the data may not fill.
        width = -(-self._rows * (ROW_PIXELS // self._bit_pixels) // 64) * 8
        self._levels = np.zeros((len(DISPLAY_GPIOS), width), np.uint8)
        self._places = [self._place(self._levels, line).data for line in lines]
        edges = {edge for line in lines for edge in (line.symbols.zero_high, line.symbols.one_high)}
        self._spans = [self._span(first, end) for first, end in pairwise(sorted({0, *edges}))]

    @staticmethod
    def _place(levels: Bytes, line: Line) -> Bytes:
        return levels[DISPLAY_GPIOS.index(line.gpio), : len(line.black)]

    def _span(self, first: int, end: int) -> _Span:
        # A line that has sent its bytes stays low, without even the start of a zero.
        high, data = np.zeros((2, *self._levels.shape), np.uint8)
        for line in self.lines:
            if end <= line.symbols.one_high:
                self._place(high if end <= line.symbols.zero_high else data, line)[:] = 0xFF
        carries = [line.symbols.zero_high < end <= line.symbols.one_high for line in self.lines]
        return _Span(first, end, high, data, any(carries), all(carries))

    def prepare(self, picture: Picture) -> None:
        """Draws all that stays the same from frame to frame."""
        picture[:] = 0
        for span in self._spans:
            if not span.has_data:
                self._draw(span, span.high, picture)

    def paint(self, frames: Frames, picture: Picture) -> None:
        """Draws a frame for each line, in a picture that this painter has prepared."""
        for place, frame in zip(self._places, frames, strict=True):
            place[:] = frame
        for span in self._spans:
            if span.has_data:
                levels = self._levels if span.only_data else self._levels & span.data | span.high
                self._draw(span, levels, picture)

    def _draw(self, span: _Span, levels: Bytes, picture: Picture) -> None:
        rows = picture[: self._rows]
        _kernels.active.transpose(levels, rows, self._bit_pixels, span.first, span.end)
