"""Joins each driver's keys to those that every `[[output]]` has.

In the file they stand side by side, so each driver gets a table type with both. Its own keys are
None there when unset, which lets an edit write back only what the user wrote.
"""

import contextlib
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any

from msgspec import Meta, defstruct

from pixelport.config.schema import OutputTable
from pixelport.errors import InputError
from pixelport.keys import Key, keys_of
from pixelport.outputs.driver import Driver, DriverSettings
from pixelport.outputs.registry import BUILT_IN, find_driver, installed_names
from pixelport.text import listed, shown


def usable_driver(typed: str) -> tuple[str, type[Driver]]:
    """As `find_driver`, but it also refuses a driver whose keys cannot join the common ones."""
    name, driver = find_driver(typed)
    if clash := [f"`{key}`" for key in keys_of(driver.Settings) if key in keys_of(OutputTable)]:
        raise InputError(
            f"the driver {shown(name)} declares {listed(clash)}, which every [[output]] already "
            "has: its package must use another name in its Settings"
        )
    return name, driver


@cache
def table_type(settings: type[DriverSettings]) -> type[OutputTable]:
    marked: dict[bool, Any] = {False: Any, True: Annotated[Any, Meta(extra={"secret": True})]}
    fields = [(name, marked[key.secret], None) for name, key in keys_of(settings).items()]
    table: Any = defstruct("OutputTable", fields, bases=(OutputTable,), frozen=True)
    return table if fields else OutputTable


def keys_by_driver(*, installed: bool) -> Iterator[tuple[str, dict[str, Key]]]:
    """Imports the built-in drivers and then, with `installed`, all others that work."""
    for name in BUILT_IN:
        yield name, keys_of(find_driver(name)[1].Settings)
    for typed in installed_names() if installed else ():
        with contextlib.suppress(InputError):
            name, driver = usable_driver(typed)
            if name not in BUILT_IN:
                yield name, keys_of(driver.Settings)
