"""The hot loops, twice: in numpy, and in optional C that gives the same bytes.

Python decides and writes tables, and a kernel only runs them, so no rule lives here. `NAME.py`
defines a kernel, and `NAME.c` beside it is the same thing made quick. Callers look a kernel up as
`_kernels.active.NAME`, and never import it by name, so that a test can swap the whole set.
"""

import os
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from pixelport.errors import InputError

VARIABLE = "PIXELPORT_KERNELS"
# Raise it here and in kernels.h whenever a kernel is added or its arguments change. A checkout
# that was updated but not built again then runs on numpy, rather than on C of another shape.
INTERFACE = 5


def compiled() -> ModuleType | None:
    try:
        module = import_module("pixelport._kernels.with_c")
    except ImportError:
        return None
    return module if module.INTERFACE == INTERFACE else None


def pick(wanted: str) -> ModuleType:
    """The set that the variable names. Where it is empty, the quickest that there is."""
    name = wanted.strip().lower()
    if name not in ("", "c", "numpy"):
        raise InputError(f"{VARIABLE} is {wanted!r}: set it to c or numpy, or remove it")
    if name != "numpy" and (module := compiled()):
        return module
    if name == "c":
        raise InputError(
            f"{VARIABLE} asks for the C kernels, which are not built: install a C compiler and "
            "Python's headers and then install pixelport again, or remove the variable"
        )
    return import_module("pixelport._kernels.with_numpy")


if TYPE_CHECKING:
    from pixelport._kernels import with_numpy

    active = with_numpy
else:
    active = pick(os.environ.get(VARIABLE, ""))
