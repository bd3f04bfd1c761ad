"""Resolves `[[look]]`, `[[zone]]` and `[control]`. Only a config that has one imports this.

It opens no file: a look's sequence may be copied in later. For the same reason a zone's `look` must
be a `[[look]]`, since what has been captured is no part of the config.
"""

from collections.abc import Iterator
from pathlib import Path

from pixelport.config.inputs import channel_of_address
from pixelport.config.outputs import parse_colour
from pixelport.config.plan import CONTROL_CHANNELS, Input, Look, Output, StringPlace, Zone
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import MAX_CHANNELS, ConfigFile, LookTable, ZoneTable
from pixelport.errors import InputError
from pixelport.text import one_line, shown, suggestion

# The one zone of a config that has no [[zone]].
WHOLE_RIG = "all"
_LONGEST_NAME = 255
# A zone's layer reaches over the channels between its strings too, so zones may overlap in memory.
MAX_SPANNED = 2 * MAX_CHANNELS


def whole_rig(outputs: tuple[Output, ...]) -> Zone:
    return Zone(WHOLE_RIG, tuple(_every_string(outputs)), None)


def resolve_looks(file: ConfigFile, folder: Path, problems: Problems) -> tuple[Look, ...]:
    sequences = folder / (file.playback.folder or "")
    names: set[str] = set()
    return tuple(
        _look(table, _name(table.name, names, ("look", n), problems), sequences, n, problems)
        for n, table in enumerate(file.look)
    )


def name_fault(name: str, kind: str) -> str | None:
    """Each is named in a route, and a browser takes `.` and `..` there for steps of a path."""
    if name in (".", ".."):
        fix = "add a letter or a digit"
    elif not 0 < len(name) <= _LONGEST_NAME or one_line(name) != name:
        fix = f"use 1 to {_LONGEST_NAME} characters, on one line and with no control character"
    else:
        return None
    return f"{shown(name)} cannot be the name of a {kind}: {fix}"


def _name(name: str | None, taken: set[str], at: Place, problems: Problems) -> str:
    name = (name or "").strip()
    if not name:
        problems.add((*at, "name"), f"is missing: name the {at[0]}, so that it can be picked")
    elif fault := name_fault(name, str(at[0])):
        problems.add((*at, "name"), fault)
    elif name.casefold() in taken:
        problems.add((*at, "name"), f"two {at[0]}s are named {shown(name)}: rename one")
    taken.add(name.casefold())
    return name


def _look(table: LookTable, name: str, folder: Path, index: int, problems: Problems) -> Look:
    at = ("look", index)
    if table.sequence is not None:
        if table.color is not None:
            problems.add((*at, "sequence"), "and `color` both say what it shows: remove one")
        return Look(name, sequence=folder / table.sequence.strip())
    if table.color is None:
        if not problems.has((*at, "sequence")):
            fix = 'write color = "FF9040", or name a `sequence`'
            problems.add((*at, "color"), f"is missing: {fix}")
        return Look(name)
    try:
        return Look(name, colour=parse_colour(table.color))
    except InputError as error:
        problems.add((*at, "color"), str(error))
        return Look(name)


