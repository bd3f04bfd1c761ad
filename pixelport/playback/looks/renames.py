"""What a reload has only renamed, so that a zone's state and the captured looks can follow it.

The new config does not say what it was made from: it may have been edited by hand. So a thing
counts as renamed when its name is gone, and one that is just like it has a name that is new.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

from msgspec import structs

from pixelport.config.plan import Plan
from pixelport.mapping.strings import String
from pixelport.playback.looks.footprint import StringKey, keyed_strings
from pixelport.playback.looks.state import ZoneState

Name = TypeVar("Name")


def renamed_states(states: Mapping[str, ZoneState], old: Plan, new: Plan) -> dict[str, ZoneState]:
    zones, looks = _renames(_zones(old), _zones(new)), _renames(_looks(old), _looks(new))
    return {
        zones.get(name.casefold(), name): structs.replace(
            state, look=state.look and looks.get(state.look.casefold(), state.look)
        )
        for name, state in states.items()
    }


def renamed_strings(old: Plan, new: Plan) -> dict[StringKey, StringKey]:
    return _renames(_strings(old), _strings(new))


def _renames(old: Mapping[Name, Hashable], new: Mapping[Name, Hashable]) -> dict[Name, Name]:
    """Both give what each name stands for. Things that are alike are paired in their order."""
    fresh: dict[Hashable, list[Name]] = {}
    for name in reversed([name for name in new if name not in old]):
        fresh.setdefault(new[name], []).append(name)
    return {n: fresh[old[n]].pop() for n in old if n not in new and fresh.get(old[n])}


def _zones(plan: Plan) -> dict[str, Hashable]:
    return {
        zone.name.casefold(): frozenset(
            _channels(plan.outputs[output].chain.strings[string]) for output, string in zone.strings
        )
        for zone in plan.zones
    }


def _looks(plan: Plan) -> dict[str, Hashable]:
    return {look.name.casefold(): replace(look, name="") for look in plan.looks}


def _strings(plan: Plan) -> dict[StringKey, Hashable]:
    return {key: _channels(string) for output in keyed_strings(plan) for key, string in output}


def _channels(string: String) -> Hashable:
    return string.start_channel, string.channels, string.format
