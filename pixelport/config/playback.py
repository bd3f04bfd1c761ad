"""Resolves `[playback]` and `[[play]]`. It opens no file: a sequence may be copied in later."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from pixelport.config.hours import DAY, Season, TimeOfDay, read_days, read_seasons, read_time
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import ConfigFile, PlayTable
from pixelport.config.tables import shown
from pixelport.text import file_name_of

USUAL_FOLDER = "sequences"


@dataclass(frozen=True, slots=True)
class Programme:
    """One `[[play]]`. Its days and seasons are those on which its hours start."""

    # From 1. A table that only moves in the file is still the same, and plays on.
    number: int = field(compare=False)
    files: tuple[Path, ...]
    playlist: Path | None  # in place of `files`
    days: frozenset[int]  # 0 is Monday
    seasons: tuple[Season, ...]  # empty: all year
    start: TimeOfDay
    end: TimeOfDay
    location: tuple[float, float] | None  # set only if it goes by the sun
    loop: bool
    finish: bool
    shuffle: bool
    brightness: float
    volume: float | None

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that the table itself names."""
        return (self.playlist,) if self.playlist else self.files

    @property
    def title(self) -> str:
        if self.playlist:
            return self.playlist.stem
        more = f" and {len(self.files) - 1} more" if len(self.files) > 1 else ""
        return f"{self.files[0].name}{more}"


@dataclass(frozen=True, slots=True)
class Playback:
    folder: Path | None
    takeover_all: bool
    first_channel: int
    programmes: tuple[Programme, ...] = ()
    show_channels: int | None = None
    channels_moved: datetime | None = None
    audio: bool = False
    audio_device: str | None = None
    audio_offset: float = 0.0
    volume: float = 100.0


def usual_folder(file: ConfigFile) -> str:
    """The one `folder` that the network may give a config that has none."""
    # Without a folder, sequences are looked for beside the config, and must still be found.
    return "." if file.play or any(each.sequence for each in file.look) else USUAL_FOLDER


def resolve_playback(file: ConfigFile, folder: Path, problems: Problems) -> Playback:
    table = file.playback
    sequences = folder / table.folder if table.folder else None
    return Playback(
        sequences,
        table.takeover == "all",
        table.first_channel,
        tuple(
            _programme(each, index, sequences or folder, file.server.location, problems)
            for index, each in enumerate(file.play)
        ),
        table.show_channels,
        _moment(table.channels_moved, ("playback", "channels_moved"), problems),
        table.audio,
        table.audio_device,
        table.audio_offset,
        table.volume,
    )


def _moment(text: str | None, at: Place, problems: Problems) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip()).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        problems.add(at, f'{shown(text)} is not a time: write it as "2026-11-28T17:30:00Z"')
        return None


def _programme(
    table: PlayTable,
    index: int,
    folder: Path,
    location: tuple[float, float] | None,
    problems: Problems,
) -> Programme:
    at = ("play", index)
    if table.files is None and table.playlist is None:
        fix = 'list the sequences, as in ["evening.fseq"], or name a `playlist`'
        problems.add((*at, "files"), f"is missing: {fix}")
    elif table.files and table.playlist:
        problems.add((*at, "playlist"), "and `files` both say what plays: remove one")
    start = read_time(table.start, (*at, "start"), problems)
    end = read_time(table.end, (*at, "end"), problems)
    for key, each in (("start", start), ("end", end)):
        if each.event and location is None and not problems.has(("server", "location")):
            fix = "write location = [51.5, -0.1] under [server], as latitude and longitude"
            problems.add((*at, key), f"{each.event} depends on where the lights are: {fix}")
    return Programme(
        index + 1,
        tuple(folder / name.strip() for name in table.files or ()),
        _playlist(table.playlist, folder, (*at, "playlist"), problems),
        read_days(table.days or ("daily",), (*at, "days"), problems),
        read_seasons(table.dates or (), (*at, "dates"), problems),
        start if start.event else TimeOfDay(start.offset % DAY),
        end,
        location if start.event or end.event else None,
        table.loop,
        table.finish,
        table.shuffle,
        table.brightness,
        table.volume,
    )


def _playlist(name: str | None, folder: Path, at: Place, problems: Problems) -> Path | None:
    if name is None:
        return None
    if name != file_name_of(name):
        problems.add(at, f"{shown(name)} is a path: write only the name, as xLights shows it")
    return folder / (name if name.lower().endswith(".json") else f"{name}.json")
