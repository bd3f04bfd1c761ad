"""Runs a module on C kernels built with sanitizers: `python -m tests.support.sanitized MODULE...`.

The first read or write out of bounds, and the first undefined behaviour, ends the process.
"""

import importlib.util
import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = sorted(ROOT.glob("pixelport/_kernels/*.c"))
STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Werror", "-isystem", sysconfig.get_path("include")]
_SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow"]
_FLAGS = [*STRICT, *_SANITIZERS, "-fno-sanitize-recover=all", "-fPIC"]
_CXX_LIBRARY = "libstdc++.so.6"  # numpy throws, which ASan must intercept
_BUILT = "PIXELPORT_SANITIZED"


def _build(built):
    """Returns the libraries that must be loaded first."""
    subprocess.run(["gcc", *_FLAGS, "-shared", *SOURCES, "-o", built], check=True)
    return [_library_of_gcc("libasan.so"), _library_of_gcc(_CXX_LIBRARY)]


def _build_for_the_fuzzer(built):
    """On atheris' own sanitizer, since gcc's takes the hooks by which libFuzzer sees coverage."""
    folder = Path(built).parent
    traced = [*_FLAGS, "-fsanitize-coverage=trace-pc,trace-cmp"]
    subprocess.run(["gcc", *traced, "-c", *SOURCES], cwd=folder, check=True)
    parts = [Path(__file__).with_name("coverage_hook.c"), *folder.glob("*.o")]
    subprocess.run(["gcc", "-O2", "-fPIC", "-shared", *parts, "-o", built], check=True)
    atheris = Path(importlib.util.find_spec("atheris").origin).parents[1]
    return [str(atheris / "asan_with_fuzzer.so"), _library_of_gcc(_CXX_LIBRARY)]


def _library_of_gcc(name):
    return subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()


def _build_and_start_again():
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/with_c.abi3.so"
        libraries = (_build_for_the_fuzzer if sys.argv[1] == "bench.fuzz" else _build)(built)
        variables = {
            _BUILT: built,
            "PIXELPORT_KERNELS": "c",
            "LD_PRELOAD": " ".join(libraries),
            # Python's own allocator would hide the ends of small buffers. It never frees it all.
            "PYTHONMALLOC": "malloc",
            "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=64",
        }
        return subprocess.run(sys.orig_argv, env=os.environ | variables).returncode


def _run_on(built):
    spec = importlib.util.spec_from_file_location("pixelport._kernels.with_c", built)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    sys.exit(_run_on(os.environ[_BUILT]) if _BUILT in os.environ else _build_and_start_again())
