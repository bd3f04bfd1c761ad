"""What a test needs from the machine. A lack is a skip for a user, and a failure in CI."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CAPTURES = ROOT / "tests/data/captures"


def need(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need_program(*names):
    for name in names:
        need(shutil.which(name), f"{name} is not installed")


def need_module(name):
    need(importlib.util.find_spec(name), f"the Python module {name} is not installed")


def need_namespaces():
    need(hasattr(os, "geteuid") and os.geteuid() == 0, "network namespaces need root")
    need_program("ip")


def real_shows():
    """Other people's shows, which may not be copied into this project."""
    folder = Path(os.environ.get("PIXELPORT_SHOWS", ROOT.parent / "shared/shows"))
    if not folder.is_dir():
        pytest.skip("no folder of real shows: set PIXELPORT_SHOWS")
    return folder
