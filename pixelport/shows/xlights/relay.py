"""Strings that pass a range of channels on as they were sent: to a DMX line, or to a controller.

One `raw` string would carry the bytes, but nothing would then follow the master or go dark on
stopping, and the preview would show no model. So each model is a string of its own, and the
channels between them are filled in, since a real controller sends those too.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pixelport.shows.xlights.models import LAMP, Node
from pixelport.shows.xlights.patch import Keys
from pixelport.shows.xlights.runs import Run, overlap, rendered_runs
from pixelport.shows.xlights.show import Show
from pixelport.shows.xlights.strings import Piece, piece_of, usual_part


class Relay:
    """For any part of `channels`, which are the show's."""

    def __init__(self, show: Show, channels: range) -> None:
        self._first = channels.start
        models = (model for model in show.models if overlap(model.channels, channels))
        self.runs = [run for model in models for run in rendered_runs(model) if run.channels]
        lights, still = (np.zeros(len(channels) + 1, np.int32) for _ in range(2))
        for run in self.runs:
            for span, dims in _spans_of(run):
                start, stop = (min(max(n - self._first, 0), len(channels)) for n in span)
                # Marks at the two ends, summed below: models may overlap by millions of channels.
                marks = lights if dims else still
                marks[start] += 1
                marks[stop] -= 1
        self._dims = (lights.cumsum(dtype=np.int32) > 0) & (still.cumsum(dtype=np.int32) == 0)

    def pieces(
        self, title: str, channels: range, runs: list[Run], *, slot_one: int | None = None
    ) -> tuple[Keys, list[Piece]]:
        """The output's keys and its strings.

        With `slot_one`, the channel that a DMX line starts at, each string has its address.
        """
        chosen = list(_apart(runs, channels))
        widths: Counter[int] = Counter()
        for run in chosen:
            widths[run.node.channels if run.node.colours else 3] += run.nodes
        part = usual_part(widths.most_common(1)[0][0] if widths else 3)
        filled, at = [], channels.start
        for run in chosen:
            filled += [*self._fill(range(at, run.channels.start), f"before {run.name}"), run]
            at = run.channels.stop
        filled += self._fill(range(at, channels.stop), f"at the end of {title}")
        pieces = [piece_of(run, part.colours) for run in filled]
        pixels = [piece for piece in pieces if piece.run.node.colours]
        for piece in pixels:
            if piece.run.node.colours != "RGB":
                piece.keys["order"] = piece.run.node.colours
        if slot_one is None and any(
            (piece.run.channels.start - channels.start) % part.colours for piece in pixels
        ):
            slot_one = channels.start  # or lamps would be padded to a whole pixel
        for piece in pieces if slot_one is not None else ():
            piece.keys["dmx_address"] = piece.run.channels.start - (slot_one or 0) + 1
        # Lamps and fixtures alone are no LED part, and no current is to be estimated for them.
        return {"part": part.name} if pixels else {}, pieces

    def _fill(self, gap: range, where: str) -> Iterator[Run]:
        """Lamps where some model has lights, and else channels that nothing changes."""
        dims = self._dims[gap.start - self._first : gap.stop - self._first]
        edges = [0, *(np.flatnonzero(dims[1:] != dims[:-1]) + 1).tolist(), len(gap)]
        for start, stop in pairwise(edges) if gap else ():
            node = LAMP if dims[start] else Node(stop - start, dimmers=())
            yield Run(f"channels {where}", gap[start:stop], node)


def _spans_of(run: Run) -> Iterator[tuple[tuple[int, int], bool]]:
    """Its channels as starts and stops, and whether those follow the master."""
    first, stop = run.channels.start, run.channels.stop
    if run.node.dimmers is None:
        yield (first, stop), True
        return
    at = first
    for dimmer in (first + number - 1 for number in run.node.dimmers):
        if at < dimmer:
            yield (at, dimmer), False
        yield (dimmer, at := dimmer + 1), True
    yield (at, stop), False


def _apart(runs: list[Run], channels: range) -> Iterator[Run]:
    """In order, cut so that none overlaps. A fixture goes first, so that no lamp dims its pan."""
    ordered = sorted(runs, key=lambda run: (run.channels.start, -len(run.channels)))
    lights = [run for run in reversed(ordered) if not run.node.is_fixture]
    at = channels.start
    for fixture in (*(run for run in ordered if run.node.is_fixture), None):
        if fixture and (fixture.channels.start < at or fixture.channels.stop > channels.stop):
            continue
        stop = fixture.channels.start if fixture else channels.stop
        while lights and lights[-1].channels.start < stop:
            if (run := lights.pop().within(range(at, stop))).channels:
                at = run.channels.stop
                yield run
        if fixture:
            at = fixture.channels.stop
            yield fixture
