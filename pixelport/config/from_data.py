"""A plan from a dict that is shaped like the TOML, for `pixelport.Server`.

A program writes tuples, paths and numpy numbers where a file has lists, text and plain numbers.
They are turned into what TOML would have given, so that one reader checks both.
"""

import os
from collections.abc import Mapping
from typing import Any

from pixelport.config.load import resolve_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError, Place, Problem, Problems
from pixelport.config.schema import ConfigFile
from pixelport.config.tables import read_table

_LABEL = "config"
# A coordinate in `positions` lies 6 deep. The limit also ends a dict that holds itself.
_DEEPEST = 8


def plan_from_data(data: Mapping[str, Any]) -> Plan:
    """Relative paths start from the current folder."""
    problems = Problems()
    file = read_table(ConfigFile, _as_toml(data, ()), (), problems)
    plan = resolve_plan(file, None, problems)
    if problems.errors:
        raise ConfigError(_LABEL, problems.errors)
    return plan


def _as_toml(value: Any, at: Place) -> object:
    if len(at) > _DEEPEST:
        raise ConfigError(_LABEL, [Problem(at[:1], "tables or lists are nested too deeply")])
    if isinstance(value, Mapping):
        # None leaves a key unset, as leaving it out does.
        items = ((str(key), inner) for key, inner in value.items() if inner is not None)
        return {key: _as_toml(inner, (*at, key)) for key, inner in items}
    if isinstance(value, list | tuple):
        return [_as_toml(inner, (*at, index)) for index, inner in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return value.tolist() if hasattr(value, "tolist") else value
