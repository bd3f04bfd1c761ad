"""Which `[[play]]` is due. The time is an argument."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from pixelport.config.playback import Programme


@dataclass(frozen=True, slots=True)
class Showing:
    """A programme's hours on one day."""

    programme: Programme
    day: date


def showings_at(programmes: Iterable[Programme], now: datetime) -> list[Showing]:
    """Those whose hours hold `now`, in the config's order. A naive `now` is local time."""
    showings = []
    for programme in programmes:
        for day in (now.date() - timedelta(days=1), now.date()):
            midnight = datetime.combine(day, time(), now.tzinfo)
            if (
                day.weekday() in programme.days
                and _reached(midnight + programme.start, now)
                and not _reached(midnight + programme.end, now)
            ):
                showings.append(Showing(programme, day))
    return showings


def _reached(moment: datetime, now: datetime) -> bool:
    # By the wall clock, a time that summer time skips is reached at the jump. By the timestamp,
    # a time in the hour that autumn repeats stays reached once it has come.
    return now >= moment or now.timestamp() >= moment.timestamp()
