"""Makes the dashboard's edits in a config's text, and leaves every other line as it is.

`edit` says what an edit means for the config's data. This module finds the section at the edit's
place and does the same to the text. Tables in braces or with dotted keys have no section of
their own, so tomlkit edits those, within the section that holds them.
"""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import dropwhile
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pixelport.config.edit import Edit, is_table_list, type_at
from pixelport.config.problems import Place
from pixelport.config.sections import (
    Line,
    Section,
    comments_in,
    joined,
    split_lines,
    split_sections,
)


def rewritten(text: str, edits: Iterable[Edit]) -> str | None:
    """For a valid config, and edits that `edited` has accepted. None if its layout defeats them."""
    try:
        document = _Document(text)
        for edit in edits:
            document.apply(edit)
    except (TOMLKitError, LookupError, TypeError, AttributeError, ValueError):
        return None
    result = joined(document.sections)
    return result if text.startswith("\n") else result.lstrip("\n")


class _Document:
    def __init__(self, text: str) -> None:
        self.sections = split_sections(text)
        self._find_places()

    def apply(self, edit: Edit) -> None:
        place = edit.place
        depth = next(n for n in range(len(place), -1, -1) if place[:n] in self._at)
        home, inside = self._at[place[:depth]], place[depth:]
        if not inside:
            self._remove(place) if edit.action == "remove" else self._move(place, edit.value)
        elif len(inside) > 1 and any(e.key.partition(".")[0] == inside[0] for e in home.lines):
            _edit_inline(home, inside, edit)
        elif edit.action == "append":
            self._add(place)
        elif edit.action == "set":
            home = home if len(inside) == 1 else self._add(place[:-1])
            home.set(str(place[-1]), tomlkit.item(edit.value).as_string())
        elif len(inside) == 1:
            home.remove(str(place[-1]))

    def _find_places(self) -> None:
        """Numbers the tables of each list, as a TOML parser would."""
        counts: Counter[Place] = Counter()
        self._at: dict[Place, Section] = {}
        for section in self.sections:
            place: Place = ()
            names = section.name.split(".") if section.name else []
            for depth, name in enumerate(names, 1):
                place += (name,)
                if is_table_list(type_at(place)):
                    counts[place] += depth == len(names)
                    place += (max(counts[place] - 1, 0),)
            self._at[place] = section

    def _under(self, place: Place) -> list[Section]:
        """The table at `place` and those inside it, in the file's order."""
        return [section for at, section in self._at.items() if at[: len(place)] == place]

    def _add(self, place: Place) -> Section:
        names = [step for step in place if isinstance(step, str)]
        name, in_list = ".".join(names), isinstance(place[-1], int)
        first = self._at.get((*place[:-1], 0)) if in_list else None
        if first and "[[" not in first.header.code:  # a lone [output] stood for a list of one
            first.header.code = re.sub(r"\[.*\]", r"[\g<0>]", first.header.code)
        indent = first.header.indent if first else "  " * (len(names) - 1)
        section = Section([], Line(indent + (f"[[{name}]]" if in_list else f"[{name}]")), [])
        if first or len(names) > 1:
            at = self.sections.index(self._under(place[:-1] if first else place[:-2])[-1]) + 1
        else:  # the outputs are most of a file, so other tables go before them
            first_output = self._at.get(("output", 0))
            at = self.sections.index(first_output) if first_output else len(self.sections)
        self._insert(at, [section])
        return section

    def _remove(self, place: Place) -> None:
        """Comments that may be about something else stay.

        Those are the ones that touch the table before, and those below, after a blank line.
        """
        for section in self._under(place):
            at = self.sections.index(section)
            before = self.sections[at - 1].lines
            if section.above and not section.above[0].is_blank:
                before += section.above
            before += dropwhile(lambda line: line.is_comment, section.lines[section.end_of_keys :])
            del self.sections[at]
        _set_apart(self.sections[at : at + 1])
        self._find_places()

    def _move(self, place: Place, to: int) -> None:
        if to == place[-1]:
            return
        moving, target = self._under(place), self._under((*place[:-1], to))
        self.sections = [section for section in self.sections if section not in moving]
        forwards = to > int(place[-1])
        self._insert(self.sections.index(target[-1 if forwards else 0]) + forwards, moving)

    def _insert(self, at: int, sections: list[Section]) -> None:
        _set_apart([sections[0], *self.sections[at : at + 1]])
        self.sections[at:at] = sections
        self._find_places()


def _set_apart(sections: list[Section]) -> None:
    """A blank line before each, so that its comments are not read as a new neighbour's."""
    for section in sections:
        if not (section.above and section.above[0].is_blank):
            section.above.insert(0, Line())


def _edit_inline(section: Section, place: Place, edit: Edit) -> None:
    old = joined(section.lines)
    holder: Any
    keys = holder = tomlkit.parse(old)
    for step in place[:-1]:
        if isinstance(step, str):
            key = _spelling(holder, step)
            if key not in holder:
                holder[key] = tomlkit.array()
            holder = holder[key]
        elif isinstance(holder, list):  # a lone table may stand for a list of one
            holder = holder[step]
    last = _spelling(holder, place[-1]) if isinstance(place[-1], str) else place[-1]
    if edit.action == "set":
        holder[last] = edit.value
    elif edit.action == "append":
        holder.append(tomlkit.inline_table())
    elif edit.action == "move":
        holder.insert(edit.value, holder.pop(last))
    elif isinstance(last, int) or last in holder:
        del holder[last]
    new = tomlkit.dumps(keys)
    # tomlkit drops the comments beside a list's items when they move or change.
    dropped = Counter(comments_in(old)) - Counter(comments_in(new))
    section.lines = split_lines(new) + [Line("", each) for each in dropped.elements()]


def _spelling(table: Any, key: object) -> object:
    """A key as the file writes it, in whichever letter case."""
    return next((written for written in table if written.lower() == key), key)
