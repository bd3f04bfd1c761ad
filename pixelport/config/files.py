"""Reads the text files that a config is made of."""

from pathlib import Path

from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import InputError
from pixelport.text import decode_text

USUAL_CONFIG = Path("config.toml")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return decode_text(data)
