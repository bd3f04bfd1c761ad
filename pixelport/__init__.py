"""A network pixel server. The names in `__all__` are public; every submodule is private."""

from pixelport._version import __version__

__all__ = ["__version__"]
