"""What the canvas would show without the looks of one rank, nor anything above them.

A look that fades in or out is mixed with this, so that a sequence or a sender goes on moving
through the fade. It is a second merge of the same layers, and is made only while a fade asks.
"""

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.receive.canvas import ABSENT, NETWORK_RANK, Canvas


class Beneath:
    def __init__(self, canvas: Canvas, rank: int) -> None:
        self._canvas = canvas
        self._rank = rank
        self._below: Canvas | None = None
        self._plans = -1
        self._is_fresh = False

    def expire(self) -> None:
        """Levels may have changed. Until the next call, all zones share one merge."""
        self._is_fresh = False

    def close(self) -> None:
        """Let go of the layers, whose senders may leave before the next fade."""
        self._below, self._is_fresh = None, False

    def levels(self, span: slice, ground: Bytes) -> Bytes:
        """Those of `ground`, where nothing is offered."""
        canvas, below = self._canvas, self._below
        if below is None or not self._is_fresh:
            if below is None or canvas.is_plan_outdated or canvas.plans != self._plans:
                layers = [e for e in canvas.layers if (e.local_rank or NETWORK_RANK) < self._rank]
                below = self._below = canvas.with_only(layers)
                self._offered = below.top_ranks(layers) > ABSENT
                self._plans = canvas.plans
            below.note_levels(None)
            below.refresh()
            self._is_fresh = True
        return np.where(self._offered[span], below.levels[span], ground)
