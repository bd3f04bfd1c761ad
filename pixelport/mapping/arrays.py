"""Short names for the array types in use."""

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Levels = NDArray[np.uint8] | NDArray[np.uint16]
