"""Turns parsed TOML into the schema's tables.

msgspec would stop at the first wrong key, in its own words. Here each key is converted by itself,
and a wrong one is reported with its fix and then left unset, so that one run finds them all.
"""

import datetime
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from pixelport.config.driver_tables import keys_by_driver, table_type, usable_driver
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import (
    DEFAULT_DRIVER,
    MAX_OTHER_TABLES,
    MAX_TABLES,
    ConfigFile,
    OutputTable,
    Table,
)
from pixelport.errors import InputError
from pixelport.keys import Key, keys_of
from pixelport.mapping.parts import name_key
from pixelport.secret import sounds_secret
from pixelport.text import listed, suggestion
from pixelport.text import shown as shown

T = TypeVar("T", bound=Table)

_OTHER_SPELLINGS = {"sacn": "e131"}
_YES_AND_NO = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_table(kind: type[T], raw: object, place: Place, problems: Problems) -> T:
    if not isinstance(raw, dict):
        problems.add(place, f"{shown(raw)} is not a table: put its keys under a [header]")
        return kind()
    if kind is OutputTable:
        return _read_output(raw, place, problems)  # type: ignore[return-value]
    return kind(**_read_keys(keys_of(kind), raw, place, problems))


def inner_table(info: inspect.Type) -> type[Table] | None:
    """The table type of a key that holds a table, or a list of them."""
    if isinstance(info, inspect.VarTupleType):
        info = info.item_type
    return info.cls if isinstance(info, inspect.StructType) else None  # type: ignore[return-value]


def _read_keys(
    keys: Mapping[str, Key], raw: dict[str, Any], place: Place, problems: Problems
) -> dict[str, Any]:
    values: dict[str, object] = {}
    for typed_key, value in raw.items():
        if problems.full:
            break
        key = typed_key.lower()
        at = (*place, key[:64])
        if key not in keys:
            _report_unknown(keys, key, value, place, problems)
        elif key in values:
            problems.add(at, "is set twice, in different letter case: remove one")
        else:
            values[key] = _read_value(keys[key], value, at, problems)
    return {key: value for key, value in values.items() if value is not None}


def _read_output(raw: dict[str, Any], place: Place, problems: Problems) -> OutputTable:
    """The driver is found first, because it decides which other keys there are."""
    common = keys_of(OutputTable)
    typed = next((value for key, value in raw.items() if key.lower() == "driver"), None)
    try:
        if not isinstance(typed, str | None):
            raise InputError(f'{shown(typed)} is not allowed: use a name in quotes, such as "spi"')
        name, driver = usable_driver(DEFAULT_DRIVER if typed is None else typed)
    except InputError as error:
        problems.add((*place, "driver"), str(error))
        # Any other key may be one of the missing driver's.
        known = {key: value for key, value in raw.items() if key.lower() in common}
        return OutputTable(**_read_keys(common, known, place, problems))
    keys = common | keys_of(driver.Settings)
    for key, value in raw.items():
        if key.lower() not in keys and not problems.full:
            quoted = _quoted(value, secret=_may_be_secret(key, keys))
            _report_other_drivers(name, key.lower(), quoted, place, problems)
    values = _read_keys(keys, raw, place, problems)
    values["driver"] = name
    return table_type(driver.Settings)(**values)


def _report_other_drivers(
    driver: str, key: str, quoted: str, place: Place, problems: Problems
) -> None:
    if users := [name for name, keys in keys_by_driver(installed=False) if key in keys]:
        problems.add(
            (*place, key),
            f"{quoted} means nothing to the {driver} driver: remove it, or set driver to "
            f"{listed(users, 'or')}",
        )


def _quoted(value: object, *, secret: bool) -> str:
    """Errors end up in logs and notices, where even a mistyped secret must not."""
    return "a hidden value" if secret else shown(value)


def _may_be_secret(unknown: str, keys: Mapping[str, Key]) -> bool:
    return sounds_secret(unknown) or any(key.secret for key in keys.values())


