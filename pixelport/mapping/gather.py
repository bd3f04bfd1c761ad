"""Picks one output's values off the canvas, in the order of the wire.

Group, zigzag, reverse, ledmap, nulls, padding and colour order all come down to one table: the
canvas channel that each slot reads. A slot that must stay dark reads a channel that is always zero.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pixelport import _kernels
from pixelport._kernels.render import Render
from pixelport.mapping.arrays import Indices
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import DARK, Chain, String

# Channels count from 1, which leaves the canvas's byte 0 free to be always zero.
DARK_CHANNEL = 0
# A run has a cost of its own, which fewer pixels than this would not earn back.
_SHORTEST_RUN = 4


class Gather:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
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

    def kernel(self, rows: Indices) -> Render:
        """`rows` has each slot's row of the tables that it will be given, or one for all."""
        channels, low = self.channels, self._low_channels
        rows = np.broadcast_to(rows, len(channels))
        runs: list[tuple[int, int, int]] = []
        patterns: list[slice] = []
        for first, stop, width in self._spans():
            width, step = self._as_run(rows, slice(first, stop), width)
            if width == stop - first and runs and runs[-1][1] == 1:
                first, width = patterns.pop().start, runs.pop()[0] + width
            runs.append((width, (stop - first) // width, step))
            patterns.append(slice(first, first + width))

        def entries(of_slots: Indices) -> NDArray[np.uint32]:
            parts = [of_slots[pattern] for pattern in patterns]
            return np.concatenate(parts, dtype=np.uint32, casting="unsafe")

        low_entries = None if low is None else entries(low)
        table = np.array(runs, np.int64)
        return _kernels.active.Render(table, entries(channels), low_entries, entries(rows))

    def _spans(self) -> Iterator[tuple[int, int, int]]:
        """The first slot, end and slots a pixel of each string, and of the dark between them."""
        done = 0
        for place in self._chain.along_wire:
            lit = place.lit_slots
            if done < lit.start:
                yield done, lit.start, 1
            yield lit.start, lit.stop, place.string.pixel_slots
            done = lit.stop
        if done < len(self.channels):
            yield done, len(self.channels), 1

    def _as_run(self, rows: Indices, span: slice, width: int) -> tuple[int, int]:
        """The width and the step of the pattern that fills the span. At worst it is all of it."""
        high = self.channels[span]
        if len(high) >= width * _SHORTEST_RUN:
            moving = [high] if self._low_channels is None else [high, self._low_channels[span]]
            # Pixels that are already in the wire's order are just a row of slots.
            is_in_order = width > 1 and high[1] == high[0] + 1
            for each in (1, width) if is_in_order else (width,):
                step = int(high[each] - high[0])
                if _repeats(rows[span], each, 0) and all(_repeats(x, each, step) for x in moving):
                    return each, step
        return len(high), 0


def _repeats(numbers: Indices, width: int, step: int) -> bool:
    return bool((numbers[width:] - numbers[:-width] == step).all())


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
