"""Reads a playlist in FPP's JSON, which is what xLights uploads."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pixelport.config.files import read_text
from pixelport.errors import InputError
from pixelport.text import file_name_of, shown

_EXAMPLE = '{"mainPlaylist": [{"type": "sequence", "sequenceName": "snow.fseq"}]}'
_MOST_ENTRIES = 10_000  # as for `files`


@dataclass(frozen=True, slots=True)
class Entry:
    sequence: Path
    song: str | None = None  # a file's name. None: the one that the sequence names


@dataclass(frozen=True, slots=True)
class PlaylistFile:
    entries: tuple[Entry, ...]
    shuffle: bool
    left_out: tuple[str, ...]  # what FPP would play and we do not


def read_playlist(path: Path) -> PlaylistFile:
    # Opening a pipe would wait for ever.
    if path.exists() and not path.is_file():
        raise InputError(f"cannot play {path}: it is not a file")
    text = read_text(path)
    try:
        return parse_playlist(text, path.parent)
    except InputError as error:
        raise InputError(f"cannot play {path}: {error}") from None


def parse_playlist(text: str, folder: Path) -> PlaylistFile:
    """Only a name is taken from it, never a path, so it can play nothing outside `folder`."""
    try:
        keys = _keys(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON ({str(error)[:80]}): upload it again") from None
    listed = keys.get("mainplaylist") or []
    if not isinstance(listed, list) or len(listed) > _MOST_ENTRIES:
        raise InputError(f"mainPlaylist must list up to {_MOST_ENTRIES} entries, as in {_EXAMPLE}")
    entries = []
    left_out = [name for name in ("leadIn", "leadOut") if keys.get(name.lower())]
    for each in map(_keys, listed):
        if not _is_on(each.get("enabled", 1)):
            continue
        if name := file_name_of(str(each.get("sequencename") or "")):
            song = file_name_of(str(each.get("medianame") or ""))
            entries.append(Entry(folder / name, song or None))
        else:
            left_out.append(f"an entry of type {shown(each.get('type'))}")
    if not entries:
        raise InputError(f"it lists no sequence: upload it again, or write it as {_EXAMPLE}")
    return PlaylistFile(tuple(entries), _is_on(keys.get("random")), tuple(dict.fromkeys(left_out)))


def _keys(value: object) -> dict[str, Any]:
    return {key.lower(): inner for key, inner in value.items()} if isinstance(value, dict) else {}


def _is_on(value: object) -> bool:
    return bool(value) and str(value).strip().lower() not in ("0", "false")
