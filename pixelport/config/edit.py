"""Changes to a config, one key or table at a time, and what the config is after them.

Edits are made here on plain data, and in `rewrite.py` on the text. A save goes ahead only if the
two agree, so an odd layout can never turn an edit into another.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import msgspec
from msgspec import inspect

from pixelport.config.driver_tables import keys_by_driver
from pixelport.config.problems import ConfigError, Place, Problem, Problems
from pixelport.config.schema import ConfigFile, OutputTable
from pixelport.config.tables import read_table
from pixelport.keys import keys_of
from pixelport.text import suggestion

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d{0,15},\d{1,15}")
_DEEPEST_LIST = 2  # positions


@dataclass(frozen=True, slots=True)
class Edit:
    """`append` adds an empty table. The value of a `move` is the table's new index."""

    action: Literal["set", "remove", "append", "move"]
    place: Place
    value: Any = None


def refusal(place: Place, text: str) -> ConfigError:
    return ConfigError("edit", [Problem(place, text)])


@cache
def root_table() -> inspect.StructType:
    info = inspect.type_info(ConfigFile)
    assert isinstance(info, inspect.StructType)
    return info


def is_table_list(info: inspect.Type) -> bool:
    return isinstance(info, inspect.VarTupleType) and isinstance(info.item_type, inspect.StructType)


def type_at(place: Place) -> inspect.Type:
    """What the schema has at a place. Keys are in lower case."""
    info: inspect.Type = root_table()
    for depth, step in enumerate(place, 1):
        if isinstance(info, inspect.StructType) and isinstance(step, str):
            keys = {name: key.type for name, key in keys_of(info.cls).items()}
            if info.cls is OutputTable:
                # Which driver the output has is settled only once all the edits are made.
                for _, own in keys_by_driver(installed=True):
                    keys = {name: key.type for name, key in own.items()} | keys
                    if step in keys:
                        break
            if step not in keys:
                at = (*place[: depth - 1], step[:64])
                raise refusal(at, f"unknown key: {suggestion(step, keys)}")
            info = keys[step]
        elif is_table_list(info) and isinstance(step, int) and step >= 0:
            info = info.item_type  # type: ignore[attr-defined]
        else:
            raise refusal(place[: depth - 1], 'the path is wrong: write ["output", 0, "pixels"]')
    return info


def edits_for(place: Place, value: object) -> Iterator[Edit]:
    """The edits that put `value` at `place`. None removes what is there; a table is appended."""
    info = type_at(place)
    if is_table_list(info) or (isinstance(info, inspect.StructType) and not _is_entry(place)):
        raise refusal(place, "cannot be set as a whole: name one of its keys or tables")
    if value is None:
        yield Edit("remove", place)
    elif not _is_entry(place):
        _check_plain(value, place, _DEEPEST_LIST)
        yield Edit("set", place, _as_number(value, info))
    elif isinstance(value, dict):
        yield Edit("append", place)
        for key, inner in value.items():
            if is_table_list(type_at((*place, key))) and isinstance(inner, list):
                for index, table in enumerate(inner):
                    yield from edits_for((*place, key, index), table)
            else:
                yield from edits_for((*place, key), inner)
    else:
        raise refusal(place, "is a table: give its keys as an object, or null to remove it")


def move_edit(place: Place, to: int) -> Edit:
    type_at(place)
    if not _is_entry(place):
        raise refusal(place, 'only a table of a list can move, such as ["output", 0]')
    return Edit("move", place, to)


def as_data(file: ConfigFile) -> dict[str, Any]:
    """Plain lists and dicts, without the keys that are unset or at the schema's default."""
    return _table_data(file)


def edited(file: ConfigFile, edits: Iterable[Edit]) -> ConfigFile:
    """Each edit finds the tables where the one before left them. Reads no file."""
    data = as_data(file)
    for edit in edits:
        apply_edit(data, edit)
    problems = Problems()
    result = read_table(ConfigFile, data, (), problems)
    if problems.errors:
        raise ConfigError("edit", problems.errors)
    return result


def _is_entry(place: Place) -> bool:
    return bool(place) and isinstance(place[-1], int)


def _check_plain(value: object, place: Place, lists: int) -> None:
    if isinstance(value, list) and lists:
        for item in value:
            _check_plain(item, place, lists - 1)
    elif not isinstance(value, str | int | float):
        raise refusal(place, "takes text, a number, true or false, or a list of those")
    elif isinstance(value, str) and _CONTROL_CHARACTER.search(value):
        raise refusal(place, "has a line break or another control character: remove it")


def _as_number(value: object, info: inspect.Type) -> object:
    """A phone's number pad may have only a comma. `1,000` stays text where it could be 1.0."""
    if isinstance(value, list) and isinstance(info, inspect.VarTupleType):
        return [_as_number(item, info.item_type) for item in value]
    if isinstance(value, list) and isinstance(info, inspect.TupleType):
        return [_as_number(item, info.item_types[0]) for item in value]
    if isinstance(value, str) and isinstance(info, inspect.IntType | inspect.FloatType):
        if _THOUSANDS.fullmatch(value[:32]):
            is_whole = isinstance(info, inspect.IntType) and len(value) < 32
            return int(value.replace(",", "")) if is_whole else value
        if _DECIMAL_COMMA.fullmatch(value):
            return float(value.replace(",", "."))
    return value


def _table_data(table: msgspec.Struct) -> dict[str, Any]:
    defaults = type(table)()
    data = {key: getattr(table, key) for key in table.__struct_fields__}
    return {key: _value_data(v) for key, v in data.items() if v != getattr(defaults, key)}


def _value_data(value: object) -> object:
    if isinstance(value, msgspec.Struct):
        return _table_data(value)
    return [_value_data(item) for item in value] if isinstance(value, tuple) else value


def apply_edit(data: dict[str, Any], edit: Edit) -> None:
    """Changes `data`, which `as_data` gave."""
    holder: Any = data
    for depth, (step, following) in enumerate(zip(edit.place, edit.place[1:], strict=False), 1):
        if isinstance(step, str):
            holder = holder.setdefault(step, [] if isinstance(following, int) else {})
        else:
            _check_index(holder, step, edit.place[:depth])
            holder = holder[step]
    last = edit.place[-1]
    if edit.action == "set":
        holder[last] = edit.value
    elif isinstance(last, str):
        holder.pop(last, None)
    elif edit.action == "append":
        if last != len(holder):
            raise refusal(edit.place, f"a new table goes at the end: use index {len(holder)}")
        holder.append({})
    else:
        _check_index(holder, last, edit.place)
        if edit.action == "move":
            _check_index(holder, edit.value, edit.place)
            holder.insert(edit.value, holder.pop(last))
        else:
            del holder[last]


def _check_index(tables: list[object], index: int, place: Place) -> None:
    if not 0 <= index < len(tables):
        raise refusal(place, f"there are {len(tables)} such tables, and indices count from 0")
