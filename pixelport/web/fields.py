"""Describes the keys that the page's forms show. All of it comes from the config's schema."""

from typing import Any

from msgspec import inspect

from pixelport.config.drivers import DRIVER_KEYS
from pixelport.config.edit import is_table_list, type_at
from pixelport.config.inputs import KEYS_OF_SOME_PROTOCOLS
from pixelport.config.plan import Plan
from pixelport.config.problems import Place
from pixelport.config.schema import INHERITED_KEYS
from pixelport.diagnostics.status import Json
from pixelport.web.locks import LOCKED_DRIVERS, LOCKED_KEYS

_TABLES: dict[str, Place] = {
    "server": ("server",),
    "input": ("input", 0),
    "supply": ("supply", 0),
    "output": ("output", 0),
    "string": ("output", 0, "string", 0),
}


def describe_fields(plan: Plan) -> Json:
    return {
        "tables": {name: _table(name, place) for name, place in _TABLES.items()},
        "inherited": INHERITED_KEYS,
        "locked_drivers": LOCKED_DRIVERS,
        "parts": [part.name for part in plan.parts],
    }


def _table(name: str, place: Place) -> list[Json]:
    table = type_at(place)
    assert isinstance(table, inspect.StructType)
    return [
        {
            "key": field.name,
            **_kind(field.type),
            "default": field.default,
            "locked": field.name in LOCKED_KEYS,
            "only": _only(name, field.name),
        }
        for field in table.fields
        if not is_table_list(field.type)
    ]


def _kind(info: inspect.Type) -> Json:
    match info:
        case inspect.UnionType():
            return _kind(info.types[0])
        case inspect.BoolType():
            return {"type": "choice", "choices": [True, False]}
        case inspect.LiteralType():
            return {"type": "choice", "choices": info.values}
        case inspect.IntType() | inspect.FloatType():
            whole = isinstance(info, inspect.IntType)
            return {"type": "integer" if whole else "number", "min": info.ge, "max": info.le}
        case inspect.VarTupleType():
            return {"type": "list", "of": _kind(info.item_type)["type"]}
        case inspect.TupleType():
            return {"type": "pair"}
    return {"type": "text"}


def _only(table: str, key: str) -> dict[str, Any] | None:
    """The drivers or protocols that take a key, with their defaults. None: all of them."""
    if table == "input":
        return dict.fromkeys(KEYS_OF_SOME_PROTOCOLS.get(key, ())) or None
    defaults = {
        str(driver): keys[key] if isinstance(keys[key], str | int) else None
        for driver, keys in DRIVER_KEYS.items()
        if key in keys and table == "output"
    }
    return defaults or None
