"""What the two JSON files beside the config share: a version, and how damage is met.

A server must start whatever it finds there. So a file that cannot be used is moved aside, where it
can still be mended, and is never written over. Keys that this release does not know are passed
over, so that a later one may add some without a new version.
"""

import json
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TypeVar

import msgspec

from pixelport.config.files import Snapshot
from pixelport.errors import InputError
from pixelport.text import decode_text, shown

T = TypeVar("T")

VERSION = 1


class Stored(msgspec.Struct, frozen=True, kw_only=True):
    version: int = VERSION


def encoded(content: Stored) -> bytes:
    # Not msgspec's encoder, which refuses the stray bytes of a file name that is not UTF-8.
    return json.dumps(msgspec.to_builtins(content), indent=2).encode() + b"\n"


def decoded(data: bytes, kind: type[T], name: str) -> T:
    """`name` is the file's, for the InputError."""
    try:
        raw = json.loads(decode_text(data), object_pairs_hook=_in_lower_case)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON ({str(error)[:200]})") from None
    version = raw.get("version") if isinstance(raw, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{name} has no version: `version` must be a whole number, as in 1")
    if version > VERSION:
        raise InputError(f"{name} has version {shown(version)}, from a later release than this")
    try:
        return msgspec.convert(raw, kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{name} has a wrong value ({str(error)[:200]})") from None


def _in_lower_case(pairs: list[tuple[str, object]]) -> dict[str, object]:
    return {key.lower(): value for key, value in pairs}


def load(path: Path, read: Callable[[bytes], T], limit: int) -> T | None:
    """None if there is no file. An InputError says what was wrong, and where the file now is."""
    if not os.path.lexists(path):
        return None
    try:
        return read(Snapshot.take(path, limit).data)
    except InputError as error:
        raise InputError(f"{error}. {_set_aside(path)}") from None


def _set_aside(path: Path) -> str:
    names = (f"{path.name}.damaged{f'-{n}' if n > 1 else ''}" for n in count(1))
    aside = next(name for name in names if not os.path.lexists(path.with_name(name)))
    try:
        path.rename(path.with_name(aside))
    except OSError as error:
        return f"It could not be set aside ({error.strerror})"
    return f"It has been set aside as {aside}"
