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
_BUILT = "PIXELPORT_SANITIZED"


def _build_and_start_again():
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/with_c.abi3.so"
        flags = [*STRICT, *_SANITIZERS, "-fno-sanitize-recover=all", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, *SOURCES, "-o", built], check=True)
        libraries = [
            subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
            for name in ("libasan.so", "libstdc++.so.6")  # numpy throws, which ASan must intercept
        ]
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
