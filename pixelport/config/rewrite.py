"""Makes edits in a config's text, and leaves every other line as it is.

tomlkit sees only the keys of one table at a time. Given the whole file it takes seconds on a
large show, regroups tables, and ties each comment to the table above it rather than below.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import tomlkit

from pixelport.config.edit import Edit, is_table_list, type_at
from pixelport.config.problems import Place

_HEADER = re.compile(r"""([ \t]*)\[\[?([A-Za-z][\w.\s"']*|\s+[A-Za-z][\w.\s]*)\]\]?\s*(#.*)?""")


@dataclass(eq=False, slots=True)
class _Section:
    """A header and the lines that belong to it. The keys before any header have no names."""

    names: tuple[str, ...]
    header: str = ""
    indent: str = ""
    above: list[str] = field(default_factory=list)  # comments that introduce it
    keys: str = ""
    below: list[str] = field(default_factory=list)  # comments and blank lines
    place: Place = ()

    def __str__(self) -> str:
        return "".join((*self.above, self.header, self.keys, *self.below))


def rewritten(text: str, edits: Iterable[Edit]) -> str:
    """For a valid config, and edits that `edited` has accepted."""
    document = _Document(text)
    for edit in edits:
        document.apply(edit)
    return "".join(map(str, document.sections))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _cut(text: str) -> list[_Section]:
    sections, lines = [_Section(())], list[str]()
    for line in (f"{line}\n" for line in text.removesuffix("\n").split("\n")):
        if not (header := _HEADER.fullmatch(line.rstrip())):
            lines.append(line)
            continue
        start = len(lines)
        while start and _is_comment(lines[start - 1]):
            start -= 1
        # With no blank line before them, comments belong to what they follow.
        if not start or lines[start - 1].strip():
            start = len(lines)
        _fill(sections[-1], lines[:start])
        names = tuple(re.sub(r"""[\s"']""", "", header[2]).lower().split("."))
        sections.append(_Section(names, line, header[1], lines[start:]))
        lines = []
    _fill(sections[-1], lines)
    return sections


def _fill(section: _Section, lines: list[str]) -> None:
    end = len(lines)
    while end and (_is_comment(lines[end - 1]) or not lines[end - 1].strip()):
        end -= 1
    section.keys, section.below = "".join(lines[:end]), lines[end:]


class _Document:
    def __init__(self, text: str) -> None:
        self.sections = _cut(text)
        self._number()

    def apply(self, edit: Edit) -> None:
        place = edit.place
        home = next(self._at[p] for n in range(len(place), -1, -1) if (p := place[:n]) in self._at)
        inside = place[len(home.place) :]
        if not inside:
            self._remove(place) if edit.action == "remove" else self._move(place, edit.value)
            return
        keys = tomlkit.parse(home.keys)
        if _spelling(keys, inside[0]) in keys:
            _apply_inline(keys, inside, edit)
            home.keys = tomlkit.dumps(keys)
        elif edit.action == "append":
            self._add(place)
        elif edit.action == "set":
            home = home if len(inside) == 1 else self._add(place[:-1])
            last_line = home.keys.rstrip().rpartition("\n")[2]
            indent = re.match(r"[ \t]*(?=[\w-]+\s*=)", last_line)
            home.keys += indent[0] if indent else home.indent
            home.keys += tomlkit.dumps({str(place[-1]): edit.value})

    def _number(self) -> None:
        counts: Counter[Place] = Counter()
        for section in self.sections:
            place: Place = ()
            for depth, name in enumerate(section.names, 1):
                place += (name,)
                if is_table_list(type_at(place)):
                    counts[place] += depth == len(section.names)
                    place += (max(counts[place] - 1, 0),)
            section.place = place
        self._at = {section.place: section for section in self.sections}

    def _under(self, place: Place) -> list[_Section]:
        return [section for section in self.sections if section.place[: len(place)] == place]

    def _add(self, place: Place) -> _Section:
        names = tuple(step for step in place if isinstance(step, str))
        name, listed = ".".join(names), isinstance(place[-1], int)
        elder = self._at.get((*place[:-1], 0)) if listed else None
        if elder and not elder.header.lstrip().startswith("[["):
            elder.header = re.sub(r"\[.*?\]", r"[\g<0>]", elder.header, count=1)
        indent = elder.indent if elder else "  " * (len(names) - 1)
        section = _Section(names, f"{indent}[{f'[{name}]' if listed else name}]\n", indent)
        if elder or len(names) > 1:
            at = self.sections.index(self._under(place[:-1] if elder else place[:-2])[-1]) + 1
        else:
            first_output = self._at.get(("output", 0))
            at = self.sections.index(first_output) if first_output else len(self.sections)
        self._insert(at, [section])
        return section

    def _remove(self, place: Place) -> None:
        for section in self._under(place):
            at = self.sections.index(section)
            # Comments that a blank line sets apart are about something else.
            blanks = [n for n, line in enumerate(section.below) if not line.strip()]
            apart = section.below[blanks[0] :] if blanks else []
            if any(map(_is_comment, apart)) or section is self.sections[-1]:
                before = self.sections[at - 1].below
                while before and not before[-1].strip():
                    before.pop()
                before += apart
            del self.sections[at]
        self._number()

    def _move(self, place: Place, to: int) -> None:
        if to == place[-1]:
            return
        moving, target = self._under(place), self._under((*place[:-1], to))
        self.sections = [section for section in self.sections if section not in moving]
        forwards = to > int(place[-1])
        self._insert(self.sections.index(target[-1 if forwards else 0]) + forwards, moving)

    def _insert(self, at: int, sections: list[_Section]) -> None:
        self.sections[at:at] = sections
        for section in (self.sections[at - 1], sections[-1]):
            ends_in_a_gap = section.below and not section.below[-1].strip()
            if str(section) and not ends_in_a_gap and section is not self.sections[-1]:
                section.below.append("\n")
        self._number()


def _spelling(table: Any, key: object) -> object:
    """A key as the file writes it, in whichever letter case."""
    return next((written for written in table if written.lower() == key), key)


def _apply_inline(holder: Any, place: Place, edit: Edit) -> None:
    """Covers plain keys, and tables that are written in braces or with dotted keys."""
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
