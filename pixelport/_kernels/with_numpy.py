"""The numpy set. `module.c` gives the same names to the C set, as the module `with_c`."""

from pixelport._kernels.encode import spell, transpose

NAME = "numpy"

__all__ = ["NAME", "spell", "transpose"]
