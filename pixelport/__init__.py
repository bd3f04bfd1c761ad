"""A network pixel server. The names in `__all__` are public; every submodule is private.

docs/python.md describes them. Most are imported on first use, so that the command can set numpy's
environment before numpy loads.
"""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pixelport._version import __version__
from pixelport.errors import InputError, RunError

if TYPE_CHECKING:
    from pixelport.app import Server
    from pixelport.outputs.driver import DeviceError, Driver, DriverSettings

__all__ = [
    "DeviceError",
    "Driver",
    "DriverSettings",
    "InputError",
    "RunError",
    "Server",
    "__version__",
    "run",
]

_MODULE_OF = {
    "Server": "pixelport.app",
    "DeviceError": "pixelport.outputs.driver",
    "Driver": "pixelport.outputs.driver",
    "DriverSettings": "pixelport.outputs.driver",
}


def run(config: str | PathLike[str] | None = None, *, demo: bool = False) -> None:
    """Do what `pixelport run` does, and return on SIGINT or SIGTERM.

    It takes over the main thread. From another thread or a running event loop, use `Server`.
    """
    from pixelport.cli.serving import find_plan, serve

    serve(find_plan(None if config is None else Path(config)), demo=demo)


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of ours

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'pixelport' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
