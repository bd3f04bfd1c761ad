"""The user's own files: the config, and the layouts, ledmaps and sequences that it names.

The service writes only in its own folder and cannot see a home folder, so they are copied there,
each to the same place relative to the config. `uninstall` leaves them all.
"""

import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import Struct, inspect

from pixelport.config.plan import Plan
from pixelport.errors import InputError
from pixelport.hardware.hats import Hat
from pixelport.install.service import DATA_FOLDER
from pixelport.keys import PathText, keys_of
from pixelport.text import shown

_PATH_TYPE = inspect.type_info(PathText)
_MUSIC = (".aac", ".flac", ".m4a", ".mp3", ".ogg", ".opus", ".wav")
# All that is copied from a folder, which may be "." and so hold anything.
_SHOW_FILES = (".fseq", *_MUSIC)
# 96 bits: beyond guessing, and still short enough to type on a phone.
_TOKEN_BYTES = 12
# A common string, and short enough for a small supply until the user has described theirs.
_PORT = """
[[output]]
name = "port {port}"
driver = "dpi"
port = {port}
part = "WS2811"
pixels = 50
"""


@dataclass(frozen=True, slots=True)
class Copy:
    source: Path
    path: str


def config_for(hat: Hat) -> str:
    """Every port is there, because the page may change an output but may not choose a pin."""
    head = f"""\
# Set each port's part and pixels here, or under Setup on the page.

[server]
hat = "{hat.name}"

[web]
listen = "0.0.0.0:8080"
token = "{secrets.token_hex(_TOKEN_BYTES)}"

[playback]
folder = "sequences"
"""
    return head + "".join(_PORT.format(port=port) for port in range(1, hat.ports + 1))


def copies(plan: Plan) -> list[Copy]:
    """The files that a config names by a relative path, as far as they exist."""
    assert plan.path
    home = plan.path.parent
    found: dict[str, Path] = {}
    for name in _paths_in(plan.file):
        for folder in (home, plan.playback.folder or home):
            source = Path(os.path.normpath(folder / name))
            if os.path.isabs(name) or _is_given_absolute(plan, folder) or not source.exists():
                continue
            if not source.is_relative_to(os.path.normpath(home)):
                raise InputError(
                    f"{plan.path} names {shown(name)}, which would not be found from "
                    f"{DATA_FOLDER}: move it into the config's folder, or give its full path"
                )
            for file in _files_of(source):
                found[f"{DATA_FOLDER}/{os.path.relpath(file, home)}"] = file
    return [Copy(source, path) for path, source in sorted(found.items())]


def outside_paths(plan: Plan) -> list[str]:
    """What the service must reach where it is: full paths, and the folders of `file` outputs."""
    home = plan.path.parent if plan.path else Path.cwd()
    paths = [name for name in _paths_in(plan.file) if os.path.isabs(name)]
    for output in plan.outputs:
        written = (
            key.name for key in keys_of(output.driver_class.Settings).values() if key.is_path
        )
        files = (Path(text) for name in written if (text := getattr(output.settings, name)))
        paths += [str(file.parent) for file in files if not file.is_relative_to(home)]
    inside = ("/dev", DATA_FOLDER)
    paths = [os.path.normpath(path) for path in paths]
    return sorted({p for p in paths if p != "/" and not any(map(Path(p).is_relative_to, inside))})


def _is_given_absolute(plan: Plan, folder: Path) -> bool:
    return folder is plan.playback.folder and os.path.isabs(plan.file.playback.folder or "")


def _files_of(source: Path) -> Iterator[Path]:
    if source.is_dir():
        files = [file for file in source.iterdir() if file.suffix.lower() in _SHOW_FILES]
    else:
        files = [source, *(source.with_suffix(end) for end in _MUSIC if source.suffix == ".fseq")]
    return (file for file in files if file.is_file())


def _paths_in(table: Struct) -> Iterator[str]:
    """By the keys' types, so that a new key that names a file needs nothing here."""
    for key in keys_of(type(table)).values():
        value: Any = getattr(table, key.name)
        is_path = _PATH_TYPE in (key.type, getattr(key.type, "item_type", None))
        for each in value if isinstance(value, tuple) else (value,):
            if isinstance(each, Struct):
                yield from _paths_in(each)
            elif is_path and each:
                yield each.strip()
