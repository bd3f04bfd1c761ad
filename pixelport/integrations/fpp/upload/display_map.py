"""Reads FPP's virtual display map: where each point of the whole show is, and its channel.

The first line that is no comment is `width,height`. Each further one starts `x,y,z,channel`, with y
upwards and channels from 0. Points name no string, so a node takes the place of its first channel.
"""

import io
from array import array

import numpy as np

from pixelport.config.plan import Plan
from pixelport.errors import InputError
from pixelport.shows.xlights.patch import Places
from pixelport.text import decode_text

# About 30 bytes a point, for a show of a million pixels.
MAX_MAP_BYTES = 32_000_000
_FARTHEST = 1e9  # as in a layout file


def places_of(body: bytes, plan: Plan) -> dict[str, Places]:
    """By string, for those that have a point. A node with none takes that of the one before."""
    points = _points(body)
    points = points[points[:, 3].argsort(kind="stable")]
    channels = points[:, 3] - plan.playback.first_channel + 2  # on the canvas
    places = {}
    for string in (each for output in plan.outputs for each in output.chain.strings):
        first, stop = np.searchsorted(channels, (string.start_channel, string.end_channel + 1))
        if first < stop:
            starts = string.start_channel + np.arange(string.nodes) * string.node_channels
            rows = (np.searchsorted(channels, starts, side="right") - 1).clip(first, stop - 1)
            places[string.name] = points[rows, :3] * (1, -1, 1)
    return places


def _points(body: bytes) -> Places:
    numbers, has_size = array("d"), False
    # As bytes, since StringIO would take four for each letter.
    for number, line in enumerate(io.BytesIO(decode_text(body).encode()), 1):
        if not (line := line.partition(b"#")[0].strip()):
            continue
        cells = line.split(b",", 4)[:4]
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = []
        if len(values) != (4 if has_size else 2) or not all(abs(v) < _FARTHEST for v in values):
            wanted = "x,y,z,channel" if has_size else "width,height"
            raise InputError(f"line {number} does not start with the numbers {wanted}")
        if has_size:
            numbers.extend(values)
        has_size = True
    return np.frombuffer(numbers, np.float64).reshape(-1, 4)
