"""Which `[[play]]` is due, and when. The time is an argument, and a naive one is local time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from pixelport.config.hours import DAY, TimeOfDay
from pixelport.config.playback import Programme

# "sunrise" to "02:00" runs through the night, though both are in the morning. "sunrise" to "08:00"
# is just short in winter. Nobody's morning show ends before this.
_END_OF_NIGHT = timedelta(hours=4)
# A season comes round within a year.
_DAYS_AHEAD = 366


@dataclass(frozen=True, slots=True)
class Showing:
    """A programme's hours on one day."""

    programme: Programme
    day: date
    start: datetime = field(compare=False)
    end: datetime = field(compare=False)

    def describe(self) -> dict[str, str | int]:
        """For JSON. The times are the server's own, with their offset from UTC."""
        start, end = (at if at.tzinfo else at.astimezone() for at in (self.start, self.end))
        programme = self.programme
        return {
            "table": programme.number,
            "name": programme.title,
            "start": start.isoformat(timespec="seconds"),
            "end": end.isoformat(timespec="seconds"),
        }


def showings_on(programmes: Iterable[Programme], day: date, zone: tzinfo | None) -> list[Showing]:
    """Those whose hours belong to `day`, in the config's order."""
    showings = []
    for each in programmes:
        in_season = not each.seasons or any(day in season for season in each.seasons)
        if in_season and day.weekday() in each.days:
            start = _moment(each, each.start, day, zone)
            end = _moment(each, each.end, day + DAY if _ends_next_day(each) else day, zone)
            # In June the sun may set after the show would end.
            if end > start:
                showings.append(Showing(each, day, start, end))
    return showings


def showings_at(programmes: Iterable[Programme], now: datetime) -> list[Showing]:
    """Those whose hours hold `now`, in the config's order."""
    # Hours may run into the next day, and an offset from the sun into the one before or after.
    days = [now.date() + timedelta(days=shift) for shift in (-2, -1, 0, 1)]
    return [
        showing
        for programme in programmes
        for day in days
        for showing in showings_on([programme], day, now.tzinfo)
        if _reached(showing.start, now) and not _reached(showing.end, now)
    ]


def describe_week(programmes: Sequence[Programme], now: datetime) -> list[dict[str, object]]:
    """For JSON: today and the six days after it, each with its showings by their start."""
    days = (now.date() + timedelta(days=shift) for shift in range(7))
    return [describe_day(programmes, day, now.tzinfo) for day in days]


def describe_day(
    programmes: Sequence[Programme], day: date, zone: tzinfo | None
) -> dict[str, object]:
    showings = sorted(showings_on(programmes, day, zone), key=lambda each: each.start)
    return {"date": day.isoformat(), "showings": [each.describe() for each in showings]}


def next_showing(programmes: tuple[Programme, ...], now: datetime) -> Showing | None:
    """The first that has yet to start, within a year."""
    if not programmes:
        return None
    later = (s for s in _soonest(programmes, now.date(), now.tzinfo) if not _reached(s.start, now))
    return min(later, key=lambda showing: showing.start, default=None)


@lru_cache(maxsize=1)
def _soonest(programmes: tuple[Programme, ...], today: date, zone: tzinfo | None) -> list[Showing]:
    """Cached, because the page asks every second, and out of season this walks through months."""
    showings: list[Showing] = []
    for shift in range(-1, _DAYS_AHEAD + 1):
        showings += (found := showings_on(programmes, today + timedelta(days=shift), zone))
        if found and shift > 1:
            break
    return showings


def _moment(programme: Programme, at: TimeOfDay, day: date, zone: tzinfo | None) -> datetime:
    if at.event is None or programme.location is None:
        return datetime.combine(day, time(), zone) + at.offset
    from pixelport.playback.sun import sun_time  # only a schedule by the sun pays for astral

    return sun_time(at.event, day, programme.location, zone) + at.offset


def _ends_next_day(programme: Programme) -> bool:
    """The sun moves through the year, so with it this goes by the half of the day."""
    start, end = programme.start, programme.end
    if not (start.event or end.event):
        return end.offset <= start.offset
    if not end.event and end.offset < _END_OF_NIGHT:
        return True
    return _is_after_noon(start) and not _is_after_noon(end)


def _is_after_noon(at: TimeOfDay) -> bool:
    return at.event in ("sunset", "dusk") if at.event else at.offset >= DAY / 2


def _reached(moment: datetime, now: datetime) -> bool:
    # By the wall clock, a time that summer time skips is reached at the jump. By the timestamp,
    # a time in the hour that autumn repeats stays reached once it has come.
    return now >= moment or now.timestamp() >= moment.timestamp()
