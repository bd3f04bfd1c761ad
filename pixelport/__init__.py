"""A network pixel server. The names in `__all__` are public; every submodule is private."""

from os import PathLike
from pathlib import Path

from pixelport._version import __version__
from pixelport.errors import InputError, RunError

__all__ = ["InputError", "RunError", "__version__", "run"]


def run(config: str | PathLike[str] | None = None, *, demo: bool = False) -> None:
    """Do what `pixelport run` does, and return on SIGINT or SIGTERM. Main thread only."""
    from pixelport.cli.serving import find_plan, serve

    serve(find_plan(None if config is None else Path(config)), demo=demo)
