"""What both exports need to know: the inputs to send to, the address, and each string's grid.

An export sets up a sender, xLights or QLC+, to match a config. A sender drives each channel
once, over one protocol, and draws on a grid. A config may have several inputs for a channel and
pixels at any position, so the choices that narrow it down are made here, alike for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pixelport.config.plan import ANY_ADDRESS, Input, Plan
from pixelport.errors import InputError
from pixelport.mapping.strings import String
from pixelport.protocols.packets import Protocol
from pixelport.text import listed

LOOPBACK = "127.0.0.1"
# Two pixels that nearly touch would otherwise make a grid of millions of empty cells.
_MOST_CELLS_ACROSS = 200


@dataclass(slots=True)
class Export:
    files: dict[str, str] = field(default_factory=dict)  # text, by name
    notes: list[str] = field(default_factory=list)  # what was not carried over as it stands


def choose_inputs(plan: Plan, protocols: Sequence[Protocol]) -> list[Input]:
    """Those of the first protocol that reaches the most channels, in canvas order, none twice."""
    choices = []
    for protocol in protocols:
        inputs: list[Input] = []
        for each in sorted(plan.inputs, key=lambda each: each.start_channel):
            free = inputs[-1].end_channel + 1 if inputs else 1
            if each.protocol == protocol and free <= each.start_channel <= plan.channels:
                inputs.append(each)
        choices.append(inputs)
    best = max(choices, key=lambda inputs: sum(len(reach(each, plan)) for each in inputs))
    if not best:
        names = listed([f'"{protocol}"' for protocol in protocols], "or")
        raise InputError(
            f"the config has no input to send to: add an [[input]] with protocol = {names}"
        )
    return best


def reach(each: Input, plan: Plan) -> range:
    """The canvas channels that an input covers, counted from 1."""
    return range(each.start_channel, min(each.end_channel, plan.channels) + 1)


def choose_host(asked: str | None, inputs: list[Input], notes: list[str]) -> str:
    if asked:
        return asked
    if inputs[0].listen != ANY_ADDRESS:
        return inputs[0].listen
    notes.append(f"it sends to {LOOPBACK}: if pixelport runs on another machine, give --host")
    return LOOPBACK


def grid_cells(string: String) -> list[tuple[int, int]]:
    """A column and a row, from the top left, for each node. No two share a cell."""
    if not string.positions:
        width = string.width or string.nodes
        return [(node % width, node // width) for node in range(string.nodes)]
    xs, ys = zip(*string.positions, strict=True)
    finest = max(max(xs) - min(xs), max(ys) - min(ys)) / _MOST_CELLS_ACROSS
    cells = []
    # A node whose cell is taken moves right. Each taken cell points past its run, to keep it fast.
    next_free: dict[tuple[int, int], int] = {}
    for column, row in zip(_snapped(xs, finest), _snapped(ys, finest), strict=True):
        passed = []
        while (column, row) in next_free:
            passed.append(column)
            column = next_free[column, row]
        next_free.update(((each, row), column + 1) for each in (*passed, column))
        cells.append((column, row))
    return cells


def _snapped(values: Sequence[float], finest: float) -> list[int]:
    """Grid lines as far apart as the closest two values, but no closer than `finest`."""
    distinct = sorted(set(values))
    step = max(min((b - a for a, b in pairwise(distinct)), default=1), finest)
    return [round((value - distinct[0]) / step) for value in values]
