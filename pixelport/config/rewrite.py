"""Makes the dashboard's edits in a config's text, and leaves every other line as it is.

`edit` says what an edit means for the config's data. This module finds the section at the edit's
place and does the same to the text. Tables in braces or with dotted keys have no section of
their own, so tomlkit edits those, within the section that holds them.

A comment belongs to the key or header that it is beside or directly above, and goes with it.
"""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import islice, takewhile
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
        document.hand_down_comments()
    except (TOMLKitError, LookupError, TypeError, AttributeError, ValueError):
        return None
    result = joined(document.sections)
    return result if text.startswith("\n") else result.lstrip("\n")


def sections_by_place(text: str) -> dict[Place, Section]:
    """The tables that have a header of their own."""
    return _numbered(split_sections(text))


def _numbered(sections: list[Section]) -> dict[Place, Section]:
    """Numbers the tables of each list, as a TOML parser would."""
    counts: Counter[Place] = Counter()
    found: dict[Place, Section] = {}
    for section in sections:
        place: Place = ()
        names = section.name.split(".") if section.name else []
        for depth, name in enumerate(names, 1):
            place += (name,)
            if _is_list(tuple(names[:depth])):
                counts[place] += depth == len(names)
                place += (max(counts[place] - 1, 0),)
        found.setdefault(place, section)
    return found


class _Document:
    def __init__(self, text: str) -> None:
        first, *rest = split_sections(text)
        self.sections = [first, *(each for section in rest for each in _parted(section))]
        self._find_places()
        # For an output that was one string, the string that it now lists in its place.
        self._heirs: dict[Section, Section] = {}

    def apply(self, edit: Edit) -> None:
        place = edit.place
        depth = next(n for n in range(len(place), -1, -1) if place[:n] in self._at)
        home, inside = self._at[place[:depth]], place[depth:]
        if not inside:
            self._remove(place) if edit.action == "remove" else self._move(place, edit.value)
        elif len(inside) > 1 and any(e.key.partition(".")[0] == inside[0] for e in home.lines):
            _edit_inline(home, inside, edit)
        elif edit.action == "append":
            added = self._add(place)
            if inside == ("string", 0):
                self._heirs.setdefault(home, added)
        elif edit.action == "set":
            home = home if len(inside) == 1 else self._add(place[:-1])
            home.set(str(place[-1]), tomlkit.item(edit.value).as_string())
        elif len(inside) == 1:
            home.unset(str(place[-1]))

    def hand_down_comments(self) -> None:
        """A key that has gone from an output to its first string takes its comments along."""
        for output, string in self._heirs.items():
            if string not in self.sections:
                continue
            for line in [each for each in string.lines if each.key]:
                if not output.line_of(line.key) and (taken := output.take(line.key)):
                    string.take(line.key)
                    string.add(taken)
                    string.set(line.key, line.code.partition("=")[2].strip())

    def _find_places(self) -> None:
        self._at = _numbered(self.sections)

    def _under(self, place: Place) -> list[Section]:
        """The table at `place`, those inside it and the comments between them, in order."""
        tables = [section for at, section in self._at.items() if at[: len(place)] == place]
        span = self.sections[self.sections.index(tables[0]) : self.sections.index(tables[-1]) + 1]
        own = set(tables)
        return [section for section in span if section in own or not section.name]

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
        else:  # the outputs are most of a file, so other tables go before them and their heading
            first_output = self._at.get(("output", 0))
            at = self.sections.index(first_output) if first_output else len(self.sections)
            at -= at > 1 and not self.sections[at - 1].name
        self._insert(at, [section])
        return section

    def _remove(self, place: Place) -> None:
        for section in self._under(place):
            at = self.sections.index(section)
            del self.sections[at]
        _set_apart(self.sections[at : at + 1])
        self._find_places()

    def _move(self, place: Place, to: int) -> None:
        if to == place[-1]:
            return
        moving, target = self._under(place), self._under((*place[:-1], to))
        after = self.sections.index(moving[-1]) + 1
        _set_apart(self.sections[after : after + 1])
        self.sections = [section for section in self.sections if section not in moving]
        forwards = to > int(place[-1])
        self._insert(self.sections.index(target[-1 if forwards else 0]) + forwards, moving)

    def _insert(self, at: int, sections: list[Section]) -> None:
        _set_apart([sections[0], *self.sections[at : at + 1]])
        self.sections[at:at] = sections
        self._find_places()


@cache
def _is_list(names: tuple[str, ...]) -> bool:
    """Whether the last of a header's names is a list of tables."""
    place: Place = ()
    for name in names:
        place += (name, 0) if is_table_list(type_at((*place, name))) else (name,)
    return place[-1] == 0


def _parted(section: Section) -> list[Section]:
    """The table, and then as a section with no header the comments that stand apart below it.

    Those are about a part of the file, like `# The garden`, and stay put when the table goes.
    """
    lines = section.lines
    for at in range(section.end_of_keys, len(lines)):
        if lines[at].is_blank and _stands_apart(lines, at + 1):
            section.lines = lines[:at]
            return [section, Section(lines[at:], Line(), [])]
    return [section]


def _stands_apart(lines: list[Line], at: int) -> bool:
    """Commented-out keys belong to the table above, unless they come with a header of their own."""
    block = list(takewhile(lambda line: line.is_comment, islice(lines, at, None)))
    has_header = any(line.comment.lstrip("# \t").startswith("[") for line in block)
    return bool(block) and (has_header or not any(line.is_commented_out_key for line in block))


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
