"""Keeps what xLights last posted, beside the config, so that it can be given back as it came.

xLights skips an upload that equals what it is given, and without full control it carries settings
over from there. The config holds all that matters, so a record that is lost costs one more upload.
"""

from contextlib import suppress
from pathlib import Path

import msgspec

from pixelport.config.files import read_bytes
from pixelport.config.save import write_file
from pixelport.errors import InputError, RunError
from pixelport.text import decode_text

_VERSION = 1


class _Record(msgspec.Struct):
    version: int
    posted: dict[str, str]


def last_posted(config: Path, title: str) -> bytes | None:
    text = _read(config).get(title)
    return None if text is None else text.encode()


def keep_posted(config: Path, title: str, body: bytes) -> None:
    posted, text = _read(config), decode_text(body)
    if posted.get(title) != text:
        with suppress(RunError):
            record = _Record(_VERSION, posted | {title: text})
            write_file(_path(config), msgspec.json.encode(record))


def _path(config: Path) -> Path:
    """It does not end in .json, so that no playlist can have its name."""
    return config.with_name(f"{config.name}.uploaded")


def _read(config: Path) -> dict[str, str]:
    try:
        if not _path(config).is_file():
            return {}
        record = msgspec.json.decode(read_bytes(_path(config)), type=_Record)
    except (OSError, InputError, ValueError, RecursionError):
        return {}
    return record.posted if record.version == _VERSION else {}
