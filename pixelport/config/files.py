"""Reads the files that a config is made of: the TOML itself, and those that it names.

Every read goes through here, so that each has a size limit and a wrong path reads alike.
"""

import codecs
import hmac
import os
from dataclasses import dataclass
from pathlib import Path

from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import InputError
from pixelport.text import decode_text

USUAL_CONFIG = Path("config.toml")

# A plain hash of a config would let whoever reads it try passwords against it at leisure.
_REVISION_KEY = os.urandom(32)

_ENCODING_OF_MARK = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe or a device states no size, so read one byte too many and see.
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path))


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A file's bytes at one moment, by which a save tells that nobody has changed it since."""

    path: Path
    data: bytes

    @classmethod
    def take(cls, path: Path, limit: int = MAX_FILE_BYTES) -> "Snapshot":
        # A server can start on a pipe, but opening that again would wait for ever.
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a plain file, so it cannot be edited: use one that is")
        return cls(path, read_bytes(path, limit))

    @property
    def text(self) -> str:
        return decode_text(self.data)

    @property
    def revision(self) -> str:
        """A short name for these bytes, which the dashboard sends back with its edits.

        It holds only within this process.
        """
        return hmac.digest(_REVISION_KEY, self.data, "sha256").hex()[:16]

    def with_text(self, text: str) -> "Snapshot":
        """Other text, with this file's byte order mark and the line ending that it mostly has."""
        mark = next((mark for mark in _ENCODING_OF_MARK if self.data.startswith(mark)), b"")
        encoding = _ENCODING_OF_MARK.get(mark, "utf-8")
        lines, crlf = (self.data.count(ending.encode(encoding)) for ending in ("\n", "\r\n"))
        ending = "\r\n" if crlf * 2 > lines else "\n"
        return Snapshot(self.path, mark + text.replace("\n", ending).encode(encoding))
