"""The user's own files: the config, and the layouts, ledmaps and sequences that it names.

The service writes only in its own folder and cannot see a home folder, so they are copied there,
each to the same place relative to the config. `uninstall` leaves them all.
"""

import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import Struct, inspect

from pixelport.config.plan import Plan
from pixelport.config.starter import hat_config
from pixelport.errors import InputError
from pixelport.hardware.hats import Hat
from pixelport.install.service import DATA_FOLDER
from pixelport.keys import PathText, keys_of
from pixelport.playback.songs import SONG_SUFFIXES
from pixelport.shows.playlist_file import read_playlist

_PATH_TYPE = inspect.type_info(PathText)
# Sequences and playlists. A folder may be ".", and so hold anything.
_SHOW_SUFFIXES = (".fseq", ".json")
# 96 bits: beyond guessing, and still short enough to type on a phone.
_TOKEN_BYTES = 12


@dataclass(frozen=True, slots=True)
class Copy:
    source: Path
    path: str


def config_for(hat: Hat) -> str:
    return hat_config(hat, secrets.token_hex(_TOKEN_BYTES))


def copies(plan: Plan) -> list[Copy]:
    """The files that a config names by a relative path, as far as they exist, and their songs."""
    assert plan.path
    home = Path(os.path.normpath(plan.path.parent))
    names = list(_paths_in(plan.file))
    stay = [os.path.normpath(name) for name in names if os.path.isabs(name)]
    named = [home / name for name in names]
    named += [look.sequence for look in plan.looks if look.sequence]
    for programme in plan.playback.programmes:
        named += programme.files
        with suppress(InputError):  # the server warns of a playlist that it cannot read
            if playlist := programme.playlist:
                named += [playlist, *(entry.sequence for entry in read_playlist(playlist).entries)]
    found = {}
    for source in dict.fromkeys(Path(os.path.normpath(path)) for path in named):
        if not source.exists() or any(map(source.is_relative_to, stay)):
            continue
        if not source.is_relative_to(home):
            raise InputError(
                f"{plan.path} names {source} by a path that would not lead there from "
                f"{DATA_FOLDER}: move it into the config's folder, or give its full path"
            )
        for file in (source, *_companions(source)):
            if file.is_file() and file.is_relative_to(home):
                found[f"{DATA_FOLDER}/{file.relative_to(home)}"] = file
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


def _companions(source: Path) -> Iterator[Path]:
    """A folder's shows, and every song that may go with them or with a sequence."""
    if source.is_dir():
        yield from (file for file in source.iterdir() if file.suffix.lower() in _SHOW_SUFFIXES)
        yield from _songs_beside(source)
    elif source.suffix.lower() == ".fseq":
        yield from _songs_beside(source.parent)


def _songs_beside(folder: Path) -> Iterator[Path]:
    for place in (folder, folder / "music", folder.parent / "music"):
        with suppress(OSError):
            yield from (file for file in place.iterdir() if file.suffix.lower() in SONG_SUFFIXES)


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