def resolve_zones(
    file: ConfigFile, outputs: tuple[Output, ...], looks: tuple[Look, ...], problems: Problems
) -> tuple[Zone, ...]:
    by_name: dict[str, dict[str, list[StringPlace]]] = {"outputs": {}, "strings": {}}
    for place in _every_string(outputs):
        output = outputs[place.output]
        by_name["outputs"].setdefault(output.name, []).append(place)
        by_name["strings"].setdefault(output.chain.strings[place.string].name, []).append(place)
    look_names = {look.name.casefold(): look.name for look in looks}
    names: set[str] = set()
    owners: dict[StringPlace, str] = {}
    zones = []
    for index, table in enumerate(file.zone):
        at = ("zone", index)
        name = _name(table.name, names, at, problems)
        places = _strings(table, by_name, at, problems)
        if taken := next((place for place in places if place in owners), None):
            string = outputs[taken.output].chain.strings[taken.string]
            problems.add(
                (*at, "strings" if table.strings else "outputs"),
                f"string {shown(string.name)} is already in zone {shown(owners[taken])}, and can "
                "show only one look: list it in one of them",
            )
        else:
            owners.update(dict.fromkeys(places, name))
        look = look_names.get(table.look.strip().casefold()) if table.look else None
        if table.look and look is None:
            fix = suggestion(table.look, look_names.values()) if looks else "add a [[look]] for it"
            problems.add((*at, "look"), f"unknown look {shown(table.look)}: {fix}")
        zones.append(Zone(name, () if taken else places, look))
    if (spanned := sum(_span(zone, outputs) for zone in zones)) > MAX_SPANNED:
        problems.add(
            ("zone",),
            f"from first channel to last, the zones span {spanned} channels in all, past the limit "
            f"of {MAX_SPANNED}: use fewer zones, or give each strings that lie close together",
        )
    return tuple(zones)


def _span(zone: Zone, outputs: tuple[Output, ...]) -> int:
    strings = [outputs[output].chain.strings[string] for output, string in zone.strings]
    first = min((each.start_channel for each in strings), default=1)
    return max((each.end_channel for each in strings), default=0) - first + 1


def _every_string(outputs: tuple[Output, ...]) -> Iterator[StringPlace]:
    for number, output in enumerate(outputs):
        yield from (StringPlace(number, string) for string in range(len(output.chain.strings)))


def _strings(
    table: ZoneTable,
    by_name: dict[str, dict[str, list[StringPlace]]],
    at: Place,
    problems: Problems,
) -> tuple[StringPlace, ...]:
    if problems.has((*at, "outputs")) or problems.has((*at, "strings")):
        return ()
    wanted = {"outputs": table.outputs or (), "strings": table.strings or ()}
    if not any(wanted.values()):
        wanted["outputs"] = tuple(by_name["outputs"])
    places: set[StringPlace] = set()
    for key, names in wanted.items():
        known = by_name[key]
        for name in dict.fromkeys(names):
            if name not in known:
                fix = suggestion(name, known)
                problems.add((*at, key), f"unknown {key[:-1]} {shown(name)}: {fix}")
                break
            places.update(known[name])
    return tuple(sorted(places))


def resolve_control(
    file: ConfigFile, inputs: tuple[Input, ...], outputs: tuple[Output, ...], problems: Problems
) -> range | None:
    """The canvas channels of `[control]`. The inputs are those that are not yet trimmed."""
    table = file.control
    if table.start_channel is None and table.address is None:
        return None
    at = ("control", "start_channel" if table.address is None else "address")
    start = table.start_channel
    try:
        if table.address is not None:
            if start is not None:
                raise ValueError("and start_channel both place the control channels: remove one")
            start = channel_of_address(table.address, inputs, defaults=not file.input)
    except ValueError as error:
        problems.add(at, f"{shown(table.address)} {error}")
        return None
    assert start is not None
    channels = range(start, start + len(CONTROL_CHANNELS))
    if fault := _fault_of(channels, inputs, outputs):
        problems.add(at, f"the control channels {start}-{channels[-1]} {fault}")
        return None
    return channels


def _fault_of(channels: range, inputs: tuple[Input, ...], outputs: tuple[Output, ...]) -> str:
    strings = [string for output in outputs for string in output.chain.strings]
    if channels[-1] > MAX_CHANNELS:
        return f"pass the limit of {MAX_CHANNELS} channels: move them down"
    for string in strings:
        if string.start_channel <= channels[-1] and channels.start <= string.end_channel:
            free = max(each.end_channel for each in strings) + 1
            return (
                f"lie on string {shown(string.name)}, whose levels would then work the master: "
                f"move them to channels that no string reads, such as {free}"
            )
    if not all(any(i.start_channel <= c <= i.end_channel for i in inputs) for c in channels):
        return "are not all on an input: raise an input's `universes`, or move them"
    return ""
