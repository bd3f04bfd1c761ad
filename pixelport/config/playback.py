"""Resolves `[playback]` and `[[play]]`."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import ConfigFile, PlayTable
from pixelport.config.tables import shown

_DAY = timedelta(days=1)
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {
    "daily": "mon-sun",
    "weekdays": "mon-fri",
    "weekend": "sat-sun",
    "weekends": "sat-sun",
}
_TIME = re.compile(r"(\d\d?)(?:[:.]([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Programme:
    """One `[[play]]`. Times count from the local midnight that begins one of its days."""

    files: tuple[Path, ...]
    days: frozenset[int]  # 0 is Monday
    start: timedelta
    end: timedelta  # over a day if it runs past midnight
    loop: bool


@dataclass(frozen=True, slots=True)
class Playback:
    folder: Path | None
    takeover_all: bool
    first_channel: int
    programmes: tuple[Programme, ...] = ()
    show_channels: int | None = None
    channels_moved: datetime | None = None


def resolve_playback(file: ConfigFile, folder: Path, problems: Problems) -> Playback:
    table = file.playback
    sequences = folder / table.folder if table.folder else None
    return Playback(
        sequences,
        table.takeover == "all",
        table.first_channel,
        tuple(
            _programme(each, sequences or folder, ("play", index), problems)
            for index, each in enumerate(file.play)
        ),
        table.show_channels,
        _moment(table.channels_moved, ("playback", "channels_moved"), problems),
    )


def _moment(text: str | None, at: Place, problems: Problems) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip()).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        problems.add(at, f'{shown(text)} is not a time: write it as "2026-11-28T17:30:00Z"')
        return None


def _programme(table: PlayTable, folder: Path, at: Place, problems: Problems) -> Programme:
    if table.files is None:
        problems.add((*at, "files"), 'is missing: list the sequences, as in ["evening.fseq"]')
    start = _time(table.start, (*at, "start"), problems) % _DAY
    end = _time(table.end, (*at, "end"), problems)
    return Programme(
        tuple(folder / name.strip() for name in table.files or ()),
        _days(table.days or ("daily",), (*at, "days"), problems),
        start,
        end if end > start else end + _DAY,
        table.loop,
    )


def _time(text: str | None, at: Place, problems: Problems) -> timedelta:
    if text is None:
        return timedelta()
    if found := _TIME.fullmatch(text):
        hours, minutes, seconds = (int(digits or 0) for digits in found.groups()[:3])
        time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if found[4] and 1 <= hours <= 12:
            return time % (_DAY / 2) + (_DAY / 2 if found[4] in "pP" else timedelta())
        if not found[4] and found[2] and time <= _DAY:
            return time
    problems.add(at, f'{shown(text)} is not a time of day: write it as "17:30" or "5:30 pm"')
    return timedelta()


def _days(texts: tuple[str, ...], at: Place, problems: Problems) -> frozenset[int]:
    days: set[int] = set()
    for text in (part.strip().lower() for each in texts for part in each.split(",")):
        first, dash, last = _DAY_GROUPS.get(text, text).replace("\u2013", "-").partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        if start is None or end is None:
            fix = 'write "mon", "friday", "fri-sun", "weekdays" or "weekends"'
            problems.add(at, f"{shown(text)} is not a day: {fix}")
        else:
            days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return frozenset(days)


def _weekday(text: str) -> int | None:
    days = [number for number, name in enumerate(_WEEK) if name.startswith(text.strip())]
    return days[0] if len(days) == 1 else None
