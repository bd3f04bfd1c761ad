"""What the `[playback]` folder holds. Everything here waits for the disk."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pixelport.config.playback import Playback
from pixelport.errors import InputError
from pixelport.playback.songs import find_song, without_song
from pixelport.shows.playlist_file import Entry, read_playlist

# What zstd unpacks in a moment. Damage further on is found in playing.
_VERIFY_BYTES = 64_000_000


def sequences_in(folder: Path) -> list[str]:
    try:
        # A Mac leaves a hidden "._" twin of each file on a memory stick.
        paths = [p for p in folder.iterdir() if p.suffix.lower() == ".fseq" and p.name[0] != "."]
        return sorted((path.name for path in paths if path.is_file()), key=str.casefold)
    except OSError:
        return []


def verify_sequence(path: Path) -> None:
    """Raises InputError for what a moment's look can find."""
    # Imported here so that a server that plays nothing never loads zstandard.
    from pixelport.shows.fseq_reader import open_sequence

    with open_sequence(path) as sequence:
        sequence.verify(_VERIFY_BYTES)


def song_warnings(playback: Playback) -> Iterator[str]:
    """For `check` alone, since it opens every sequence of the schedule."""
    from pixelport.shows.fseq_reader import open_sequence

    entries: list[Entry] = []
    for programme in playback.programmes if playback.audio else ():
        entries += map(Entry, programme.files)
        # A file that cannot be read has a warning of its own.
        with suppress(InputError):
            entries += read_playlist(programme.playlist).entries if programme.playlist else ()
    for entry in dict.fromkeys(entries):
        with suppress(InputError), open_sequence(entry.sequence) as sequence:
            name = entry.song or sequence.header.media
            if name and not find_song(entry.sequence, name, playback.folder):
                yield without_song(entry.sequence, name)
