"""Makes the table that `render` runs, from the curves' light. A fade needs one for each frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# For one row: light is multiplied by the first, the second is added, and the sum is multiplied by
# the last two in turn. Each step is rounded by itself, as in any other float arithmetic.
Terms = tuple[float, float, float, float]


def fold(light: NDArray[np.float64], terms: list[Terms], table: NDArray[Any], /) -> None:
    """Fills `table`: as floats, or else as the nearest levels of 1 or 2 bytes, high byte first."""
    if light.ndim != 2 or light.shape != table.shape or len(terms) != len(light):
        raise ValueError("the light, the terms and the table must have the same rows")
    kept, added, first, second = np.array(terms).reshape(-1, 4).T[:, :, None]
    folded = light * kept
    folded += added
    folded *= first
    folded *= second
    if table.itemsize == folded.itemsize:
        table[:] = folded
    else:
        np.minimum(np.maximum(folded, 0, out=folded), 256**table.itemsize - 1, out=folded)
        table[:] = np.rint(folded, out=folded)
