"""What the `[playback]` folder holds, as the page lists it. Everything here waits for the disk."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from pixelport.config.playback import Playback
from pixelport.errors import InputError
from pixelport.playback.songs import pick_song, songs_near
from pixelport.playback.store import KEPT_FREE_BYTES, MAX_FILE_BYTES, Kind, is_playlist
from pixelport.shows.playlist_file import read_playlist
from pixelport.text import file_name_of

Json = dict[str, Any]


def describe_folder(playback: Playback) -> Json:
    folder = playback.folder
    return {
        "has_folder": folder is not None,
        "audio": playback.audio,
        "room_bytes": _room(folder) if folder else 0,
        "suffixes": [suffix for kind in Kind for suffix in kind.value],
        "files": list(_files(folder, _scheduled(playback))) if folder else [],
    }


def _room(folder: Path) -> int:
    """The largest file that would be taken. The folder itself is made by the first upload."""
    for place in (folder, *folder.parents):
        with suppress(OSError):
            return max(0, min(shutil.disk_usage(place).free - KEPT_FREE_BYTES, MAX_FILE_BYTES))
    return 0


def _scheduled(playback: Playback) -> set[Path]:
    paths = {path for programme in playback.programmes for path in programme.paths}
    for playlist in {each.playlist for each in playback.programmes if each.playlist}:
        with suppress(InputError):
            paths.update(entry.sequence for entry in read_playlist(playlist).entries)
    return paths


def _files(folder: Path, scheduled: set[Path]) -> Iterator[Json]:
    try:
        names = sorted((name for name in os.listdir(folder) if name[0] != "."), key=str.casefold)
    except OSError:
        return
    songs = songs_near(folder, folder)
    for name in names:
        path = folder / name
        kind = next((each for each in Kind if name.lower().endswith(each.value)), None)
        try:
            facts = path.stat()
        except OSError:  # deleted meanwhile, or a link to nothing
            continue
        if kind is None or not path.is_file() or (kind is Kind.PLAYLIST and not is_playlist(path)):
            continue
        duration_s = named = fault = song = None
        if kind is Kind.SEQUENCE:
            duration_s, named, fault = _header_of(path, facts.st_size, facts.st_ctime_ns)
            song = pick_song(songs, path, named)
        modified = datetime.fromtimestamp(facts.st_mtime).astimezone()
        yield {
            "name": name,
            "kind": kind.name.lower(),
            "bytes": facts.st_size,
            "modified": modified.isoformat(timespec="seconds"),
            "scheduled": path in scheduled,
            "duration_s": duration_s,
            "song": song and song.name,
            "missing_song": file_name_of(named) if named and not song else None,
            "fault": fault,
        }


@lru_cache(maxsize=2048)
def _header_of(path: Path, *version: int) -> tuple[float | None, str | None, str | None]:
    """Its length, the song that it names, and why it cannot play. An open page asks often."""
    from pixelport.shows.fseq_reader import open_sequence  # only sequences pay for zstandard

    try:
        with open_sequence(path) as sequence:
            return sequence.header.duration_ms / 1000, sequence.header.media, None
    except InputError as error:
        return None, None, str(error).replace(str(path), path.name)
