"""A source inside this process: a sequence, or the demo."""

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.receive.canvas import Canvas, Layer


class LocalSource:
    def __init__(self, canvas: Canvas, name: str, rank: int) -> None:
        self._canvas = canvas
        self._name = name
        self._rank = rank
        self._layer: Layer | None = None
        self._offered: set[tuple[int, int]] = set()

    def show(self, levels: Bytes, start_channel: int = 1) -> None:
        """Offer `levels` from `start_channel` on, as far as they lie on the canvas."""
        layer = self._fitting_layer()
        first = max(start_channel - 1, 0)
        stop = min(start_channel - 1 + len(levels), len(layer.levels))
        if first >= stop:
            return
        layer.levels[first:stop] = levels[first - start_channel + 1 :][: stop - first]
        if (first, stop) not in self._offered:
            self._offered.add((first, stop))
            layer.ranks[first:stop] = self._rank
            self._canvas.note_ranks()
        self._canvas.note_levels(None)

    def close(self) -> None:
        if self._layer:
            self._canvas.remove(self._layer)
        self._layer = None
        self._offered.clear()

    def _fitting_layer(self) -> Layer:
        channels = len(self._canvas.levels) - 1
        if self._layer is None or len(self._layer.levels) != channels:
            self.close()
            levels, ranks = np.zeros((2, channels), np.uint8)
            self._layer = Layer(self._name, 1, levels, ranks, block=channels, local=True)
            self._canvas.add(self._layer)
        return self._layer
