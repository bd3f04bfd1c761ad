"""The numpy set. `module.c` gives the same names to the C set, as the module `with_c`."""

from pixelport._kernels.drain import SHORTEST_RUN, copy_run, look_up
from pixelport._kernels.encode import spell, transpose
from pixelport._kernels.fold import fold
from pixelport._kernels.merge import merge
from pixelport._kernels.power import add_up, dim
from pixelport._kernels.render import Render
from pixelport._kernels.wake import Bell, ring

NAME = "numpy"

__all__ = [
    "NAME",
    "SHORTEST_RUN",
    "Bell",
    "Render",
    "add_up",
    "copy_run",
    "dim",
    "fold",
    "look_up",
    "merge",
    "ring",
    "spell",
    "transpose",
]
