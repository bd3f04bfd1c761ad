"""Reads a DPI picture as the LEDs on its pins would, with nothing from the product."""

import numpy as np

TICK_NS = 1e9 / 38_400_000
_RESET_NS = 280_000
# From the datasheets: T0H, T1H, T0L and T1L in nanoseconds.
WINDOWS_8_BIT = ((220, 380), (580, 1000), (580, 1000), (580, 1000))
WINDOWS_WS2816 = ((200, 320), (520, 800), (800, 1200), (480, 1000))
# The GPIO of each port of the 24-port hat.
# fmt: off
GPIOS_OF_24_PORTS = (
    14, 23, 18, 15, 9, 22, 27, 17, 6, 4, 10, 25, 8, 24, 7, 5, 16, 21, 26, 13, 11, 20, 19, 12,
)
# fmt: on


def samples_of(picture, gpio):
    """A pin's level at each tick of one refresh. It is low for the sync and the blanking."""
    levels = (picture >> (gpio - 4) & 1).astype(np.int8)
    return np.pad(levels, ((0, 3), (0, 1))).ravel()


def pulses_of(picture, gpio):
    """The nanoseconds of each high on a pin, and of the low that follows it."""
    samples = samples_of(picture, gpio)
    edges = np.flatnonzero(np.diff(samples, prepend=0))
    widths = np.diff(edges, append=len(samples)) * TICK_NS
    return widths[0::2], widths[1::2]


def decode(picture, gpio, windows=WINDOWS_8_BIT, shortest_bit_ns=1250):
    """The bytes on a pin. Every pulse must lie in its window, and a reset must follow."""
    highs, lows = pulses_of(picture, gpio)
    if not len(highs):
        return b""
    t0h, t1h, t0l, t1l = windows
    ones = highs >= t1h[0]
    for widths, zero, one in ((highs, t0h, t1h), (lows[:-1], t0l, t1l)):
        least, most = np.where(ones[: len(widths), None], one, zero).T
        assert ((least <= widths) & (widths <= most)).all(), f"GPIO {gpio}: {np.unique(widths)}"
    assert (highs + lows).min() >= shortest_bit_ns - 0.001
    assert lows[-1] > _RESET_NS and len(ones) % 8 == 0
    return np.packbits(ones).tobytes()
