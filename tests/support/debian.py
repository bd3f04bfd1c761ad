"""Debian's packages for another machine, unpacked into a folder and not installed.

Each folder is made once, under ~/.cache/pixelport-tests, and kept for later runs.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pixelport-tests"


def folder_for(name, recipe):
    """Where `build` keeps a folder. A change of `recipe`, any text, makes it a new one."""
    return CACHE / f"{name}-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}"


def build(folder, fill):
    """Calls `fill(empty_folder, scratch)` unless `folder` is there. It appears only whole."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                made = Path(scratch, "made")
                made.mkdir()
                fill(made, Path(scratch))
                shutil.move(made, folder)
    return folder


class Apt:
    """apt with a state folder of its own, so that the machine's is left alone."""

    def __init__(self, architecture, scratch):
        self._archives = scratch / "archives"
        for folder in ("lists/partial", "archives/partial"):
            (scratch / folder).mkdir(parents=True)
        (scratch / "status").touch()
        options = {
            "APT::Architecture": architecture,
            "APT::Architectures": architecture,
            "APT::Install-Recommends": "false",
            "APT::Sandbox::User": "root",
            "Debug::NoLocking": "true",
            "Dir::State": scratch,
            "Dir::State::status": scratch / "status",
            "Dir::Cache": scratch,
        }
        self._options = [f"-o{key}={value}" for key, value in options.items()]
        self._run("apt-get", "update", "-qq")

    def _run(self, program, *words):
        command = [program, *self._options, *words]
        return subprocess.check_output(command, cwd=self._archives, text=True)

    def first_dependency(self, package):
        return self._run("apt-cache", "depends", package).split("Depends:")[1].split()[0]

    def unpack(self, packages, root, *, with_dependencies):
        verb = ("install", "--download-only", "-y") if with_dependencies else ("download",)
        self._run("apt-get", "-qq", *verb, *packages)
        for archive in self._archives.glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", archive, root], check=True)
            archive.unlink()
