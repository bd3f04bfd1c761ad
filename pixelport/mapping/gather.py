"""Picks one output's values off the canvas, in the order of the wire."""

import numpy as np

from pixelport.mapping.arrays import Bytes, Indices, Levels
from pixelport.mapping.strings import COLOURS, DARK, Chain

# Channels count from 1, which leaves the canvas's byte 0 free to be always zero.
DARK_CHANNEL = 0


class Gather:
    """Worked out once, so that a frame costs the same however many strings there are."""

    def __init__(self, chain: Chain) -> None:
        shape = (chain.wire_pixels, chain.part.colours)
        # For each pixel and wire slot, the channel of its level or of the level's high byte.
        self.channels: Indices = np.full(shape, DARK_CHANNEL, np.intp)
        wide = any(string.level_bytes == 2 for string in chain.strings)
        self._low_channels = self.channels.copy() if wide else None
        self.full = 0xFFFF if wide else 0xFF
        for string, lit in chain.lit_spans():
            nodes = string.node_of_pixels()
            first = string.start_channel + nodes * string.node_channels
            for slot, colour in enumerate(string.order):
                if colour not in string.canvas_colours:
                    continue
                high = first + string.canvas_colours.index(colour) * string.level_bytes
                self.channels[lit, slot] = np.where(nodes == DARK, DARK_CHANNEL, high)
                if self._low_channels is not None:
                    # An 8-bit level is its own low byte, which widens it by exactly 257.
                    low = high + string.level_bytes - 1
                    self._low_channels[lit, slot] = np.where(nodes == DARK, DARK_CHANNEL, low)
        self.buffer = bytearray(self.channels.size)
        self._high = np.frombuffer(self.buffer, np.uint8).reshape(shape)
        self._copies = None if wide else _as_copies(self.channels, self._high)

    def values(self, canvas: Bytes) -> Levels:
        """Pixels by wire slots, from 0 to `full`. The next call may overwrite the result."""
        if self._copies is not None:
            for target, stride in self._copies:
                target[:] = canvas[stride]
        else:
            canvas.take(self.channels, out=self._high, mode="clip")
        if self._low_channels is None:
            return self._high
        wide = self._high.astype(np.uint16)
        wide <<= 8
        wide |= canvas.take(self._low_channels, mode="clip")
        return wide


def _as_copies(channels: Indices, target: Bytes) -> list[tuple[Bytes, slice]] | None:
    """Evenly spaced channels, as on most strips, can be copied in a third of the time."""
    if len(channels) < 2:
        return None
    step = int(channels[1, 0] - channels[0, 0])
    if step <= 0 or (np.diff(channels, axis=0) != step).any():
        return None
    ends = zip(channels[0].tolist(), channels[-1].tolist(), strict=True)
    strides = [slice(first, last + 1, step) for first, last in ends]
    copies = [(target[:, slot], stride) for slot, stride in enumerate(strides)]
    start = int(channels[0].min())
    if step != len(strides) or channels[0].max() >= start + step:
        return copies
    # A plain copy costs next to nothing, and leaves only the colours that change places.
    moved = [copy for slot, copy in enumerate(copies) if copy[1].start != start + slot]
    return [(target.ravel(), slice(start, start + target.size)), *moved]


def colour_of_slots(chain: Chain) -> Bytes:
    """For each pixel and wire slot, its colour as an index into COLOURS."""
    orders = [[COLOURS.index(colour) for colour in string.order] for string in chain.strings]
    counts = [string.wire_pixels for string in chain.strings]
    return np.repeat(np.array(orders, np.uint8), counts, axis=0)


def wide_channels(chains: list[Chain]) -> Indices:
    """The channel of the high byte of every 16-bit level that some string reads."""
    runs = [
        np.arange(string.start_channel, string.end_channel, 2, dtype=np.intp)
        for chain in chains
        for string in chain.strings
        if string.level_bytes == 2
    ]
    return np.unique(np.concatenate(runs)) if runs else np.empty(0, np.intp)
