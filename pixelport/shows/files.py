"""Writes the files that an import or export makes."""

import os
import shutil
import tempfile
from itertools import count
from pathlib import Path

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
        for name, text in texts.items():
            (folder / name).write_bytes(text.encode())
    except OSError as error:
        raise RunError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    return [folder / name for name in texts]


def replace_file(path: Path, text: str) -> Path:
    """Swaps the new text in whole, with the old line endings. Returns the copy of the old file."""
    target = path.resolve()
    names = (f"{target.name}{f'.{n}' if n > 1 else ''}.bak" for n in count(1))
    backup = next(p for name in names if not os.path.lexists(p := target.with_name(name)))
    try:
        if b"\r\n" in target.read_bytes():
            text = text.replace("\n", "\r\n")
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            new = Path(scratch, target.name)
            with new.open("wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(target, new)
            if hasattr(os, "geteuid") and os.geteuid() == 0:
                # Under sudo, the service's own user must still be able to read it.
                os.chown(new, target.stat().st_uid, target.stat().st_gid)
            shutil.copy2(target, backup)
            new.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}. It is unchanged") from None
    return backup
