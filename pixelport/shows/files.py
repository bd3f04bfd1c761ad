"""Writes the set of files that an export makes, without overwriting a user's show by mistake."""

import os
from pathlib import Path

from pixelport.config.save import write_file
from pixelport.errors import InputError, RunError
from pixelport.text import listed


def write_new_files(folder: Path, texts: dict[str, str], *, overwrite: bool) -> list[Path]:
    """Writes all of them or, if one is in the way, none."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: give --to a folder")
    taken = [name for name in texts if os.path.lexists(folder / name)]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already has {listed(taken[:5])}: give --to another folder, or add --force"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    for name, text in texts.items():
        write_file(folder / name, text.encode())
    return [folder / name for name in texts]
