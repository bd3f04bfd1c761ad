"""Reads the times, days and dates of `[[play]]`, as people type them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, cast

from pixelport.config.problems import Place, Problems
from pixelport.text import shown

SunEvent = Literal["dawn", "sunrise", "sunset", "dusk"]
DAY = timedelta(days=1)

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {
    "daily": "mon-sun",
    "weekdays": "mon-fri",
    "weekend": "sat-sun",
    "weekends": "sat-sun",
}
_TIME = re.compile(r"(\d\d?)(?:[:.]([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_SUN = re.compile(r"(dawn|sunrise|sunset|dusk)\s*(?:([-+])\s*(\d\d?)[:.]([0-5]\d))?")
_DATE = re.compile(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)")
_LEAP_YEAR = 2000
# Any further from the sun, and it would be unclear which day the hours belong to.
_LONGEST_OFFSET = timedelta(hours=12)


@dataclass(frozen=True, slots=True)
class TimeOfDay:
    """So long after the sun's event, or after local midnight if there is none."""

    offset: timedelta
    event: SunEvent | None = None


@dataclass(frozen=True, slots=True)
class Season:
    """From one date to another, both included. With a year of 0, it comes round every year."""

    first: tuple[int, int, int]
    last: tuple[int, int, int]

    def __contains__(self, day: date) -> bool:
        key = (day.year if self.first[0] else 0, day.month, day.day)
        if self.first <= self.last:
            return self.first <= key <= self.last
        return key >= self.first or key <= self.last  # over New Year


def read_time(text: str | None, at: Place, problems: Problems) -> TimeOfDay:
    if text is None:
        return TimeOfDay(timedelta())
    if found := _SUN.fullmatch(_plain(text)):
        offset = timedelta(hours=int(found[3] or 0), minutes=int(found[4] or 0))
        if offset <= _LONGEST_OFFSET:
            return TimeOfDay(-offset if found[2] == "-" else offset, cast(SunEvent, found[1]))
    elif found := _TIME.fullmatch(text):
        hours, minutes, seconds = (int(digits or 0) for digits in found.groups()[:3])
        time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if found[4] and 1 <= hours <= 12:
            return TimeOfDay(time % (DAY / 2) + (DAY / 2 if found[4] in "pP" else timedelta()))
        if not found[4] and found[2] and time <= DAY:
            return TimeOfDay(time)
    problems.add(
        at,
        f'{shown(text)} is not a time of day: write it as "17:30", "5:30 pm", or "sunset-0:30" '
        "(also sunrise, dawn and dusk, with up to 12:00 either way)",
    )
    return TimeOfDay(timedelta())


def read_days(texts: tuple[str, ...], at: Place, problems: Problems) -> frozenset[int]:
    """0 is Monday."""
    days: set[int] = set()
    for text in _items(texts):
        first, dash, last = _DAY_GROUPS.get(text, text).partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        if start is None or end is None:
            fix = 'write "mon", "friday", "fri-sun", "weekdays" or "weekends"'
            problems.add(at, f"{shown(text)} is not a day: {fix}")
        else:
            days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return frozenset(days)


def read_seasons(texts: tuple[str, ...], at: Place, problems: Problems) -> tuple[Season, ...]:
    seasons = []
    for text in _items(texts):
        start, dots, end = text.partition("..")
        first, last = _date(start), _date(end if dots else start)
        if first is None or last is None:
            fix = 'write the month first, as in "12-24", "11-25..01-06" or "2026-12-24"'
            problems.add(at, f"{shown(text)} is not a date: {fix}")
        elif bool(first[0]) != bool(last[0]):
            problems.add(at, f"{shown(text)} has one year: write it on both dates, or on neither")
        elif first[0] and last < first:
            problems.add(at, f"{shown(text)} ends before it starts: write the earlier date first")
        else:
            seasons.append(Season(first, last))
    return tuple(seasons)


def _plain(text: str) -> str:
    """A word processor turns a hyphen into a dash or a minus."""
    return text.strip().lower().replace("\u2013", "-").replace("\u2212", "-")


def _items(texts: tuple[str, ...]) -> list[str]:
    return [_plain(part) for each in texts for part in each.split(",")]


def _weekday(text: str) -> int | None:
    days = [number for number, name in enumerate(_WEEK) if name.startswith(text.strip())]
    return days[0] if len(days) == 1 else None


def _date(text: str) -> tuple[int, int, int] | None:
    if not (found := _DATE.fullmatch(text.strip())):
        return None
    year, month, day = (int(digits or 0) for digits in found.groups())
    try:
        date(year or _LEAP_YEAR, month, day)
    except ValueError:
        return None
    return year, month, day
