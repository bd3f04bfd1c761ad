"""One sender's levels and ranks, twice: as they arrive, and as the canvas sees them.

Packets write only the pending copy, and the canvas's layers are views of the committed one. So a
tick may fall between any two packets, and still shows whole frames. Every input of the sender's
protocol has a stretch of the same buffers, which lets one copy commit them all.
"""

from collections.abc import Collection, Iterable

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.receive.canvas import Canvas, Layer
from pixelport.receive.routing import InputRoute

Span = tuple[int, int]


class Buffers:
    def __init__(self, size: int, canvas: Canvas, label: str) -> None:
        self.pending, self.committed, self._pending_ranks, self._ranks = np.zeros(
            (4, size), np.uint8
        )
        # A memoryview copies several times sooner than an array does, from cold.
        self._from, self._to = self.pending.data, self.committed.data
        self.layers: dict[InputRoute, Layer] = {}
        self.extent: Span = (size, 0)  # all that has ever been offered
        self.canvas = canvas
        self.may_release = False  # one of its inputs has `release_after`
        self._label = label
        self._dark_since: dict[InputRoute, float] = {}

    def relabel(self, label: str) -> None:
        self._label = label
        for layer in self.layers.values():
            layer.label = label

    def offer(self, route: InputRoute, place: int, length: int, rank: int) -> Bytes:
        """Set the pending ranks of a stretch, and return them."""
        if route not in self.layers:
            self._add_layer(route)
        self.extent = (min(self.extent[0], place), max(self.extent[1], place + length))
        ranks: Bytes = self._pending_ranks[place : place + length]
        ranks[:] = rank
        return ranks

    def commit(self, spans: Iterable[Span], serial: int, at: float, *, with_ranks: bool) -> None:
        """Show the pending levels of a frame that was ready at the time `at`."""
        for first, stop in spans:
            if self.canvas.ltp:
                self._note_changes(first, stop, serial)
            self._to[first:stop] = self._from[first:stop]
            if with_ranks:
                self._ranks[first:stop] = self._pending_ranks[first:stop]
        if with_ranks:
            self.canvas.note_ranks()
        self.canvas.note_levels(at)
        if self.may_release:
            self._watch_for_darkness(at)

    def erase(self, place: int, size: int) -> None:
        for buffer in (self.pending, self.committed, self._pending_ranks, self._ranks):
            buffer[place : place + size] = 0
        self.canvas.note_ranks()

    def remove_layers(self, routes: Collection[InputRoute]) -> None:
        self.canvas.remove(*[self.layers.pop(route) for route in routes])
        for route in routes:
            self._dark_since.pop(route, None)

    def _watch_for_darkness(self, now: float) -> None:
        """A layer that `release_after` let go returns with its first level."""
        for route, layer in self.layers.items():
            if route.input.release_after is None:
                continue
            if not layer.levels.any():
                self._dark_since.setdefault(route, now)
            elif self._dark_since.pop(route, None) is not None and layer.released:
                layer.released = False
                self.canvas.note_ranks()

    def release_dark_layers(self, now: float) -> None:
        for route, since in self._dark_since.items():
            if now - since >= (route.input.release_after or 0):
                self.release(route)

    def release(self, route: InputRoute) -> None:
        if not self.layers[route].released:
            self.layers[route].released = True
            self.canvas.note_ranks()

    def _add_layer(self, route: InputRoute) -> None:
        each = route.input
        self.may_release |= each.release_after is not None
        span = slice(route.base, route.base + each.channels)
        block = each.channels_per_universe if each.universes else each.channels
        self.layers[route] = Layer(
            self._label, each.start_channel, self.committed[span], self._ranks[span], block
        )
        self.canvas.add(self.layers[route])

    def _note_changes(self, first: int, stop: int, serial: int) -> None:
        """LTP goes by the latest change, not the latest packet, or repeats would flicker."""
        for route, layer in self.layers.items():
            span = slice(max(first, route.base), min(stop, route.base + route.input.channels))
            if span.start >= span.stop:
                continue
            differs = self.pending[span] != self.committed[span]
            differs |= self._pending_ranks[span] != self._ranks[span]
            blocks = differs.reshape(-1, min(layer.block, len(differs))).any(axis=1)
            changed = layer.changed[(span.start - route.base) // layer.block :]
            changed[: len(blocks)][blocks] = serial
