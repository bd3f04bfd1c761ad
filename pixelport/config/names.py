"""What an edit must do about names: keep them apart, and keep references to them true.

A key says with `names=` which kind of table it refers to, so nothing here knows one by name.
"""

from collections import Counter
from collections.abc import Iterator

from msgspec import Struct

from pixelport.config.edit import Edit, refusal
from pixelport.config.lineage import Lineage
from pixelport.config.problems import ConfigError, Place, Problem
from pixelport.config.schema import ConfigFile
from pixelport.config.tables import inner_table
from pixelport.keys import Key, keys_of
from pixelport.text import shown

# Each table of one kind, with the name that it goes by. That is None if it lacks one.
Names = dict[Place, str | None]


def names_in(file: ConfigFile) -> dict[str, Names]:
    """By kind. An output that lists no strings is also its one string."""
    names: dict[str, Names] = {"string": {}}
    for kind, key in keys_of(ConfigFile).items():
        table, tables = inner_table(key.type), getattr(file, kind)
        if table and isinstance(tables, tuple) and "name" in keys_of(table):
            names[kind] = {(kind, index): each.name for index, each in enumerate(tables)}
    for index, output in enumerate(file.output):
        at: Place = ("output", index)
        name = names["output"][at] = output.name or f"output-{index + 1}"
        for number, string in enumerate(output.string):
            names["string"][*at, "string", number] = string.name or f"{name}-{number + 1}"
        if not output.string:
            names["string"][at] = name
    return names


def check_new_names(before: ConfigFile, after: ConfigFile, lineage: Lineage) -> None:
    """Refuses a name that is taken, where it was typed.

    The loader would blame whichever table comes later. It also lets strings share a name, as
    files that people have rely on, but then a zone, a search or an import cannot tell them apart.
    """
    old = names_in(before)
    problems: dict[Place, Problem] = {}
    for kind, names in names_in(after).items():
        counts = Counter(names.values())
        for place, name in names.items():
            is_taken = name and counts[name] > 1 and lineage.was_set((*place, "name"))
            if is_taken and old[kind].get(lineage.origin(place) or ()) != name:
                text = f"another {kind} is named {shown(name)}: choose another name"
                problems.setdefault(place, Problem((*place, "name"), text))
    if problems:
        raise ConfigError("edit", list(problems.values()))


def following_references(before: ConfigFile, after: ConfigFile, lineage: Lineage) -> Iterator[Edit]:
    """The edits by which each reference that was left alone still means the same table."""
    old, new = names_in(before), names_in(after)
    # Names are matched as typed, and else without their letter case, as a supply's is.
    named = {
        kind: {name.casefold(): at for at, name in names.items() if name}
        | {name: at for at, name in names.items() if name}
        for kind, names in old.items()
    }
    now_at = {kind: {lineage.origin(at): at for at in names} for kind, names in new.items()}

    def followed(name: str, kind: str, own: Place) -> str:
        was = named[kind].get(name) or named[kind].get(name.casefold())
        # A part may be `like` the built-in one whose name it takes.
        if was is None or (at := now_at[kind].get(was)) in (None, own):
            return name
        assert at
        if (renamed := new[kind][at]) is None:
            raise refusal((*at, "name"), "is missing, and other tables refer to it: give it one")
        return name if renamed == old[kind][was] else renamed

    for place, key, value in keys_in(after):
        if key.names and not lineage.was_set(place):
            items = list(value) if isinstance(value, tuple) else [value]
            wanted = [followed(str(each), key.names, place[:-1]) for each in items]
            if wanted != items:
                yield Edit("set", place, wanted if isinstance(value, tuple) else wanted[0])


def keys_in(table: Struct, place: Place = ()) -> Iterator[tuple[Place, Key, object]]:
    """Each key that has a value, in this table and those inside it."""
    keys = keys_of(type(table))
    for name in table.__struct_fields__:
        key, value = keys[name], getattr(table, name)
        if value is None:
            continue
        if isinstance(value, Struct):
            yield from keys_in(value, (*place, name))
        elif isinstance(value, tuple) and inner_table(key.type):
            for index, each in enumerate(value):
                yield from keys_in(each, (*place, name, index))
        else:
            yield (*place, name), key, value
