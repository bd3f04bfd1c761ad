"""The C as it is built: under sanitizers, vectorised, in wheels, and not at all."""

import os
import re
import shutil
import sys
import sysconfig
import zipfile

import pytest

from tests.support import arm
from tests.support.kernels import both_sets
from tests.support.needs import ROOT, need_module, need_program
from tests.support.sanitized import SOURCES, STRICT
from tests.test_packaging import run

# Each compiles, and one also runs under emulation.
pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]

ARCHITECTURES = ["x86_64", "aarch64"]
SANITIZED = (sys.executable, "-m", "tests.support.sanitized")
# Those that call the kernels in their own process.
KERNEL_TESTS = sorted(
    path
    for path in ROOT.glob("tests/kernels/test_*.py")
    if path.name not in ("test_build.py", "test_choice.py")
)

# The C trusts what a buffer says of its own length, so this makes it read past the end.
OVERRUN = """
import ctypes
from pixelport import _kernels
small = ctypes.create_string_buffer(100)
_kernels.active.dim((ctypes.c_char * 101).from_address(ctypes.addressof(small)), 1, [(101, 9)])
"""

ON_THE_WHEEL = """
import platform, random, sys
from pixelport import _kernels
from pixelport._kernels import with_numpy
from tests.kernels import outputs

assert _kernels.active.__file__.startswith(sys.argv[1])
sets = with_numpy, _kernels.active
taken = [outputs.agree(sets, call(random.Random(n))) for call in outputs.CALLS for n in range(100)]
assert sum(taken) > 250
print(platform.machine(), _kernels.active.NAME)
"""


def test_the_kernels_pass_their_tests_under_the_sanitizers():
    need_program("gcc")
    # A sanitizer writes its report and ends the process, so pytest must not hold that back.
    said = run(*SANITIZED, "pytest", "-q", "--capture=sys", *KERNEL_TESTS, cwd=ROOT)
    assert " passed" in said and "skipped" not in said


def test_the_sanitizers_see_an_overrun_of_one_byte(tmp_path):
    need_program("gcc")
    (tmp_path / "overrun.py").write_text(OVERRUN)
    with pytest.raises(AssertionError, match="heap-buffer-overflow"):
        run(*SANITIZED, "overrun", cwd=ROOT, env=os.environ | {"PYTHONPATH": str(tmp_path)})


def test_the_fuzzer_finds_nothing(tmp_path):
    need_module("atheris")
    both_sets()
    line = (sys.executable, "-m", "bench.fuzz", "kernels", "--runs", "900", "--seed", "1")
    said = run(*line, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, errors="replace")
    assert "Done 900 runs" in said


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_gcc_vectorises_each_loop_that_says_so(architecture):
    need_program(compiler := f"{architecture}-linux-gnu-gcc")
    marked, vectorised = set(), set()
    for source in SOURCES:
        lines = enumerate(source.read_text().splitlines(), 1)
        marked |= {f"{source}:{number}" for number, line in lines if "/* vectorised */" in line}
        flags = ("-O3", "-fwrapv", "-fopt-info-vec-optimized", "-c", "-o", os.devnull)
        report = run(compiler, *STRICT, *flags, source)
        vectorised |= set(re.findall(r"(.*):\d+: optimized: loop vectorized", report))
    assert marked and marked - vectorised == set()


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_a_wheel_has_kernels_that_agree_with_numpy(tmp_path, architecture):
    need_program(f"{architecture}-linux-gnu-gcc")
    python = arm.python_command() if architecture == "aarch64" else [sys.executable]
    run(ROOT / "tools/wheels", tmp_path, architecture, env=os.environ | {"PYTHON": sys.executable})
    (wheel,) = tmp_path.glob(f"pixelport-*-cp311-abi3-linux_{architecture}.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    # The folder that it runs in comes first on the path. Pure-Python test tools may come last.
    path = f"import sys; sys.path += {[str(ROOT), sysconfig.get_path('purelib')]}"
    said = run(*python, "-c", path + ON_THE_WHEEL, site, cwd=site)
    assert said == f"{architecture} c\n"


def test_with_no_compiler_it_installs_and_runs_on_numpy(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    built = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(ROOT / "pixelport", source / "pixelport", ignore=built)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    without = os.environ | {"CC": str(tmp_path / "no-compiler")}
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source, env=without)
    # Without -S, an editable install would lend it the checkout's extension.
    variables = {"PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    said = run(sys.executable, "-S", "-m", "pixelport", "--version", cwd=site, env=variables)
    assert said.endswith("kernels: numpy\n")
