"""Edits cmdline.txt, the one line of words that a Raspberry Pi hands to its kernel.

It has no comments in which to mark our words, so an edit is undone from the line before and after.
"""

import re
from collections.abc import Sequence

from pixelport.install.boot_text import BOM, BootFileError

# Quotes keep a value's spaces inside its word (the kernel's lib/cmdline.c).
_WORD = re.compile(r'(?:"[^"]*"|[^\s"])+', re.ASCII)
_SERIAL_CONSOLE = re.compile(r"console=(?:serial0|ttyAMA0|ttyS0)(?:,.*)?")
# Words after "--" go to init. On a card's first boot, Raspberry Pi Imager's script deletes the
# line from its own "systemd.run" to the end.
_TAIL = re.compile(r"--|systemd\.run.*")
_BLANK = " \t\r\n"


def edited(path: str, text: str, wanted: Sequence[str], *, serial_console: bool) -> str:
    """With each wanted `key=value`, where a larger number does as well. Unchanged if it can be."""
    old = _words(path, text)
    words = [word for word in old if serial_console or not _SERIAL_CONSOLE.fullmatch(word)]
    for word in wanted:
        rivals = [each for each in words if _key(each) == _key(word)]
        if not (rivals and _suffices(rivals[-1], word)):
            words = [each for each in words if each not in rivals]
            words.insert(_tail(words), word)
    return text if words == old else _with_words(text, words)


def undone(path: str, text: str, before: str, after: str) -> str:
    """Takes back the edit from `before` to `after`, and keeps any that came later."""
    if text in (before, after):
        return before
    now, old, new = (_words(path, each) for each in (text, before, after))
    words = [word for word in now if word in old or word not in new]
    for index, word in enumerate(old):
        # There may be several consoles. Any other key that has been set again stays as it is now.
        if word not in new and word not in words:
            if _SERIAL_CONSOLE.fullmatch(word):
                gone = not any(map(_SERIAL_CONSOLE.fullmatch, words))
            else:
                gone = _key(word) not in map(_key, words)
            if gone:
                words.insert(min(index, _tail(words)), word)
    return text if words == now else _with_words(text, words)


def _words(path: str, text: str) -> list[str]:
    first, *others = text.removeprefix(BOM).split("\n")
    for number, line in enumerate(others, 2):
        if line.strip(_BLANK):
            fault = "a Pi reads only the first line: move these words there, or delete them"
            raise BootFileError(path, fault, number)
    if first.count('"') % 2:
        raise BootFileError(path, 'a quote (") is not closed: close it', 1)
    if not first.strip(_BLANK):
        raise BootFileError(path, "it is empty, and must name the root file system: restore it")
    return _WORD.findall(first)


def _with_words(text: str, words: Sequence[str]) -> str:
    """Drops a byte order mark, which would spoil whichever word now comes first."""
    return " ".join(words) + text[len(text.rstrip(_BLANK)) :]


def _key(word: str) -> str:
    """Each display has a `video` word of its own, as in video=HDMI-A-1:1280x720."""
    return word.partition(":" if word.startswith("video=") else "=")[0]


def _suffices(word: str, wanted: str) -> bool:
    have, want = (each.partition("=")[2] for each in (word, wanted))
    numbers = all(re.fullmatch(r"[1-9][0-9]{0,9}", each) for each in (have, want))
    return int(have) >= int(want) if numbers else word == wanted


def _tail(words: Sequence[str]) -> int:
    return next((at for at, word in enumerate(words) if _TAIL.fullmatch(word)), len(words))
