"""The numpy set. `module.c` gives the same names to the C set, as the module `with_c`."""

from pixelport._kernels.drain import SHORTEST_RUN, copy_run, look_up
from pixelport._kernels.encode import spell, transpose
from pixelport._kernels.merge import merge
from pixelport._kernels.power import add_up, dim
from pixelport._kernels.render import Render

NAME = "numpy"

__all__ = [
    "NAME",
    "SHORTEST_RUN",
    "Render",
    "add_up",
    "copy_run",
    "dim",
    "look_up",
    "merge",
    "spell",
    "transpose",
]