def _report_unknown(
    keys: Mapping[str, Key], key: str, value: object, place: Place, problems: Problems
) -> None:
    of_drivers = [each for _, own in keys_by_driver(installed=False) for each in own]
    fix = suggestion(key, [*keys, *(of_drivers if "driver" in keys else ())])
    homes = [
        f"[{name}]" if isinstance(home.type, inspect.StructType) else f"[[{name}]]"
        for name, home in keys_of(ConfigFile).items()
        if (table := inner_table(home.type))
        and (key in keys_of(table) or (table is OutputTable and key in of_drivers))
    ]
    # Above every header, a key that some table has is misplaced, and not a misspelt table.
    if homes and not (place and fix.startswith("did you mean")):
        fix = f"it belongs under {listed(homes, 'or')}"
    at = (*place, key[:64])
    quoted = _quoted(value, secret=_may_be_secret(key, keys))
    problems.add(at, f"unknown key {shown(key)} (set to {quoted}): {fix}")


def _read_value(key: Key, value: object, at: Place, problems: Problems) -> object:
    info = key.type
    table = inner_table(info)
    if table and isinstance(info, inspect.StructType):
        return read_table(table, value, at, problems)
    if table:
        entries = value if isinstance(value, list) else [value]
        limit = MAX_TABLES.get(str(at[-1]), MAX_OTHER_TABLES)
        if len(entries) > limit:
            problems.add(at, f"{len(entries)} tables are more than the limit of {limit}")
            return None
        return tuple(read_table(table, e, (*at, i), problems) for i, e in enumerate(entries))
    try:
        if value is not None:
            return msgspec.convert(_as_meant(value, info), key.annotation, strict=False)
    except msgspec.ValidationError:
        if isinstance(info, inspect.LiteralType) and isinstance(value, str) and not key.secret:
            fix = suggestion(value, map(str, info.values))
            problems.add(at, f"unknown {at[-1]} {shown(value)}: {fix}")
        else:
            problems.add(
                at, f"{_quoted(value, secret=key.secret)} is not allowed: use {_expected(info)}"
            )
    return None


def _as_meant(value: object, info: inspect.Type) -> object:
    """Undo the ways of typing a value that leave no doubt about it."""
    if isinstance(info, inspect.VarTupleType | inspect.ListType):
        items = value if isinstance(value, list) else [value]
        # TOML has dates of its own, which need no quotes.
        return [each.isoformat() if isinstance(each, datetime.date) else each for each in items]
    if isinstance(info, inspect.StrType) and isinstance(value, datetime.time | datetime.date):
        return value.isoformat()
    if not isinstance(value, str):
        return value
    if "\0" in value:
        raise msgspec.ValidationError
    if isinstance(info, inspect.LiteralType):
        key = _OTHER_SPELLINGS.get(name_key(value), name_key(value))
        return next((choice for choice in info.values if name_key(str(choice)) == key), value)
    if isinstance(info, inspect.BoolType):
        return _YES_AND_NO.get(name_key(value), value)
    if value.strip().lower() == "null" and not isinstance(info, inspect.StrType):
        raise msgspec.ValidationError  # msgspec would take it for "unset"
    return value.strip()


def _expected(info: inspect.Type) -> str:
    match info:
        case inspect.IntType():
            return f"a whole number{_limits(info)}"
        case inspect.FloatType():
            return f"a number{_limits(info)}"
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return listed([repr(choice) for choice in info.values], "or")
        case inspect.StrType(max_length=int(longest)):
            return f"text in quotes, of 1 to {longest} characters"
        case inspect.TupleType():
            return f"a pair such as [1, 2], each {_expected(info.item_types[0])}"
        case inspect.EnumType():
            return listed([repr(member.value) for member in info.cls], "or")
        case inspect.VarTupleType() | inspect.ListType():
            count = f" of {info.min_length or 0} to {info.max_length}" if info.max_length else ""
            return f"a list{count}, each {_expected(info.item_type)}"
    return "text in quotes"


def _limits(info: inspect.IntType | inspect.FloatType) -> str:
    words = {"from": info.ge, "above": info.gt, "below": info.lt}
    words["up to" if info.ge is None else "to"] = info.le
    return "".join(f" {word} {limit:.10g}" for word, limit in words.items() if limit is not None)
