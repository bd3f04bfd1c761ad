"""Turns parsed TOML into the schema's tables. A wrong key is reported and then left unset."""

import datetime
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import MAX_OTHER_TABLES, MAX_TABLES, ConfigFile, Table
from pixelport.mapping.parts import name_key
from pixelport.text import listed, suggestion

T = TypeVar("T", bound=Table)

_OTHER_SPELLINGS = {"sacn": "e131"}
_YES_AND_NO = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_table(kind: type[T], raw: object, place: Place, problems: Problems) -> T:
    if not isinstance(raw, dict):
        problems.add(place, f"{shown(raw)} is not a table: put its keys under a [header]")
        return kind()
    fields = _fields(kind)
    values: dict[str, object] = {}
    for typed_key, value in raw.items():
        if problems.full:
            break
        key = typed_key.lower()
        at = (*place, key[:64])
        if key not in fields:
            _report_unknown(kind, key, value, place, problems)
        elif key in values:
            problems.add(at, "is set twice, in different letter case: remove one")
        else:
            values[key] = _read_value(*fields[key], value, at, problems)
    return kind(**{key: value for key, value in values.items() if value is not None})


def shown(value: object) -> str:
    """A value as the message about it quotes it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value).lower()
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _quoted(value: object, at: Place) -> str:
    """Errors end up in logs and notices, where even a mistyped token must not."""
    secret = "token" in str(at[-1]) or (at[0] == "web" and at[-1] not in ("listen", "enabled"))
    return "a hidden value" if secret else shown(value)


@cache
def _fields(kind: type[Table]) -> dict[str, tuple[Any, inspect.Type]]:
    """For each key, its annotation and what that means apart from being optional."""
    fields = msgspec.structs.fields(kind)
    infos = inspect.multi_type_info([field.type for field in fields])
    return {
        field.name: (field.type, info.types[0] if isinstance(info, inspect.UnionType) else info)
        for field, info in zip(fields, infos, strict=True)
    }


def _inner_table(info: inspect.Type) -> type[Table] | None:
    if isinstance(info, inspect.VarTupleType):
        info = info.item_type
    return info.cls if isinstance(info, inspect.StructType) else None  # type: ignore[return-value]


def _report_unknown(
    kind: type[Table], key: str, value: object, place: Place, problems: Problems
) -> None:
    fix = suggestion(key, _fields(kind))
    homes = [
        f"[{name}]" if isinstance(info, inspect.StructType) else f"[[{name}]]"
        for name, (_, info) in _fields(ConfigFile).items()
        if (table := _inner_table(info)) and key in _fields(table)
    ]
    if homes and not fix.startswith("did you mean"):
        fix = f"it belongs under {listed(homes, 'or')}"
    at = (*place, key[:64])
    problems.add(at, f"unknown key {shown(key)} (set to {_quoted(value, at)}): {fix}")


def _read_value(
    annotation: Any, info: inspect.Type, value: object, at: Place, problems: Problems
) -> object:
    table = _inner_table(info)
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
            return msgspec.convert(_as_meant(value, info), annotation, strict=False)
    except msgspec.ValidationError:
        if isinstance(info, inspect.LiteralType) and isinstance(value, str):
            fix = suggestion(value, map(str, info.values))
            problems.add(at, f"unknown {at[-1]} {shown(value)}: {fix}")
        else:
            problems.add(at, f"{_quoted(value, at)} is not allowed: use {_expected(info)}")
    return None


def _as_meant(value: object, info: inspect.Type) -> object:
    """Undo the ways of typing a value that leave no doubt about it."""
    if isinstance(info, inspect.VarTupleType) and not isinstance(value, list):
        return [value]
    if isinstance(info, inspect.StrType) and isinstance(value, datetime.time):
        return value.isoformat()
    if not isinstance(value, str):
        return value
    if "\0" in value:
        raise msgspec.ValidationError
    if isinstance(info, inspect.LiteralType):
        key = _OTHER_SPELLINGS.get(name_key(value), name_key(value))
        return next((choice for choice in info.values if str(choice) == key), value)
    if isinstance(info, inspect.BoolType):
        return _YES_AND_NO.get(name_key(value), value)
    if value.strip().lower() == "null" and not isinstance(info, inspect.StrType):
        raise msgspec.ValidationError  # msgspec would take it for "unset"
    return value.strip()


def _expected(info: inspect.Type) -> str:
    match info:
        case inspect.IntType():
            return f"a whole number from {info.ge} to {info.le}"
        case inspect.FloatType():
            return f"a number from {info.ge:.10g} to {info.le:.10g}"
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return listed([repr(choice) for choice in info.values], "or")
        case inspect.StrType(max_length=int(longest)):
            return f"text in quotes, of 1 to {longest} characters"
        case inspect.TupleType():
            return f"a pair such as [1, 2], each {_expected(info.item_types[0])}"
        case inspect.VarTupleType():
            count = f" of {info.min_length} to {info.max_length}" if info.max_length else ""
            return f"a list{count}, each {_expected(info.item_type)}"
    return "text in quotes"
