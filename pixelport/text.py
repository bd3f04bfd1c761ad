"""Text that comes from files and packets, and text that goes to people.

Files are saved in many encodings, and a name in a packet may hold anything. Decoding, escaping and
quoting are all done here, so that every reader and every message treats them alike.
"""

import codecs
import datetime
import os
import re
import traceback
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

# Hiding a shorter one would garble ordinary words, and so give it away.
_SHORTEST_HIDDEN = 4
# What a spreadsheet does not leave as text, unless an apostrophe comes first. Where a semicolon
# parts the columns, as in much of Europe, a formula can also start after one.
_FORMULA = r"[\t\r]| *[=+\-@]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_VALUE = rf"(?:(?=.*\d)(?:[\d \xa0\u202f.,:/%$()+\-]|(?<=\d)e|[ap]m|{_MONTH})++|true|false)$"
_CELL_START = rf"^(?='*+{_VALUE})|(?:^|(?<=;))(?='*+(?:{_FORMULA}))"
# Controls, line breaks, halves of characters, and the marks that turn the text after them round.
_NO_TEXT = r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"


def printable(text: str) -> str:
    """Escape whatever could move a terminal's cursor or forge a line in a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def one_line(text: str) -> str:
    """As `printable`, for a document: no-break spaces and the joiners of emoji stay as typed."""
    return re.sub(_NO_TEXT, lambda found: ascii(found[0])[1:-1], text)


def as_cell(name: str) -> str:
    """A name for a CSV file, which a spreadsheet takes for no formula, number or date."""
    return re.sub(_CELL_START, "'", name, flags=re.IGNORECASE)


def from_cell(cell: str) -> str:
    """The name that `as_cell` was given. A spreadsheet may have dropped the apostrophe."""
    return re.sub(f"(?:{_CELL_START})'", "", cell, flags=re.IGNORECASE) if "'" in cell else cell


def described(error: BaseException) -> str:
    """A fault in the code, in one line: enough to report it, where a traceback would scare."""
    places = traceback.extract_tb(error.__traceback__)
    where = f" at {os.path.basename(places[-1].filename)}:{places[-1].lineno}" if places else ""
    return f"{type(error).__name__}{where}: {error}"


def hide(secret: str | None, text: str) -> str:
    """For messages that quote a config, where the token may have strayed to any line."""
    return text.replace(secret, "***") if secret and len(secret) >= _SHORTEST_HIDDEN else text


def decode_text(data: bytes) -> str:
    """Read a text file however an editor saved it. Lines end in a bare newline."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data[:2].count(0) == 1:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # What Windows editors call ANSI.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def shown(value: object) -> str:
    """A value as the message about it quotes it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value).lower()
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def file_name_of(path: str) -> str:
    """The last part of a path from any system, or "" if that is no file's name."""
    name = path.replace("\\", "/").rpartition("/")[2].strip()
    return "" if name in (".", "..") or "\0" in name else name


def listed(words: Sequence[str], last: str = "and") -> str:
    """`a, b and c`."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def suggestion(typed: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among `choices`."""
    known = list(dict.fromkeys(choices))[:1000]

    def likeness(choice: str) -> float:
        matcher = SequenceMatcher(None, typed[:64].lower(), choice[:64].lower())
        # quick_ratio ignores order, which favours a choice with two letters swapped.
        return (matcher.ratio() + matcher.quick_ratio()) / 2

    scores = {choice: likeness(choice) for choice in known}
    best = sorted(known, key=scores.__getitem__, reverse=True)[:2]
    close = [c for c in known if c in best and scores[c] >= max(0.66, scores[best[0]] - 0.1)]
    if close:
        return f"did you mean {listed(close, 'or')}?"
    return f"use one of {', '.join(known[:48])}" if known else "none is defined"
