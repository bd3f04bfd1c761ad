"""A valid config's text, cut at its headers, so that a table can move with its comments."""

import re
import tomllib
from dataclasses import dataclass
from typing import Any

from pixelport.shows.xlights.config_text import MARK, key_line
from pixelport.shows.xlights.patch import Keys

# What a line break does not end: strings, comments, and brackets with their depth.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{3,5}|"(?:[^"\\\n]++|\\.)*+"'''
    r"""|'''.*?'{3,5}|'[^'\n]*+'|\#[^\n]*+|[\[\]{}\n]""",
    re.DOTALL,
)


@dataclass(slots=True)
class Line:
    """A header, a key with its value (which may span lines), a comment, or nothing."""

    code: str
    comment: str

    def __str__(self) -> str:
        return f"{self.code}{self.comment}\n"

    @property
    def key(self) -> str:
        name, equals, _ = self.code.partition("=")
        return name.strip(" \t\"'").lower() if equals else ""

    @property
    def marked(self) -> bool:
        return self.comment.startswith(MARK)

    @property
    def has_own_comment(self) -> bool:
        return not re.fullmatch(rf"({MARK}( port \d+)?)?", self.comment.strip())


@dataclass(slots=True)
class Section:
    above: list[Line]  # the blank lines and comments that lead up to the header
    header: Line
    lines: list[Line]

    def __str__(self) -> str:
        header = [self.header] if self.header.code else []
        return "".join(map(str, (*self.above, *header, *self.lines)))

    @property
    def name(self) -> str:
        """Such as `output.string`; "" for the keys before the first header."""
        return re.sub(r"""[\s\[\]"']""", "", self.header.code).lower()

    def get(self, key: str) -> Any:
        for line in self.lines:
            if line.key == key:
                return next(iter(tomllib.loads(line.code).values()))
        return None

    def remove(self, *keys: str) -> None:
        """The user's comment on a key outlives the key."""
        self.lines = [
            Line("", line.comment) if line.key in keys else line
            for line in self.lines
            if line.key not in keys or line.has_own_comment
        ]

    def update(self, keys: Keys) -> None:
        """Set `keys`, and remove those that an earlier import set and this one does not."""
        self.remove(
            *(line.key for line in self.lines if line.marked and line.key and line.key not in keys)
        )
        for key, value in keys.items():
            (new,) = _lines(key_line(key, value))
            old = next((line for line in self.lines if line.key == key), None)
            if old is None:
                at = len(self.lines) - bool(self.lines and self.lines[-1].key == "positions")
                self.lines.insert(at, new)
            elif old.code.strip() != new.code.strip():
                indent = old.code[: len(old.code) - len(old.code.lstrip())]
                old.comment = old.comment or new.comment
                old.code = indent + new.code.rstrip() + ("  " if old.comment else "")

    def comment_out(self) -> None:
        self.remove("positions")
        lines = "".join(map(str, (self.header, *self.lines))).split("\n")[:-1]
        self.header, self.lines = Line("", ""), [Line("", f"# {line}") for line in lines]


def split_sections(text: str) -> list[Section]:
    """The first section has no header."""
    sections = [Section([], Line("", ""), [])]
    for line in _lines(text):
        if not line.code.lstrip().startswith("["):
            sections[-1].lines.append(line)
            continue
        # Comments that touch a header are about it. Those before a blank line are not.
        before = sections[-1].lines
        cut = len(before)
        while cut and not before[cut - 1].code.strip() and before[cut - 1].comment:
            cut -= 1
        while cut and not str(before[cut - 1]).strip():
            cut -= 1
        sections.append(Section(before[cut:], line, []))
        del before[cut:]
    return sections


def _lines(text: str) -> list[Line]:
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
