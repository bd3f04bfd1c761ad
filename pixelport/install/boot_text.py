"""The bytes of a boot file as text, and back again with not one of them changed."""

import codecs
import re

from pixelport.errors import InputError

# Latin-1 gives every byte a character of its own, so comments in any encoding pass through.
_ENCODING = "latin-1"
BOM = codecs.BOM_UTF8.decode(_ENCODING)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|\r(?![\r\n]|\Z)")
_SAVE_AGAIN = "save it as plain UTF-8 text, with Unix or Windows line endings"


class BootFileError(InputError):
    """A guess about a boot file could leave a Pi that does not start, so none is made."""

    def __init__(self, path: str, fault: str, line: int | None = None) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {fault}")


def decode(path: str, data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or data[:2].count(0) == 1:
        raise BootFileError(path, f"this is UTF-16, which a Pi cannot read: {_SAVE_AGAIN}")
    text = data.decode(_ENCODING)
    if found := _CONTROL.search(text):
        fault = (
            f"lines end in a bare carriage return: {_SAVE_AGAIN}"
            if found[0] == "\r"
            else f"byte {ord(found[0]):#04x} is not text: remove it, or restore the file"
        )
        raise BootFileError(path, fault, text.count("\n", 0, found.start()) + 1)
    return text


def encode(text: str) -> bytes:
    return text.encode(_ENCODING)
