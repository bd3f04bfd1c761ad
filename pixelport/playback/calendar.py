"""The schedule as the page draws and edits it. It waits for the disk.

Each table's days and times come both as they were typed and as they were understood, so that the
page needs no reader of its own for "weekends" or "5:30 pm".
"""

import os
from datetime import date, datetime, timedelta
from typing import Any

from msgspec import structs

from pixelport.config.edit import as_data
from pixelport.config.hours import DAY, SunEvent, TimeOfDay
from pixelport.config.plan import Plan
from pixelport.config.playback import Programme
from pixelport.playback.schedule import describe_day

Json = dict[str, Any]


def describe_calendar(plan: Plan, now: datetime, week: int) -> Json:
    first = now.date() + timedelta(weeks=week)
    before, *days = (_day(plan, first + shift * DAY) for shift in range(-1, 7))
    # Without the outputs, which are nearly all of a large config.
    written = as_data(structs.replace(plan.file, output=())).get("play", ())
    tables = zip(plan.playback.programmes, written, strict=True)
    return {
        "now": _stamp(now),
        "days": days,
        "day_before": before,
        "has_location": plan.server.location is not None,
        "tables": [_table(programme, keys) for programme, keys in tables],
    }


def _day(plan: Plan, day: date) -> Json:
    def sun(event: SunEvent) -> str | None:
        if plan.server.location is None:
            return None
        from pixelport.playback.sun import sun_time  # only a config with a place pays for astral

        return _stamp(sun_time(event, day, plan.server.location, None))

    hours = describe_day(plan.playback.programmes, day, None)
    return {**hours, "sunrise": sun("sunrise"), "sunset": sun("sunset")}


def _table(programme: Programme, keys: Json) -> Json:
    return {
        "table": programme.number,
        "name": programme.title,
        "keys": keys,
        "days": sorted(programme.days),
        "start": _time(programme.start),
        "end": _time(programme.end),
        "missing": [p.name for p in dict.fromkeys(programme.paths) if not os.path.isfile(p)],
    }


def _time(time: TimeOfDay) -> Json:
    return {"event": time.event, "offset_s": int(time.offset.total_seconds())}


def _stamp(moment: datetime) -> str:
    return moment.astimezone().isoformat(timespec="seconds")
