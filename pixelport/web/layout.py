"""Where each pixel of a preview frame lies. Making a layout is slow, so a thread does it.

The preview's messages hold only colours, in the order of the outputs. The page fetches the
layout once to place them, and again when a message starts with another layout's number.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from pixelport.diagnostics.status import Json
from pixelport.mapping.strings import DARK, String
from pixelport.server.render_loop import RunningOutput

# Encoding holds the GIL, so it is done in pieces that a tick can get in between.
_NUMBERS_AT_ONCE = 2048


@dataclass(frozen=True, slots=True)
class PreviewLayout:
    outputs: Sequence[RunningOutput]
    number: int  # a checksum, so that it means the same after a restart
    json: bytes
    pixels: int

    @classmethod
    def of(cls, outputs: Sequence[RunningOutput]) -> "PreviewLayout":
        for output in outputs:
            # The first call builds an index, which must not happen on the event loop.
            output.pipeline.renderer.true_colours(output.black.data)
        described = b"[%s]" % b",".join(msgspec.json.encode(_output(each)) for each in outputs)
        number, pixels = zlib.crc32(described), sum(each.plan.chain.pixels for each in outputs)
        whole = {"id": number, "pixels": pixels, "outputs": msgspec.Raw(described)}
        return cls(outputs, number, msgspec.json.encode(whole), pixels)

    def picture(self, frames: Sequence[bytes]) -> bytes:
        """A message of the preview, from each output's wire bytes."""
        renderers = (output.pipeline.renderer for output in self.outputs)
        colours = (each.true_colours(frame) for each, frame in zip(renderers, frames, strict=True))
        return b"".join((self.number.to_bytes(4, "big"), *colours))


def _output(output: RunningOutput) -> Json:
    chain = output.plan.chain
    return {
        "name": output.plan.name,
        "part": chain.part_name,
        "colours": chain.part.colours,
        "pixels": chain.pixels,
        "strings": list(_strings(chain.strings)),
    }


def _strings(strings: Sequence[String]) -> Iterator[Json]:
    first = 1
    for string in strings:
        yield {
            "name": string.name,
            "pixels": string.pixels,
            "first_pixel": first,
            "start_channel": string.start_channel,
            "end_channel": string.end_channel,
            "kind": string.kind.value,
            "format": string.format,
            "order": string.order,
            "points": _points(string),
        }
        first += string.pixels


def _points(string: String) -> msgspec.Raw | None:
    """x and y of each lit pixel in turn; null twice for one that a ledmap gives no place."""
    if string.positions is None and string.width is None:
        return None
    nodes = string.node_of_pixels()
    pieces = []
    for start in range(0, len(nodes), _NUMBERS_AT_ONCE // 2):
        some = nodes[start : start + _NUMBERS_AT_ONCE // 2]
        if string.positions is not None:
            points = [string.positions[node] for node in some.tolist()]
        else:
            points = np.stack(np.divmod(some, string.width or 1)[::-1], axis=1).tolist()
        flat: list[float | None] = [number for point in points for number in point]
        for hole in np.flatnonzero(some == DARK).tolist():
            flat[2 * hole : 2 * hole + 2] = None, None
        pieces.append(msgspec.json.encode(flat)[1:-1])
    return msgspec.Raw(b"[%s]" % b",".join(pieces))
