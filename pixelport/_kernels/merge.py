"""Runs the canvas's plan of who wins where. Among equals, the highest level wins."""

from typing import NamedTuple

import numpy as np


class Step(NamedTuple):
    """One layer's stretch of the canvas. All three views are of bytes, and equally long."""

    first: int
    levels: memoryview
    alone: bool  # it wins everywhere and no earlier step does, so its levels are simply copied
    mask: memoryview | None  # 0xFF where it wins; None if everywhere
    keep: memoryview | None  # 0 where no earlier step wins, so the last frame goes; None if nowhere


def merge(canvas: memoryview, steps: tuple[Step, ...]) -> None:
    for first, levels, alone, mask, keep in steps:
        if alone:
            canvas[first : first + len(levels)] = levels
            continue
        target = np.asarray(canvas[first : first + len(levels)])
        if keep is not None:
            np.bitwise_and(target, keep, out=target)
        np.maximum(target, levels if mask is None else np.bitwise_and(levels, mask), out=target)
