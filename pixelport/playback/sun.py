"""When the sun rises and sets, on every day and at every latitude.

astral raises where an event does not happen. A schedule needs an answer all the same, so it gets
the one that the days before lead up to: as polar night comes, sunrise and sunset close in on noon,
and as the midnight sun comes, on midnight.
"""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from astral import Observer, sun

from pixelport.config.hours import SunEvent

_HALF_DAY = timedelta(hours=12)
# The sun's height at each event, in degrees: its upper edge through the air, and civil twilight.
_ELEVATION = {"dawn": -6.0, "sunrise": -0.833, "sunset": -0.833, "dusk": -6.0}


@lru_cache(maxsize=256)
def sun_time(
    event: SunEvent, day: date, location: tuple[float, float], zone: tzinfo | None
) -> datetime:
    """The event before or after that day's noon, in `zone`, or else in naive local time."""
    observer = Observer(*location)
    # In the sun's own time, a date runs from one solar midnight to the next. In the clock's, a
    # summer sunset in Iceland falls on the next date, and astral gives the wrong evening's.
    solar = timezone(timedelta(hours=location[1] / 15))
    solar_day = datetime.combine(day, time(12), zone).astimezone(solar).date()
    try:
        moment: datetime = getattr(sun, event)(observer, solar_day, tzinfo=solar)
    except ValueError:
        moment = datetime.combine(solar_day, time(12), solar)
        # By the mean of noon and midnight, which is clear also on the days at the edge.
        heights = (
            sun.elevation(observer, at.astimezone(UTC), with_refraction=False)
            for at in (moment, moment + _HALF_DAY)
        )
        if sum(heights) / 2 > _ELEVATION[event]:
            moment += _HALF_DAY if event in ("sunset", "dusk") else -_HALF_DAY
    local = moment.astimezone(zone).replace(microsecond=0)
    return local if zone else local.replace(tzinfo=None)
