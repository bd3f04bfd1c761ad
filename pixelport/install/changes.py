"""Holds the files that a machine should have against those that it has.

`uninstall` is the same comparison with nothing wanted, and so is dropping what an earlier config
needed: there is no second list of steps to keep in step with the first.
"""

import difflib
import hashlib
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pixelport.install.record import OwnFile


class Change(NamedTuple):
    path: str
    old: bytes | None  # None: there is no such file
    new: bytes | None
    backs_up: bool  # `old` is not ours, or not as we left it
    shows_lines: bool = False


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def own_changes(
    wanted: Mapping[str, bytes], known: Mapping[str, OwnFile], read: Callable[[str], bytes | None]
) -> tuple[list[Change], dict[str, OwnFile]]:
    """For files that are wholly ours. Also returns what to remember of them afterwards."""
    changes, remembered = [], {}
    for path in {**wanted, **known}:
        old, own = read(path), known.get(path)
        # A file that is already just what we would write is ours, from a record that was lost.
        original = own.original if own else None if old == wanted[path] else old
        new = wanted.get(path, original)
        if path in wanted:
            remembered[path] = OwnFile(sha256(wanted[path]), original)
        if new != old:
            ours = (own.sha256, own.earlier_sha256) if own else ()
            by_hand = old is not None and sha256(old) not in ours
            changes.append(Change(path, old, new, backs_up=by_hand))
    return changes, remembered


def described(change: Change) -> Iterator[str]:
    verb = "remove" if change.new is None else "create" if change.old is None else "change"
    yield f"{verb} {change.path}" + ", and keep a backup" * change.backs_up
    if change.shows_lines and change.new is not None:
        old, new = (_lines(data or b"") for data in (change.old, change.new))
        for tag, *ends in difflib.SequenceMatcher(None, old, new).get_opcodes():
            if tag != "equal":
                yield from (f"    - {line}" for line in old[ends[0] : ends[1]])
                yield from (f"    + {line}" for line in new[ends[2] : ends[3]])


def _lines(data: bytes) -> list[str]:
    lines = (line.strip() for line in data.decode("utf-8-sig", "replace").split("\n"))
    return [line for line in lines if line and line[0] != "#"]
