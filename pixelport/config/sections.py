"""A valid config's text, cut into one section for each table, to be edited with its comments.

The dashboard (`rewrite`) and `import xlights --update` both edit through these classes. Joining
the sections gives back the text, so a line that no edit touches stays as it was typed.

tomlkit could hold the whole file, but it takes seconds on a large show, regroups the tables,
and ties each comment to the table above it, although people write a comment before its table.
"""

import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

# All that decides where a line ends: the four kinds of string (TOML 1.0, "String"), comments,
# brackets and line breaks. A `#`, a bracket or a line break inside a string is only text.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{3,5}|"(?:[^"\\\n]++|\\.)*+"'''
    r"""|'''.*?'{3,5}|'[^'\n]*+'|\#[^\n]*+|[\[\]{}\n]""",
    re.DOTALL,
)
# Opens the line of a key that an edit has removed, where it stays for the sake of its comments.
_UNSET = "# unset: "
_COMMENTED_OUT_KEY = re.compile(rf"(?:{_UNSET}|#+\s*)[\w\"'-]+\s*=")
_LONGEST_UNSET = 60


@dataclass(eq=False, slots=True)
class Line:
    """A header, a key with its value (which may span lines), a comment, or nothing."""

    code: str = ""  # with its indent, and the spaces before the comment
    comment: str = ""  # from the `#` on

    def __str__(self) -> str:
        return f"{self.code}{self.comment}\n"

    @property
    def key(self) -> str:
        """In lower case; "" if the line sets none."""
        name, equals, _ = self.code.partition("=")
        return _plain(name) if equals else ""

    @property
    def indent(self) -> str:
        return self.code[: len(self.code) - len(self.code.lstrip())]

    @property
    def is_blank(self) -> bool:
        return not self.comment and not self.code.strip()

    @property
    def is_comment(self) -> bool:
        return bool(self.comment) and not self.code.strip()

    @property
    def is_commented_out_key(self) -> bool:
        return self.is_comment and bool(_COMMENTED_OUT_KEY.match(self.comment))


@dataclass(eq=False, slots=True)
class Section:
    """One table. Sections compare by identity, since two tables may read alike."""

    above: list[Line]  # the blank lines and comments that lead up to the header
    header: Line
    lines: list[Line]

    def __str__(self) -> str:
        header = [self.header] if self.header.code else []
        return joined((*self.above, *header, *self.lines))

    @property
    def name(self) -> str:
        """Such as `output.string`; "" for the keys before the first header."""
        return _plain(self.header.code)

    @property
    def end_of_keys(self) -> int:
        """The index in `lines` from which there are only comments and blank lines."""
        return max((index for index, line in enumerate(self.lines, 1) if line.key), default=0)

    def line_of(self, key: str) -> Line | None:
        return next((line for line in self.lines if line.key == key), None)

    def get(self, key: str) -> Any:
        line = self.line_of(key)
        return next(iter(tomllib.loads(line.code).values())) if line else None

    def set(self, key: str, value: str, comment: str = "") -> None:
        """`value` is TOML. The line gets `comment` if its value changes and it has none."""
        if (line := self.line_of(key) or self._revived(key)) is None:
            self.add([line := Line(f"{key} = ")])
        name, _, rest = line.code.partition("=")
        if (old := rest.strip()) == value:
            return
        at = self.lines.index(line)
        # Comments inside a list that spans lines move above the key.
        self.lines[at:at] = [Line(line.indent, each) for each in comments_in(old)]
        line.code = f"{name}={rest.replace(old, value, 1) if old else rest + value}"
        if comment and not line.comment:
            line.code, line.comment = f"{line.code.rstrip()}  ", comment

    def remove(self, key: str) -> None:
        """The comment on the key's own line goes with it."""
        self.lines = [line for line in self.lines if line.key != key]

    def unset(self, key: str) -> None:
        """As `remove`, but a key with comments stays as a comment, which `set` takes up again.

        Otherwise those above it would head the next key, and the one beside it would be lost.
        """
        if (line := self.line_of(key)) is None:
            return
        at = self.lines.index(line)
        name, _, value = line.code.partition("=")
        inner = [Line(line.indent, each) for each in comments_in(value)]
        if not (line.comment or inner or self._start_of_key(at) < at):
            del self.lines[at]
            return
        value = "..." if "\n" in value or len(value) > _LONGEST_UNSET else value.strip()
        text = f"{_UNSET}{name.strip()} = {value}  {line.comment}".rstrip(" " * (not line.comment))
        self.lines[at : at + 1] = [*inner, Line(line.indent, text)]

    def take(self, key: str) -> list[Line]:
        """Removes a key, even an unset one, and returns its line below the comments that it has."""
        if (line := self.line_of(key) or self._revived(key)) is None:
            return []
        end = self.lines.index(line) + 1
        start = self._start_of_key(end - 1)
        taken, self.lines[start:end] = self.lines[start:end], []
        return taken

    def add(self, lines: list[Line]) -> None:
        """Puts a key's lines after the last key, at its indent."""
        at = self.end_of_keys
        last = self.lines[at - 1] if at else self.header
        for line in lines:
            line.code = last.indent + line.code.lstrip()
        # A list of positions fills screens, and a key after it would be overlooked.
        at = self._start_of_key(at - 1) if last.key == "positions" else at
        self.lines[at:at] = lines

    def _start_of_key(self, at: int) -> int:
        """Where the comments begin that touch this line. A commented-out key is not one."""
        while at and self.lines[at - 1].is_comment and not self.lines[at - 1].is_commented_out_key:
            at -= 1
        return at

    def _revived(self, key: str) -> Line | None:
        for at, line in enumerate(self.lines):
            if _is_unset(line):
                found = split_lines(line.code + line.comment.removeprefix(_UNSET))
                if found and found[0].key == key:
                    self.lines[at] = found[0]
                    return found[0]
        return None

    def comment_out(self) -> None:
        lines = joined((self.header, *self.lines)).split("\n")[:-1]
        self.header, self.lines = Line(), [Line("", f"# {line}") for line in lines]


