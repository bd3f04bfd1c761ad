"""Strings of pixels, and the chain of them that hangs on one data line."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixelport.mapping.arrays import Indices
from pixelport.mapping.parts import Part

Format = Literal["rgb", "rgbw", "rgb16", "rgbw16"]
COLOURS = "RGBW"
DARK = -1


@dataclass(frozen=True, slots=True)
class String:
    """Lit pixels that read a run of the canvas. A node is one pixel's worth of channels there."""

    name: str
    pixels: int
    start_channel: int
    order: str  # on the wire, a letter for each of the part's colours
    format: Format = "rgb"
    canvas_order: str = COLOURS
    group: int = 1
    zigzag: int = 0
    reverse: bool = False
    nulls_before: int = 0
    nulls_after: int = 0
    gamma: float = 1.0
    brightness: float = 100.0
    white_balance: tuple[float, ...] = (100.0,) * 4  # percent, in the order of COLOURS
    extract_white: bool = False
    supply: str | None = None
    ledmap: tuple[int, ...] | None = None  # for each node its pixel, or a negative hole
    width: int | None = None
    positions: tuple[tuple[float, float], ...] | None = None  # for each node

    @property
    def canvas_colours(self) -> str:
        """The colours of one node, in the order of its channels."""
        return self.canvas_order if "w" in self.format else self.canvas_order.replace("W", "")

    @property
    def level_bytes(self) -> int:
        return 2 if self.format.endswith("16") else 1

    @property
    def node_channels(self) -> int:
        return len(self.canvas_colours) * self.level_bytes

    @property
    def nodes(self) -> int:
        groups = -(-self.pixels // self.group)
        return groups if self.ledmap is None else max(groups, len(self.ledmap))

    @property
    def channels(self) -> int:
        return self.nodes * self.node_channels

    @property
    def end_channel(self) -> int:
        return self.start_channel + self.channels - 1

    @property
    def wire_pixels(self) -> int:
        return self.nulls_before + self.pixels + self.nulls_after

    def node_of_pixels(self) -> Indices:
        """The node that each lit pixel shows, in wire order; DARK where a ledmap names none."""
        nodes = np.arange(self.pixels, dtype=np.intp) // self.group
        if self.ledmap is not None:
            nodes = self._node_of_groups(self.ledmap)[nodes]
        if self.zigzag > 1:
            runs = nodes[: self.pixels - self.pixels % self.zigzag].reshape(-1, self.zigzag)
            runs[1::2] = runs[1::2, ::-1].copy()
        return nodes[::-1] if self.reverse else nodes

    def _node_of_groups(self, ledmap: tuple[int, ...]) -> Indices:
        # As in WLED, a node past the end of the map stays in its place.
        targets = np.arange(self.nodes, dtype=np.intp)
        targets[: len(ledmap)] = ledmap
        nodes = np.full(self.nodes, DARK, np.intp)
        for first, last in ((len(ledmap), self.nodes), (0, len(ledmap))):
            run = targets[first:last]
            placed = np.flatnonzero((run >= 0) & (run < self.nodes))
            nodes[run[placed]] = placed + first
        return nodes


@dataclass(frozen=True, slots=True)
class Chain:
    """Everything that decides one output's bytes."""

    part: Part
    bits: int  # per colour on the wire: the part's, unless a controller in between takes fewer
    strings: tuple[String, ...]

    @property
    def pixels(self) -> int:
        return sum(string.pixels for string in self.strings)

    @property
    def wire_pixels(self) -> int:
        return sum(string.wire_pixels for string in self.strings)

    @property
    def full(self) -> int:
        return (1 << self.bits) - 1

    @property
    def pixel_bytes(self) -> int:
        return self.part.colours * self.bits // 8

    @property
    def frame_bytes(self) -> int:
        return self.wire_pixels * self.pixel_bytes

    def lit_spans(self) -> list[tuple[String, slice]]:
        """Each string, with the place of its lit pixels among the wire's."""
        spans, first = [], 0
        for string in self.strings:
            lit = first + string.nulls_before
            spans.append((string, slice(lit, lit + string.pixels)))
            first += string.wire_pixels
        return spans

    def idle_amps(self, string: String) -> float:
        return string.wire_pixels * self.part.idle_ma / 1000

    def white_amps(self, string: String) -> float:
        """With every colour at full: what the wiring must bear, whatever `brightness` says."""
        nulls = string.wire_pixels - string.pixels
        return (string.pixels * self.part.white_ma + nulls * self.part.idle_ma) / 1000
