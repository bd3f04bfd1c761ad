"""The video mode whose picture is an LED signal, and the symbols that fit in it.

A Pi's parallel display interface (DPI) puts one bit of each picture pixel on each of GPIO 4 to 27,
one pixel for each tick of its clock. A row of the picture is therefore 50 µs of 24 waveforms.
The clock and the row are fixed, at values that are known to work on every Pi. Only the symbols and
the number of rows follow the config.
"""

import math
from collections.abc import Collection
from functools import cache

from pixelport.hardware.timing import Pulse, Symbols
from pixelport.mapping.parts import Timing

PIXEL_CLOCK_HZ = 38_400_000
TICK_NS = 1e9 / PIXEL_CLOCK_HZ
ROW_PIXELS = 1920
# The least that a display controller allows between rows. The pins are low for it, so it
# lengthens the low of a row's last bit.
SYNC_PIXELS = 1
LINE_S = (ROW_PIXELS + SYNC_PIXELS) / PIXEL_CLOCK_HZ
# One line each of front porch, sync and back porch.
BLANKING_LINES = 3

# 286, 625, 964 and 625 ns: inside the windows of the 8-bit parts and of WS2816 alike.
USUAL_SYMBOLS = Symbols(length=48, zero_high=11, one_high=24)
# A row must hold whole bits. These are bits of 0.6 to 5 µs.
_BIT_LENGTHS = [length for length in range(24, 193) if ROW_PIXELS % length == 0]

# 300 µs. Parts that are sold under one name differ in their reset, so none gets less.
_FEWEST_RESET_ROWS = 6
# A smaller picture would interrupt the CPU more than 300 times a second, to save under 3 ms.
_FEWEST_ROWS = 64
# A Pi 3 takes no more than the first, and a Pi 5 no more than the second.
MOST_ROWS_ON_PI_3, MOST_ROWS = 2048, 4096
# A refresh of 8 ms. The length of one is also how much jitter of our tick `dpi_pacing` absorbs.
_FEWEST_LINES_WHEN_STEADY = 160


def pulses(symbols: Symbols, timing: Timing) -> tuple[Pulse, ...]:
    """Each pulse at its worst: a low is judged both within a row and at its end."""
    stretched = Symbols(symbols.length + SYNC_PIXELS, symbols.zero_high, symbols.one_high)
    pairs = zip(symbols.pulses(TICK_NS, timing), stretched.pulses(TICK_NS, timing), strict=True)
    return tuple(min(pair, key=lambda pulse: pulse.margin_ns) for pair in pairs)


def margin_ns(symbols: Symbols, timing: Timing) -> float:
    """The least margin of any pulse. Negative if one is outside its window."""
    # The shortest bit is a limit to keep, not a window to sit in the middle of.
    judged = (p for p in pulses(symbols, timing) if p.high is not None or p.margin_ns < 0)
    return min(pulse.margin_ns for pulse in judged)


@cache
def choose_symbols(timing: Timing, bit_pixels: int) -> Symbols:
    """The usual ones if they fit, and otherwise those with the most margin."""
    if bit_pixels == USUAL_SYMBOLS.length and margin_ns(USUAL_SYMBOLS, timing) >= 0:
        return USUAL_SYMBOLS

    def margin(symbols: Symbols, names: tuple[str, str]) -> float:
        return min(pulse.margin_ns for pulse in pulses(symbols, timing) if pulse.name in names)

    # A zero's pulses do not depend on a one's, so each is chosen alone.
    zeros = (Symbols(bit_pixels, high, bit_pixels - 1) for high in range(1, bit_pixels - 1))
    zero_high = max(zeros, key=lambda symbols: margin(symbols, ("T0H", "T0L"))).zero_high
    ones = (Symbols(bit_pixels, zero_high, high) for high in range(zero_high + 1, bit_pixels))
    return max(ones, key=lambda symbols: margin(symbols, ("T1H", "T1L")))


def _joint_margin_ns(timings: Collection[Timing], bit_pixels: int) -> float:
    return min((margin_ns(choose_symbols(t, bit_pixels), t) for t in timings), default=0)


def fitting_bit_length(timings: Collection[Timing]) -> int | None:
    """Each pin has highs of its own, but a bit takes the same number of pixels on all of them.

    This is the usual number if that suits every part, or else the least that does.
    """
    lengths = (USUAL_SYMBOLS.length, *_BIT_LENGTHS)
    return next((length for length in lengths if _joint_margin_ns(timings, length) >= 0), None)


def choose_bit_length(timings: Collection[Timing]) -> int:
    """A part that nothing fits gets the nearest miss, but not at the cost of the others."""
    wanted = [timing for timing in timings if fitting_bit_length([timing])] or timings
    fitting = fitting_bit_length(wanted)
    return fitting or max(_BIT_LENGTHS, key=lambda length: _joint_margin_ns(wanted, length))


def data_rows(frame_bytes: int, bit_pixels: int) -> int:
    return math.ceil(frame_bytes * 8 * bit_pixels / ROW_PIXELS)


def reset_rows(reset_us: int) -> int:
    return max(_FEWEST_RESET_ROWS, math.ceil(reset_us / 1e6 / LINE_S))


def rows_needed(frame_bytes: int, bit_pixels: int, reset_us: int) -> int:
    """For the longest string's data, and then the reset."""
    return max(_FEWEST_ROWS, data_rows(frame_bytes, bit_pixels) + reset_rows(reset_us))


def refresh_seconds(rows: int) -> float:
    return (rows + BLANKING_LINES) * LINE_S


def rows_of_mode(needed: int, steady_fps: float | None) -> int:
    """Adds low rows, so that a frame lasts a whole number of refreshes.

    Otherwise frames would stay for one refresh and for two by turns, which shows as judder. The
    number is as high as it can be, since a frame waits for the next refresh. Rounding leaves the
    display a little fast, so that drift repeats a frame and never drops one.
    """
    if steady_fps is None:
        return needed
    frame_lines = 1 / steady_fps / LINE_S
    refreshes = max(1, frame_lines // max(needed + BLANKING_LINES, _FEWEST_LINES_WHEN_STEADY))
    rows = math.floor(frame_lines / refreshes) - BLANKING_LINES
    return rows if needed <= rows <= MOST_ROWS_ON_PI_3 else needed
