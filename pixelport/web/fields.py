"""Describes the keys that the page's forms show.

The page knows no key by name. All of this comes from the keys' own fields, so a key that is added,
here or by another package, gets its form with no change to the page.
"""

from typing import Any

from msgspec import inspect

from pixelport.config.driver_tables import keys_by_driver
from pixelport.config.edit import is_table_list
from pixelport.config.inputs import KEYS_OF_SOME_PROTOCOLS
from pixelport.config.kinds import FOREIGN_KEYS
from pixelport.config.plan import Plan
from pixelport.config.playback import usual_folder
from pixelport.config.schema import INHERITED_KEYS, ConfigFile, StringTable, Table
from pixelport.config.tables import inner_table
from pixelport.diagnostics.status import Json
from pixelport.hardware.hats import find_hat
from pixelport.keys import Key, keys_of
from pixelport.mapping.formats import FORMATS
from pixelport.web.locks import is_file_only, is_locked, takes_hat_ports

# The parts of a form, from the top. One that is not listed comes before "More".
_GROUPS = (
    "Server",
    "Patch",
    "Network",
    "Sources",
    "Supply",
    "Output",
    "Driver",
    "Pixels",
    "Mapping",
    "Colour",
    "Signal loss",
)


def describe_fields(plan: Plan) -> Json:
    drivers = dict(keys_by_driver(installed=True))
    hat = find_hat(plan.server.hat or "")
    on_hat = [name for name, keys in drivers.items() if hat and takes_hat_ports(keys)]
    kinds = {name: key.type for name, key in keys_of(ConfigFile).items() if not is_file_only(name)}
    tables = {name: _table(table) for name, kind in kinds.items() if (table := inner_table(kind))}
    tables["output"] += _driver_fields(drivers, on_hat)
    tables["string"] = _table(StringTable)
    for field in tables["input"]:
        field["only"] = dict.fromkeys(KEYS_OF_SOME_PROTOCOLS.get(field["key"], ())) or None
    for field in tables["output"]:
        if field["key"] == "driver":
            field |= {"type": "choice", "choices": list(drivers)}
    for field in (*tables["output"], *tables["string"]):
        formats = [n for n, row in FORMATS.items() if field["key"] not in FOREIGN_KEYS[row.kind]]
        if len(formats) < len(FORMATS):
            field["formats"] = formats
    used = (field["group"] for fields in tables.values() for field in fields)
    return {
        "tables": tables,
        "groups": list(dict.fromkeys([*_GROUPS, *(g for g in used if g != "More"), "More"])),
        "inherited": INHERITED_KEYS,
        "lists": [*(name for name, kind in kinds.items() if is_table_list(kind)), "string"],
        "locked_drivers": [
            n for n, keys in drivers.items() if is_locked(n, keys) and n not in on_hat
        ],
        "hat": hat and {"name": hat.name, "ports": hat.ports, "driver": on_hat[0]},
        "usual_folder": usual_folder(plan.file),
        "parts": [part.name for part in plan.parts],
    }


def _table(table: type[Table]) -> list[Json]:
    return [
        {"key": key.name, **_about(key), "group": key.group, "default": _default(key), "only": None}
        for key in keys_of(table).values()
        if not inner_table(key.type)
    ]


def _driver_fields(drivers: dict[str, dict[str, Key]], on_hat: list[str]) -> list[Json]:
    """One entry for each name. `only` has the drivers that take it, with their defaults.

    Where a driver means something else by it than the first one did, `per_driver` says what.
    """
    fields: dict[str, Json] = {}
    for driver, keys in drivers.items():
        for name, key in keys.items():
            about = _about(key)
            if key.network == "hat" and driver in on_hat:
                about |= {"locked": False, "names": "port"}
            first = {"key": name, **about, "group": "Driver", "default": None, "only": {}}
            field = fields.setdefault(name, first)
            field["only"][driver] = _default(key)
            if any(field.get(fact) != value for fact, value in about.items()):
                field.setdefault("per_driver", {})[driver] = about
    return list(fields.values())


def _default(key: Key) -> object:
    return None if key.secret else key.default


def _about(key: Key) -> Json:
    hint = f"{key.hint} (secret, so never shown)".strip() if key.secret else key.hint
    about = {**_kind(key.type), "locked": key.network not in (True, "sequence"), "hint": hint}
    names = "sequence" if key.network == "sequence" else key.names
    return about | {"names": names} if names else about


def _kind(info: inspect.Type) -> dict[str, Any]:
    match info:
        case inspect.BoolType():
            return {"type": "choice", "choices": [True, False]}
        case inspect.LiteralType():
            return {"type": "choice", "choices": info.values}
        case inspect.IntType() | inspect.FloatType():
            whole = isinstance(info, inspect.IntType)
            return {"type": "integer" if whole else "number", "min": info.ge, "max": info.le}
        case inspect.VarTupleType() | inspect.ListType():
            return {"type": "list", "of": _kind(info.item_type)["type"]}
        case inspect.TupleType():
            return {"type": "pair"}
    return {"type": "text"}
