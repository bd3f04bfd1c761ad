"""What a part needs on its wire beside its levels: a header, a trailer, a gain, a polarity.

A frame holds only levels, so that files, previews and network outputs all see the same bytes. A
driver that makes the part's own signal passes it through a `Framer`, and inverts the signal where
the framing says `idle_high`. No driver needs to know one part from another.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pixelport.mapping.arrays import Bytes


def _nothing(_: int) -> bytes:
    return b""


@dataclass(frozen=True, slots=True)
class Framing:
    # These two take the gain, and have the same length whatever it is.
    header: Callable[[int], bytes] = _nothing
    before_pixel: Callable[[int], bytes] = _nothing
    # This takes the number of pixels.
    trailer: Callable[[int], bytes] = _nothing
    # The line rests high, and every pulse is upside down.
    idle_high: bool = False
    # The settings of its current that it can carry. Empty if it has none.
    gains: range = range(0)
    # The current at a gain, in any unit. Where it is not known, the full current is the safe side.
    current_at: Callable[[int], float] = lambda _: 1.0
    # For a clocked part: slow enough to survive a few hundred pixels, each of which passes it on.
    clock_hz: int = 4_000_000
    # For a clocked part that has no header, the pause in the clock that ends a frame.
    latch_us: int = 0

    def size(self, pixels: int, pixel_bytes: int) -> int:
        """The bytes of a whole frame on the wire."""
        each = len(self.before_pixel(0)) + pixel_bytes
        return len(self.header(0)) + pixels * each + len(self.trailer(pixels))


def _late_clock_bytes(pixels: int) -> int:
    """Each clocked pixel delays the data by half a clock, which the trailer must make up."""
    return -(-pixels // 16)


FRAMINGS = {
    "plain": Framing(),
    # The sheet ends with ones, which would light one pixel past the last. Zeros clock as well,
    # and an SK9822 needs 32 of them before it shows the frame.
    "apa102": Framing(
        header=lambda _: bytes(4),
        before_pixel=lambda gain: bytes([0xE0 | gain]),
        trailer=lambda pixels: bytes(4 + _late_clock_bytes(pixels)),
        gains=range(1, 32),
        current_at=float,
    ),
    # Section 9 of its sheet: 128 zeros; for each pixel a one and three 5-bit gains; 64 ones.
    "hd108": Framing(
        header=lambda _: bytes(16),
        before_pixel=lambda gain: (1 << 15 | gain << 10 | gain << 5 | gain).to_bytes(2),
        trailer=lambda pixels: b"\xff" * max(8, _late_clock_bytes(pixels)),
        gains=range(32),
    ),
    # Its sheet allows 25 MHz, but it is sold in strings with long leads between the pixels.
    "ws2801": Framing(clock_hz=1_000_000, latch_us=500),
    # The sheet's C1 sets the current of W, R, G and B, and C2 is its complement.
    "tm1814": Framing(
        header=lambda gain: bytes([gain] * 4 + [gain ^ 0xFF] * 4),
        idle_high=True,
        gains=range(64),
        current_at=lambda gain: 6.5 + gain / 2,
    ),
}


class Framer:
    """Puts a framing around each frame of one output, in one buffer that it reuses."""

    def __init__(self, framing: Framing, gain: int, pixels: int, pixel_bytes: int) -> None:
        self.size = framing.size(pixels, pixel_bytes)
        self._wire: Bytes | None = None
        if self.size != pixels * pixel_bytes:
            header, prefix = framing.header(gain), framing.before_pixel(gain)
            blank = header + (prefix + bytes(pixel_bytes)) * pixels + framing.trailer(pixels)
            self._wire = np.frombuffer(bytearray(blank), np.uint8)
            body = self._wire[len(header) :][: pixels * (len(prefix) + pixel_bytes)]
            self._levels = body.reshape(pixels, -1)[:, len(prefix) :]

    def wrapped(self, frame: bytes) -> bytes | memoryview:
        """As `wrap`, but with no array to make where the part has no framing, as most have none."""
        return frame if self._wire is None else self.wrap(frame).data

    def wrap(self, frame: bytes) -> Bytes:
        """The bytes for the wire, before any inversion. The next call may overwrite them."""
        levels = np.frombuffer(frame, np.uint8)
        if self._wire is None:
            return levels
        self._levels[:] = levels.reshape(self._levels.shape)
        return self._wire
