import importlib
import sys
import textwrap

import pytest

_PRELUDE = """
from typing import Annotated, Literal
from msgspec import Meta
import pixelport
calls = []
class Base(pixelport.Driver):
    def open(self): calls.append("open")
    def write(self, frames): calls.append(list(frames))
    def close(self): calls.append("close")
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs `source` as a package whose class `Lamp` is the driver `name`.

    Returns a function that gives the calls that the driver has had.
    """
    modules = []

    def install(source, name="lamp"):
        module = f"driver_under_test_{len(modules)}"
        modules.append(module)
        site = tmp_path / module
        (info := site / f"{module}-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[pixelport.drivers]\n{name} = {module}:Lamp\n")
        (site / f"{module}.py").write_text(_PRELUDE + textwrap.dedent(source))
        monkeypatch.syspath_prepend(site)
        return lambda: importlib.import_module(module).calls

    yield install
    for module in modules:
        sys.modules.pop(module, None)
