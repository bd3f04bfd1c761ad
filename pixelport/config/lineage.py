"""Follows each table through a run of edits, so that it is known by more than its index.

An index means another table after each removal or move. What must stay with a table asks here
where that table was and where it is: a path that names it, a key that refers to it, its places.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pixelport.config.edit import Edit, apply_edit, as_data, is_table_list, refusal, type_at
from pixelport.config.problems import Place
from pixelport.config.schema import ConfigFile
from pixelport.text import shown, suggestion

Data = dict[str, Any]


@dataclass(frozen=True, slots=True)
class _Origin:
    place: Place
    name: str | None
    table: Data  # held, so that no later table can get its `id`


class Lineage:
    def __init__(self, file: ConfigFile) -> None:
        self._data = as_data(file)
        self._origins = {
            id(table): _Origin(place, table.get("name"), table)
            for place, table in tables_in(self._data)
        }
        self._one_string = {id(each) for each in self._data["output"] if "string" not in each}
        self._set: set[tuple[int, str]] = set()
        self._made: list[Data] = []

    def place_of(self, path: Place) -> Place:
        """`path` with an index for each name. A name is what a table had before the edits."""
        place: Place = ()
        for step in path:
            if place and isinstance(step, str) and is_table_list(type_at(place)):
                step = self._index_of(step, place)
            place += (step,)
        return place

    def follow(self, edit: Edit) -> None:
        apply_edit(self._data, edit)
        if edit.action == "set":
            self._set.add((id(self._at(edit.place[:-1])), str(edit.place[-1])))
        elif edit.action == "append":
            self._made.append(table := self._at(edit.place))
            # The first string that an output lists is the one that it was until then.
            if (output := id(self._at(edit.place[:-2]))) in self._one_string:
                self._one_string.remove(output)
                self._origins[id(table)] = _Origin(self._origins[output].place, None, table)

    def origin(self, place: Place) -> Place | None:
        """Where the table that is now at `place` was. None if it is new."""
        origin = self._origins.get(id(self._at(place)))
        return origin.place if origin else None

    def was_set(self, place: Place) -> bool:
        """Whether an edit gave the key that is now at `place` its value."""
        return (id(self._at(place[:-1])), place[-1]) in self._set

    def _at(self, place: Place) -> Any:
        holder: Any = self._data
        try:
            for step in place:
                holder = holder[step]
        except LookupError:
            return ()
        return holder

    def _index_of(self, name: str, place: Place) -> int:
        origins = (self._origins.get(id(table)) for table in self._at(place))
        names = [origin.name if origin else None for origin in origins]
        if names.count(name) == 1:
            return names.index(name)
        if name in names:
            raise refusal(place, f"several are named {shown(name)}: give an index, from 0")
        known = [each for each in names if each]
        fix = suggestion(name, known) if known else "give an index, from 0"
        raise refusal(place, f"none is named {shown(name)}: {fix}")


def tables_in(data: Data, place: Place = ()) -> Iterator[tuple[Place, Data]]:
    """Every table of a config's data, each before those inside it."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield (*place, key), value
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for index, table in enumerate(value):
                yield (*place, key, index), table
                yield from tables_in(table, (*place, key, index))
