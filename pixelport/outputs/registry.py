"""Finds a driver by the name that a config gives.

A built-in driver is imported when it is named, so a show pays only for those that it has. Installed
packages are scanned only for another name, so a broken one cannot harm a config that does not
name it.
"""

import contextlib
import os
import sys
from functools import lru_cache
from importlib import import_module
from inspect import isabstract
from typing import Any

from msgspec import inspect

from pixelport.errors import InputError
from pixelport.keys import keys_of
from pixelport.mapping.parts import name_key
from pixelport.outputs.driver import Driver, DriverSettings
from pixelport.text import listed, shown, suggestion

# Each is a module of `drivers`, in which "spi" has the class SpiDriver. Messages keep this order.
BUILT_IN = ("preview", "file", "dpi", "spi", "rpi", "serial", "ddp", "e131", "artnet")
ENTRY_POINT_GROUP = "pixelport.drivers"

_OTHER_SPELLINGS = {"sacn": "e131"}
_PLAIN_TYPES = (
    inspect.StrType,
    inspect.IntType,
    inspect.FloatType,
    inspect.BoolType,
    inspect.LiteralType,
    inspect.EnumType,
    inspect.NoneType,
    inspect.AnyType,
)


def find_driver(typed: str) -> tuple[str, type[Driver]]:
    """The name as the driver spells it, and its class. An InputError says why there is none."""
    name = _OTHER_SPELLINGS.get(name_key(typed), name_key(typed))
    if name in BUILT_IN:
        module = import_module(f"pixelport.outputs.drivers.{name}")
        return name, getattr(module, f"{name.capitalize()}Driver")
    points = [point for point in _entry_points() if name_key(point.name) == name]
    if not points:
        raise InputError(
            f"unknown driver {shown(typed)}: {suggestion(typed, (*BUILT_IN, *installed_names()))}"
        )
    if len(values := sorted({point.value for point in points})) > 1:
        raise InputError(
            f"{listed(values)} are each installed as the driver {shown(typed)}: uninstall all "
            "but one"
        )
    try:
        return points[0].name, _checked(points[0].load())
    except (Exception, SystemExit) as error:  # another package's import may do anything
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(
            f"the driver {shown(typed)} cannot be loaded from {values[0]} ({reason}): repair or "
            "reinstall its package, or choose another driver"
        ) from None


def installed_names() -> list[str]:
    """The names that other packages offer. None of them is imported."""
    return sorted({point.name for point in _entry_points()})


def _checked(found: object) -> type[Driver]:
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise InputError("it is not a subclass of pixelport.Driver")
    if isabstract(found):
        raise InputError("it has no `write`")
    if not (isinstance(found.Settings, type) and issubclass(found.Settings, DriverSettings)):
        raise InputError("its Settings is not a subclass of pixelport.DriverSettings")
    for key in keys_of(found.Settings).values():
        if key.name != key.name.lower():
            raise InputError(f"its key `{key.name}` is not in lower case")
        if not _is_plain(key.type):
            raise InputError(f"its key `{key.name}` is not text, a number, a bool or a list")
    return found


def _is_plain(info: inspect.Type) -> bool:
    """Whether a value can be written on one line of TOML, and typed into a form."""
    match info:
        case inspect.ListType() | inspect.VarTupleType():
            return _is_plain(info.item_type)
        case inspect.TupleType(item_types=types) | inspect.UnionType(types=types):
            return all(map(_is_plain, types))
        case inspect.Metadata():
            return _is_plain(info.type)
    return isinstance(info, _PLAIN_TYPES)


def _entry_points() -> list[Any]:
    """A scan reads a file of every package, so it is repeated only after one is installed."""
    folders = []
    for folder in sys.path:
        with contextlib.suppress(OSError):
            folders.append((folder, os.stat(folder or ".").st_mtime_ns))
    return _scan(tuple(folders))


@lru_cache(maxsize=1)
def _scan(_folders: object) -> list[Any]:
    from importlib.metadata import distributions

    points: list[Any] = []
    for package in distributions():
        # One package's damaged metadata must not hide the drivers of the others.
        with contextlib.suppress(Exception):
            points += package.entry_points.select(group=ENTRY_POINT_GROUP)
    return points
