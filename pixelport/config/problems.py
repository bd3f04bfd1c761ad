"""Collects what is wrong with a config, so that one run reports all of it."""

import re
from dataclasses import dataclass

from pixelport.errors import InputError, RunError
from pixelport.text import printable

# The way to a key, such as ("output", 0, "string", 1, "pixels").
Place = tuple[str | int, ...]

# More than anyone reads. It bounds the time that a file of nothing but errors can take.
_MAX_PROBLEMS = 200
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.]+)\s*\]")
_KEY = re.compile(r"\s*[\"']?([\w-]+)[\"']?\s*=")


@dataclass(frozen=True, slots=True)
class Problem:
    place: Place
    text: str

    @property
    def key(self) -> str:
        """Such as `output[1].string[2].pixels`, with tables counted from 1."""
        steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in self.place)
        return "".join(steps).removeprefix(".")


class ConfigError(InputError):
    """A config cannot be used. The text has a line for each problem."""

    def __init__(self, file: str, problems: list[Problem], text: str = "") -> None:
        lines = _line_numbers(text)
        located = sorted(((_line_of(p.place, lines), p) for p in problems), key=lambda x: x[0])
        self.problems = [problem for _, problem in located]
        messages = (
            ": ".join(filter(None, (f"{file}:{line}" if line else file, p.key, p.text)))
            for line, p in located
        )
        super().__init__("\n".join(map(printable, messages)))


class ConfigRefusedError(RunError):
    """A config is sound, but the machine refuses what some of its keys ask for."""

    def __init__(self, text: str, places: list[Place]) -> None:
        super().__init__(text)
        self.problems = [Problem(place, text) for place in places]


class Problems:
    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self._wrong: set[Place] = set()

    def add(self, place: Place, text: str) -> None:
        """Only the first error at a place counts: the rest follow from it."""
        if not self.has(place) and len(self.errors) < _MAX_PROBLEMS:
            self.errors.append(Problem(place, text))
            self.excuse(place)

    def excuse(self, place: Place) -> None:
        """Report nothing at `place`, because an error elsewhere explains it."""
        self._wrong.add(place)

    def has(self, place: Place) -> bool:
        depths = range(1, len(place) + 1)
        return bool(self._wrong) and any(place[:depth] in self._wrong for depth in depths)

    @property
    def full(self) -> bool:
        return len(self.errors) >= _MAX_PROBLEMS


def _line_numbers(text: str) -> dict[Place, int]:
    """tomllib keeps no positions. This finds those of keys that start a line, as most do."""
    lines: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = ()
            names = header[2].lower().split(".")[:2]
            for depth, name in enumerate(names, 1):
                table += (name,)
                if depth == len(names) and header[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                if table in counts:
                    table += (counts[table],)
            lines.setdefault(table, number)
        elif key := _KEY.match(line):
            lines.setdefault((*table, key[1].lower()), number)
    return lines


def _line_of(place: Place, lines: dict[Place, int]) -> int:
    return next((lines[p] for n in range(len(place), 0, -1) if (p := place[:n]) in lines), 0)
