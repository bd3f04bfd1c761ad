"""A source inside this process: a sequence, the demo, or levels from a Python program.

It is one layer on the canvas, like a sender's, so it gets no side door to the outputs. Its rank
says where it lies: `DEMO_RANK` and `PLAYBACK_RANK` are below every sender, and `NETWORK_RANK`
plus a priority is among them. It cannot be lost, so `on_loss` never applies: when it closes, its
channels go to whatever lies below, or dark.
"""

import numpy as np

from pixelport.config.schema import MAX_CHANNELS
from pixelport.mapping.arrays import Bytes
from pixelport.receive.canvas import ABSENT, Canvas, Layer


class LocalSource:
    def __init__(self, canvas: Canvas, name: str, rank: int) -> None:
        self._canvas = canvas
        self._name = name
        self._rank = rank
        self._layer: Layer | None = None
        # The stretches whose ranks are set. Showing one again needs no new plan of the merge.
        self._offered: set[tuple[int, int]] = set()

    def show(self, levels: Bytes, start_channel: int = 1) -> None:
        """Offer `levels` from `start_channel` on, beside whatever was shown at other channels.

        Levels past the end of the canvas are kept, in case a reload makes it longer.
        """
        first = max(start_channel - 1, 0)
        stop = min(start_channel - 1 + len(levels), MAX_CHANNELS)
        if first >= stop:
            return
        levels = levels[first - start_channel + 1 :][: stop - first]
        layer = self._layer_reaching(stop)
        is_new = (first, stop) not in self._offered
        if is_new:
            self._offered.add((first, stop))
            layer.ranks[first:stop] = self._rank
            self._canvas.note_ranks()
        if self._canvas.ltp and (is_new or not np.array_equal(layer.levels[first:stop], levels)):
            layer.changed[0] = self._canvas.take_serials(1)
        layer.levels[first:stop] = levels
        self._canvas.note_levels(None)

    def clear(self) -> None:
        """Stop offering what was shown so far.

        The merge is planned again, and under LTP the next `show` counts as a change. So clear
        only when a frame covers other channels than the last, not before every frame.
        """
        if self._layer and self._offered:
            self._layer.ranks.fill(ABSENT)
            self._canvas.note_ranks()
        self._offered.clear()

    def close(self) -> None:
        if self._layer:
            self._canvas.remove(self._layer)
        self._layer = None
        self._offered.clear()

    def _layer_reaching(self, channels: int) -> Layer:
        """The layer never shrinks, so no level is lost while a reload makes the canvas shorter."""
        old = self._layer
        if old and len(old.levels) >= channels:
            return old
        channels = max(channels, len(self._canvas.levels) - 1)
        levels, ranks = np.zeros((2, channels), np.uint8)
        # One block: under LTP all of its channels change hands together, as a DDP sender's do.
        layer = Layer(self._name, 1, levels, ranks, block=channels, local_rank=self._rank)
        if old:
            levels[: len(old.levels)], ranks[: len(old.ranks)] = old.levels, old.ranks
            layer.changed[:] = old.changed
            self._canvas.remove(old)
        self._canvas.add(layer)
        self._layer = layer
        return layer
