"""Finds a sequence's song.

A sequence names its song by the path on its author's computer. Only the name is taken from that,
and only to pick among the files that a folder lists: it is never opened as it stands.
"""

import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from pixelport.text import file_name_of, shown

# In order of preference, where a sequence has several of its own name.
SONG_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".m4a", ".aac", ".wma", ".mp4", ".mov")


def find_song(sequence: Path, named: str | None, folder: Path | None) -> Path | None:
    """The song that is named, else one of that name in another format, else of the sequence's."""
    return pick_song(songs_near(sequence.parent, folder), sequence, named)


def pick_song(songs: Mapping[str, Path], sequence: Path, named: str | None) -> Path | None:
    name = file_name_of(named or "")
    stems = [os.path.splitext(name)[0]] * bool(name) + [sequence.stem]
    wanted = [name, *(stem + suffix for stem in stems for suffix in SONG_SUFFIXES)]
    found = (songs.get(name_key(each)) for each in wanted)
    return next((song.absolute() for song in found if song and os.path.isfile(song)), None)


def without_song(sequence: Path, named: str) -> str:
    return (
        f"{sequence.name} plays without its song {shown(file_name_of(named))}: copy that into the "
        "folder of the sequence"
    )


def name_key(name: str) -> str:
    """Windows and macOS ignore letter case, and a Mac stores accents apart from their letters."""
    return unicodedata.normalize("NFC", name).casefold()


def songs_near(home: Path, folder: Path | None) -> dict[str, Path]:
    """Those that a sequence in `home` may have, by `name_key`."""
    homes = [home, *([folder] if folder else [])]
    # FPP keeps `music` beside `sequences`, so a copy of its media folder plays as it is.
    places = [*homes, *(each / "music" for each in homes), home / ".." / "music"]
    songs: dict[str, Path] = {}
    for place in dict.fromkeys(places):
        try:
            names = sorted(os.listdir(place))
        except OSError:
            continue
        for name in names:
            if name.lower().endswith(SONG_SUFFIXES):
                songs.setdefault(name_key(name), place / name)
    return songs
