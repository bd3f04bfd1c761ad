"""Debian's Python for 64-bit ARM, with the real wheels of our dependencies, under qemu-user.

`python -m tests.support.arm` fetches them, once. Nothing is installed on the machine, and no
binfmt handler is needed.
"""

import subprocess
import sys
import tomllib

from tests.support import debian
from tests.support.needs import ROOT, need, need_program

_CONSTRAINTS = ROOT / "constraints.txt"
_DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
_SYSTEM = debian.folder_for("arm64-system", "python3")
_WHEELS = debian.folder_for("arm64-wheels", _CONSTRAINTS.read_text() + str(_DEPENDENCIES))


def fetch():
    return debian.build(_SYSTEM, _fill_system), debian.build(_WHEELS, _fill_wheels)


def _fill_system(folder, scratch):
    debian.Apt("arm64", scratch).unpack(["python3", "libstdc++6"], folder, with_dependencies=True)
    # Newer packages keep everything under /usr, and leave this link to the system's own set-up.
    if not (folder / "lib").exists():
        (folder / "lib").symlink_to("usr/lib")


def _python():
    return (_SYSTEM / "usr/bin/python3").resolve()


def _fill_wheels(folder, _):
    # fmt: off
    subprocess.run([
        sys.executable, "-m", "pip", "install", "--quiet", "--target", folder,
        "--platform", "manylinux_2_28_aarch64", "--platform", "manylinux2014_aarch64",
        "--python-version", _python().name.removeprefix("python"), "--only-binary", ":all:",
        "--constraint", _CONSTRAINTS, *_DEPENDENCIES,
    ], check=True)
    # fmt: on


def python_command():
    """Runs that Python, with this project and its tests on its path."""
    need_program("qemu-aarch64-static")
    fetched = _SYSTEM.exists() and _WHEELS.exists()
    need(fetched, "there is no Python for ARM: run `python -m tests.support.arm`")
    path = f"PYTHONPATH={ROOT}:{_WHEELS}"
    return ["nice", "env", path, "qemu-aarch64-static", "-L", _SYSTEM, _python(), "-s"]


if __name__ == "__main__":
    print(*fetch(), sep="\n")
