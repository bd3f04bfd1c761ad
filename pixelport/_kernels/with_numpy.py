"""The numpy set. `module.c` gives the same names to the C set, as the module `with_c`."""

from pixelport._kernels.drain import SHORTEST_RUN, copy_run, look_up
from pixelport._kernels.encode import spell, transpose
from pixelport._kernels.merge import merge

NAME = "numpy"

__all__ = ["NAME", "SHORTEST_RUN", "copy_run", "look_up", "merge", "spell", "transpose"]
