"""Picks one output's values off the canvas, in the order of the wire.

Group, zigzag, reverse, ledmap, nulls, padding and colour order all come down to one table: the
canvas channel that each slot reads. A slot that must stay dark reads a channel that is always zero.
"""

import numpy as np

from pixelport.mapping.arrays import Bytes, Indices, Levels
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import DARK, Chain, String

# Channels count from 1, which leaves the canvas's byte 0 free to be always zero.
DARK_CHANNEL = 0


class Gather:
    def __init__(self, chain: Chain) -> None:
        # For each slot, the channel of its level or of the level's high byte.
        self.channels: Indices = np.full(chain.slots, DARK_CHANNEL, np.intp)
        wide = any(string.level_bytes == 2 for string in chain.strings)
        self._low_channels = self.channels.copy() if wide else None
        self.full = 0xFFFF if wide else 0xFF
        for place in chain.placements:
            high = self.channels[place.lit_slots] = _channels_of(place.string)
            if self._low_channels is not None:
                # An 8-bit level is its own low byte, which widens it by exactly 257.
                low = high + (high != DARK_CHANNEL) * (place.string.level_bytes - 1)
                self._low_channels[place.lit_slots] = low
        # A bytearray, so that a curve can run over it with `translate`.
        self.buffer = bytearray(chain.slots)
        self._high = np.frombuffer(self.buffer, np.uint8)
        self._copies = None if wide else _as_copies(self.channels, self._high, chain.part.colours)

    def values(self, canvas: Bytes) -> Levels:
        """One for each slot, from 0 to `full`. The next call may overwrite the result."""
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


def _channels_of(string: String) -> Indices:
    """The channel of each of a string's lit slots."""
    if string.kind is Kind.PIXEL:
        # -1 where the part has a colour that the format lacks.
        within_node = np.array([string.canvas_colours.find(colour) for colour in string.order])
    else:
        within_node = np.arange(string.pixel_slots)
    nodes = string.node_of_pixels()[:, None]
    channels: Indices = (
        string.start_channel + nodes * string.node_channels + within_node * string.level_bytes
    )
    channels[(nodes == DARK) | (within_node < 0)] = DARK_CHANNEL
    return channels.ravel()


def _as_copies(channels: Indices, target: Bytes, colours: int) -> list[tuple[Bytes, slice]] | None:
    """Evenly spaced channels, as on most strips, can be copied in a third of the time."""
    width = 1 if len(channels) % colours else colours
    rows = channels.reshape(-1, width)
    if len(rows) < 2:
        return None
    step = int(rows[1, 0] - rows[0, 0])
    if step <= 0 or (np.diff(rows, axis=0) != step).any():
        return None
    ends = zip(rows[0].tolist(), rows[-1].tolist(), strict=True)
    strides = [slice(first, last + 1, step) for first, last in ends]
    copies = [(target[slot::width], stride) for slot, stride in enumerate(strides)]
    start = int(rows[0].min())
    if step != width or rows[0].max() >= start + step or rows[-1].max() < start + len(target) - 1:
        return copies
    # A plain copy costs next to nothing, and leaves only the colours that change places.
    moved = [copy for slot, copy in enumerate(copies) if copy[1].start != start + slot]
    return [(target, slice(start, start + len(target))), *moved]


def wide_channels(chains: list[Chain]) -> Indices:
    """The channel of the high byte of every 16-bit level that some string reads.

    The merge needs them: it must take both bytes of a level from the same source.
    """
    runs = [
        np.arange(string.start_channel, string.end_channel, 2, dtype=np.intp)
        for chain in chains
        for string in chain.strings
        if string.level_bytes == 2
    ]
    return np.unique(np.concatenate(runs)) if runs else np.empty(0, np.intp)


def resting_channels(chains: list[Chain], channels: int) -> Indices:
    """The channels that keep their level when a sequence ends, so that no head swings home.

    They are those of fixtures whose dimmers can put them out. A fixture with none may be a fog
    machine, which only zeros will stop. A channel that any light reads goes dark too.
    """
    strings = [string for chain in chains for string in chain.strings]
    rests = np.zeros(channels + 1, np.bool_)
    for string in strings:
        if string.dimmers:
            rests[string.start_channel : string.end_channel + 1] = True
    for string in strings if rests.any() else ():
        span = rests[string.start_channel : string.end_channel + 1]
        span[np.array(string.dimmers) - 1 if string.dimmers else slice(None)] = False
    return np.flatnonzero(rests)
