"""Builds the optional C kernels. All else about the package is in pyproject.toml."""

import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup

# Debian's Python builds with -O2, at which gcc vectorises next to nothing. A fused multiply-add,
# which gcc uses on ARM, would round otherwise than numpy does.
FLAGS = ["-O3", "-ffp-contract=off", "-fvisibility=hidden"]

kernels = Extension(
    "pixelport._kernels.with_c",
    sources=sorted(glob("pixelport/_kernels/*.c")),
    depends=["pixelport/_kernels/kernels.h"],
    extra_compile_args=[] if sys.platform == "win32" else FLAGS,
    py_limited_api=True,
    # Without a compiler the install goes on, and the numpy kernels run.
    optional=True,
)

if sysconfig.get_config_var("Py_GIL_DISABLED"):  # such a Python has no stable ABI
    setup()
else:
    setup(ext_modules=[kernels], options={"bdist_wheel": {"py_limited_api": "cp311"}})
