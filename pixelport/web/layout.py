"""Where each pixel of a preview frame lies. Making a layout is slow, so a thread does it.

The preview's messages hold only colours, in the order of the outputs. The page fetches the
layout once to place them, and again when its number changes. Its search runs on the layout too,
which is why that also has the inputs, and which channels each pixel reads.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from pixelport.config.layout import Places
from pixelport.config.plan import Input, Output
from pixelport.diagnostics.status import Json
from pixelport.mapping.arrays import Indices
from pixelport.mapping.strings import DARK, Placement, String
from pixelport.outputs.traits import traits_of
from pixelport.server.render_loop import RunningOutput

# Encoding holds the GIL, so it is done in pieces that a tick can get in between.
_NODES_AT_ONCE = 1024


@dataclass(frozen=True, slots=True)
class PreviewLayout:
    outputs: Sequence[RunningOutput]
    number: int  # a checksum, so that it means the same after a restart
    json: bytes
    pixels: int

    @classmethod
    def of(cls, outputs: Sequence[RunningOutput], inputs: Sequence[Input]) -> "PreviewLayout":
        for output in outputs:
            # The first call builds an index, which must not happen on the event loop.
            output.pipeline.renderer.true_colours(output.black.data)
        described = {
            "inputs": msgspec.Raw(msgspec.json.encode([_input(each) for each in inputs])),
            "outputs": _array([msgspec.json.encode(_output(each.plan)) for each in outputs]),
        }
        number = zlib.crc32(described["outputs"], zlib.crc32(described["inputs"]))
        pixels = sum(each.plan.chain.pixels for each in outputs)
        whole = {"id": number, "pixels": pixels, **described}
        return cls(outputs, number, msgspec.json.encode(whole), pixels)

    def picture(self, frames: Sequence[bytes]) -> bytes:
        """A message of the preview, from each output's wire bytes."""
        renderers = (output.pipeline.renderer for output in self.outputs)
        colours = (each.true_colours(frame) for each, frame in zip(renderers, frames, strict=True))
        return b"".join((self.number.to_bytes(4, "big"), *colours))


def _input(each: Input) -> Json:
    return {
        "protocol": each.protocol,
        "port": each.port,
        "universe": each.universes.start if each.universes else None,
        "universes": len(each.universes),
        "channels_per_universe": each.channels_per_universe,
        "start_channel": each.start_channel,
        "channels": each.channels,
    }


def _output(output: Output) -> Json:
    chain = output.chain
    return {
        "name": output.name,
        "driver": output.driver,
        "target": traits_of(output).target_text(),
        "part": chain.part_name,
        "colours": chain.part.colours,
        "pixels": chain.pixels,
        "strings": [_string(output, place) for place in chain.placements],
    }


def _string(output: Output, place: Placement) -> Json:
    string, nodes = place.string, place.string.node_of_pixels()
    is_in_order = np.array_equal(nodes, np.arange(string.pixels))
    slots, universe_of = place.lit_slots, traits_of(output).universe_of
    size = output.chain.slot_bytes
    universes = [universe_of(slots.start * size), universe_of(slots.stop * size - 1)]
    placed_by = _placed_by(string)
    return {
        "name": string.name,
        "pixels": string.pixels,
        "first_pixel": place.first_pixel + 1,
        "start_channel": string.start_channel,
        "end_channel": string.end_channel,
        "node_channels": string.node_channels,
        "nodes": None if is_in_order else _in_pieces(nodes, np.ndarray.tolist),
        "sent_universes": None if None in universes else universes,
        "supply": string.supply,
        "kind": string.kind.value,
        "format": string.format,
        "order": string.order,
        "placed_by": placed_by,
        "points": placed_by and _in_pieces(nodes, lambda some: _points(string, some)),
    }


def _placed_by(string: String) -> str | None:
    if string.positions is None:
        return None if string.width is None else "width"
    return "layout" if isinstance(string.positions, Places) else "positions"


def _points(string: String, nodes: Indices) -> Sequence[float | None]:
    """x and y of each node in turn; null twice for a pixel that a ledmap gives no place."""
    flat: list[float | None]
    if isinstance(string.positions, Places):
        flat = [*string.positions.xyz[nodes, :2].ravel().tolist()]
    elif string.positions is not None:
        flat = [number for node in nodes.tolist() for number in string.positions[node]]
    else:
        flat = np.stack(np.divmod(nodes, string.width or 1)[::-1], axis=1).ravel().tolist()
    for hole in np.flatnonzero(nodes == DARK).tolist():
        flat[2 * hole : 2 * hole + 2] = None, None
    return flat


def _in_pieces(nodes: Indices, numbers_of: Callable[[Indices], Sequence[object]]) -> msgspec.Raw:
    pieces = (nodes[at : at + _NODES_AT_ONCE] for at in range(0, len(nodes), _NODES_AT_ONCE))
    return _array([msgspec.json.encode(numbers_of(piece))[1:-1] for piece in pieces])


def _array(items: list[bytes]) -> msgspec.Raw:
    return msgspec.Raw(b"[%s]" % b",".join(items))
