"""The two sets of kernels, for tests that hold one to the other."""

from pixelport import _kernels
from pixelport._kernels import with_numpy
from tests.support.needs import need


def kernel_set(name):
    if name == "numpy":
        return with_numpy
    need(_kernels.compiled(), "the C kernels are not built: run `make kernels`")
    return _kernels.compiled()


def both_sets():
    return kernel_set("numpy"), kernel_set("c")
