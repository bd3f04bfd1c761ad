"""Which set runs, and how a user finds that out."""

import os
import subprocess
import sys

import pytest

from pixelport import InputError, _kernels
from tests.support.kernels import both_sets


def version(**variables):
    command = [sys.executable, "-m", "pixelport", "--version"]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)


def test_the_version_names_the_set_that_the_variable_picks(kernels):
    assert version().stdout.splitlines()[1] == f"kernels: {kernels.NAME}"


def test_a_misspelt_set_is_an_error_that_names_the_variable():
    done = version(PIXELPORT_KERNELS="fast")
    assert done.returncode == 2
    assert done.stderr == "error: PIXELPORT_KERNELS is 'fast': set it to c or numpy, or remove it\n"


def test_c_is_the_default_and_has_every_name_of_the_numpy_set():
    with_numpy, with_c = both_sets()
    assert _kernels.pick("") is _kernels.pick(" C ") is with_c
    assert set(with_numpy.__all__) <= set(dir(with_c))


@pytest.mark.parametrize("fault", ["missing", "stale"])
def test_without_a_fitting_extension_numpy_runs_unless_c_was_asked_for(monkeypatch, fault):
    if fault == "missing":
        monkeypatch.setitem(sys.modules, "pixelport._kernels.with_c", None)
    else:
        monkeypatch.setattr(_kernels, "INTERFACE", _kernels.INTERFACE + 1)
    assert _kernels.pick("").NAME == "numpy"
    with pytest.raises(InputError, match="install a C compiler"):
        _kernels.pick("c")
