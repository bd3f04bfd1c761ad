"""Edits a table that an import wrote, by the "xLights" comments that `config_text` left on it.

Three values meet in each setting: the config's, the show's, and in the mark the show's as it was
at the last import. Where the config's differs from the mark, the user has changed it, and it stays.
"""

import re
import tomllib
from typing import Any

from pixelport.config.sections import Line, Section
from pixelport.mapping.formats import COLOURS, FORMATS
from pixelport.shows.xlights.config_text import (
    MARK,
    TUNED_KEYS,
    UNMARKED_KEYS,
    mark_of,
    toml_value,
)
from pixelport.shows.xlights.patch import Keys, Value

_TEXT = r'"(?:[^"\\]|\\.)*+"'
_LABEL = (
    r"(?:(?:serial |PWM )?port|panel|virtual matrix) \d{1,6}\b|no models|no controller"
    rf"|(?:model|controller) {_TEXT}"
)
_MARK = re.compile(rf"{MARK}(?:: (?P<value>{_TEXT}|\[[\d, ]*\]|[\w.+-]+)| (?P<label>{_LABEL}))?\s*")
# They change with every move of a model, and say nothing to the reader of a list.
_UNLISTED_KEYS = ("positions", "start_channel", "name", "width")
_LONGEST_LISTED = 40
# Which of the keys that carry no mark are xLights', in a table that it wrote.
_ALWAYS_OWNED = {
    "input": ("protocol",),
    "output.string": tuple(key for key in UNMARKED_KEYS if key != "protocol"),
}


def is_marked(line: Line) -> bool:
    return line.comment.startswith(MARK)


def label_of(section: Section) -> str | None:
    found = _MARK.match(section.header.comment)
    return found["label"] if found else None


def ownership(section: Section) -> tuple[list[str], dict[str, str]]:
    """The keys that the next import overwrites; and the show's values of those that it leaves."""
    marked = [line for line in section.lines if line.key and is_marked(line)]
    owned = [line.key for line in marked if line.key not in TUNED_KEYS]
    if is_marked(section.header):
        owned += _ALWAYS_OWNED.get(section.name, ())
    tuned = (line for line in marked if line.key in TUNED_KEYS)
    return owned, {line.key: _marked_value(line) or _text(line) for line in tuned}


def set_mark(line: Line, mark: str) -> None:
    """The user's own comment stays, after the mark."""
    own = _own_comment(line)
    if own and not own.startswith("#"):
        own = f"# {own}"
    comment = "  ".join(filter(None, (mark, own)))
    if comment != line.comment.strip():
        line.code, line.comment = line.code.rstrip() + ("  " if comment else ""), comment


def merge(section: Section, keys: Keys) -> list[str]:
    """Sets `keys` and removes those that only an earlier import set. Returns what it did."""
    changes = []
    line, colours = section.line_of("slots_per_pixel"), _colours(keys)
    if line and is_marked(line) and section.get("slots_per_pixel") == colours:
        # The port's wider pixels may have gone, but the output keeps their part.
        keys = {"order": COLOURS[:colours], "slots_per_pixel": colours, **keys}
    for line in list(section.lines):
        if not (line.key and is_marked(line)) or line.key in keys:
            continue
        if _is_the_users(line):
            set_mark(line, "")
            changes.append(f"kept your {line.key} = {_short(line)}, which the show no longer sets")
        else:
            if line.key not in _UNLISTED_KEYS:
                changes.append(f"removed {line.key} = {_short(line)}")
            remove(section, line.key)
    for key, value in keys.items():
        if (change := _set(section, key, value)) and key not in _UNLISTED_KEYS:
            changes.append(change)
    return changes


def _colours(keys: Keys) -> int:
    colours = FORMATS[str(keys.get("format", "rgb"))].colours
    return max(len(colours), len(str(keys.get("order", ""))))


def follows_the_show(section: Section, key: str, value: Value) -> bool:
    """Whether `merge` would leave the key with this value."""
    line = section.line_of(key)
    return line is None or section.get(key) == value or not _is_the_users(line)


def remove(section: Section, *keys: str) -> None:
    """The user's comment on a key outlives the key, since the user did not ask for this."""
    for key in keys:
        if (line := section.line_of(key)) and _own_comment(line):
            set_mark(line, "")
            line.code = line.indent
        section.remove(key)


def holds_the_users_work(section: Section, written: Keys) -> bool:
    """`written` has the unmarked keys that an import may have written, with their values."""
    if any(map(_own_comment, (*section.above, section.header, *section.lines))):
        return True
    return any(
        _is_the_users(line)
        for line in section.lines
        if line.key and line.key not in UNMARKED_KEYS
        if line.key not in written or _parsed(_text(line)) != written[line.key]
    )


def _set(section: Section, key: str, value: Value) -> str:
    new, mark = toml_value(value), mark_of(key, value)
    if (line := section.line_of(key)) is None:
        section.set(key, new, mark)
        return f"added {key} = {new[:_LONGEST_LISTED]}"
    if key == "positions":  # too long to parse
        section.set(key, new)
        return ""
    old, change = _short(line), ""
    differs = _text(line) != new and _parsed(_text(line)) != _parsed(new)
    if differs and key in TUNED_KEYS and _is_the_users(line):
        if _marked_value(line) != new:
            change = f"kept your {key} = {old}, where the show has {new[:_LONGEST_LISTED]}"
    elif differs:
        section.set(key, new, mark)
        change = f"changed {key} from {old} to {new[:_LONGEST_LISTED]}"
    if key in TUNED_KEYS:
        set_mark(line, mark)
    return change


def _is_the_users(line: Line) -> bool:
    """Release 0.1 put no value in a mark, so what it marked is taken for the show's."""
    if not is_marked(line):
        return True
    marked = _marked_value(line)
    return marked is not None and marked != _text(line) and _parsed(marked) != _parsed(_text(line))


def _marked_value(line: Line) -> str | None:
    found = _MARK.match(line.comment)
    return found["value"] if found else None


def _own_comment(line: Line) -> str:
    found = _MARK.match(line.comment)
    return line.comment[found.end() if found else 0 :].strip()


def _text(line: Line) -> str:
    return line.code.partition("=")[2].strip()


def _short(line: Line) -> str:
    return _text(line)[:_LONGEST_LISTED]


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:  # a mark that someone has edited
        return None