def split_sections(text: str) -> list[Section]:
    """The first section has no header. It holds the comments that open the file."""
    sections = [Section([], Line(), [])]
    for line in split_lines(text):
        before = sections[-1].lines
        if line.code.lstrip().startswith("["):
            start = _start_of_lead_in(before, opens_file=len(sections) == 1)
            sections.append(Section(before[start:], line, []))
            del before[start:]
        else:
            before.append(line)
    return sections


def split_lines(text: str) -> list[Line]:
    text = text if text.endswith("\n") else text + "\n"
    lines, start, depth, comment = [], 0, 0, ""
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token in ("[", "{", "]", "}"):
            depth += 1 if token in "[{" else -1
        elif depth == 0 and token[0] == "#":
            comment = token
        elif depth == 0 and token == "\n":
            lines.append(Line(text[start : found.start() - len(comment)], comment))
            start, comment = found.end(), ""
    return lines


def joined(pieces: Iterable[Line | Section]) -> str:
    return "".join(map(str, pieces))


def comments_in(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text) if token[0] == "#"]


def with_comments(text: str, change: Callable[[str], str]) -> str:
    """`text`, with each comment as `change` makes it."""
    return _TOKEN.sub(lambda found: change(found[0]) if found[0][0] == "#" else found[0], text)


def _start_of_lead_in(lines: list[Line], *, opens_file: bool) -> int:
    """Where, in the lines before a header, those that belong to the header begin.

    Comments that touch a header are about it, with two exceptions: those that open the file,
    and a commented-out key that also touches the table before.
    """
    start = len(lines)
    while start and lines[start - 1].is_comment and not _is_unset(lines[start - 1]):
        start -= 1
    if opens_file and not start:
        return len(lines)
    if not start or not lines[start - 1].is_blank:
        keys = (n + 1 for n in range(start, len(lines)) if lines[n].is_commented_out_key)
        return max(keys, default=start)
    while start and lines[start - 1].is_blank:
        start -= 1
    return start


def _is_unset(line: Line) -> bool:
    return line.is_comment and line.comment.startswith(_UNSET)


def _plain(name: str) -> str:
    """A key or a header without its quotes, brackets, spaces and capitals."""
    return re.sub(r"""[\s\[\]"']""", "", name).lower()
