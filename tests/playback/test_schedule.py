from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import pytest

from pixelport.config.load import parse_plan
from pixelport.playback.schedule import showings_at, showings_on

BERLIN = ZoneInfo("Europe/Berlin")


def lit_spans(keys, first_day, days=2):
    """Walks real time by the minute: (local start, minutes) for each stretch that plays."""
    text = f'[[output]]\npixels = 1\n[[play]]\nfiles = ["a.fseq"]\n{keys}'
    programmes = parse_plan(text).playback.programmes
    start = datetime.fromisoformat(first_day).replace(tzinfo=BERLIN).astimezone(UTC)
    minutes = ((start + timedelta(minutes=n)).astimezone(BERLIN) for n in range(days * 1440))
    runs = groupby(minutes, lambda now: bool(showings_at(programmes, now)))
    return [(f"{(s := list(run))[0]:%a %H:%M}", len(s)) for lit, run in runs if lit]


@pytest.mark.parametrize(
    ("keys", "first_day", "spans"),
    [
        ('start="17:00"\nend="22:30"', "2026-12-04", [("Fri 17:00", 330), ("Sat 17:00", 330)]),
        # The hours after midnight belong to the day on which they began.
        ('days=["fri"]\nstart="22:00"\nend="02:00"', "2026-12-04", [("Fri 22:00", 240)]),
        ('days=["sat"]', "2026-12-04", [("Sat 00:00", 1440)]),
        ("", "2026-12-04", [("Fri 00:00", 2880)]),
        # On 29 March 02:00 becomes 03:00.
        ('days=["sat"]\nstart="22:00"\nend="04:00"', "2026-03-28", [("Sat 22:00", 300)]),
        ('days=["sun"]\nstart="02:30"\nend="03:15"', "2026-03-28", [("Sun 03:00", 15)]),
        ('days=["sun"]\nstart="01:00"\nend="02:30"', "2026-03-28", [("Sun 01:00", 60)]),
        # On 25 October 03:00 becomes 02:00. Nothing starts twice.
        ('days=["sat"]\nstart="22:00"\nend="04:00"', "2026-10-24", [("Sat 22:00", 420)]),
        ('days=["sun"]\nstart="01:00"\nend="02:30"', "2026-10-24", [("Sun 01:00", 90)]),
        ('days=["sun"]\nstart="02:30"\nend="04:00"', "2026-10-24", [("Sun 02:30", 150)]),
    ],
)
def test_hours(keys, first_day, spans):
    assert lit_spans(keys, first_day) == spans


PLACES = {
    "London": ([51.5, -0.12], "Europe/London"),
    "Los Angeles": ([34.05, -118.24], "America/Los_Angeles"),
    "Reykjavik": ([64.15, -21.94], "Atlantic/Reykjavik"),
    "Tromso": ([69.65, 18.96], "Europe/Oslo"),
    "Kiritimati": ([1.87, -157.43], "Pacific/Kiritimati"),
}


def hours(place, keys, day):
    location, zone = PLACES[place]
    text = f'[server]\nlocation = {location}\n[[output]]\npixels = 1\n[[play]]\nfiles = "a"\n{keys}'
    day, zone = datetime.fromisoformat(day), ZoneInfo(zone)
    found = showings_on(parse_plan(text).playback.programmes, day.date(), zone)
    midnight = day.replace(tzinfo=zone)
    return [(at - midnight) / timedelta(hours=1) for each in found for at in (each.start, each.end)]


@pytest.mark.parametrize(
    ("place", "start", "end", "day", "expected"),
    [
        # Hours from midnight, within five minutes of the almanac's times.
        ("London", "sunset-0:30", "22:00", "2026-12-21", [15.39, 22]),
        ("London", "Dusk", "01:00", "2026-12-21", [16.57, 25]),
        ("London", "22:00", "sunrise + 0:15", "2026-12-21", [22, 32.32]),
        ("London", "sunrise", "02:00", "2026-12-21", [8.07, 26]),
        ("London", "sunset", "21:00", "2026-06-21", []),
        ("London", "06:00", "sunrise", "2026-06-21", []),
        ("Los Angeles", "sunset", "24:00", "2026-12-21", [16.8, 24]),
        ("Reykjavik", "sunset", "sunrise", "2026-06-21", [24.06, 26.92]),
        ("Kiritimati", "sunrise", "sunset", "2026-03-20", [6.56, 18.67]),
        # Polar night, in which there is still twilight, and the midnight sun.
        ("Tromso", "sunset", "sunrise", "2026-12-21", [11.74, 35.74]),
        ("Tromso", "dusk", "22:00", "2026-12-21", [13.88, 22]),
        ("Tromso", "sunset", "sunrise", "2026-06-21", []),
        ("Tromso", "sunset", "22:00", "2026-06-21", []),
    ],
)
def test_hours_by_the_sun(place, start, end, day, expected):
    found = hours(place, f'start = "{start}"\nend = "{end}"', day)
    assert found == pytest.approx(expected, abs=5 / 60)


@pytest.mark.parametrize("place", ["Tromso", "Reykjavik"])
@pytest.mark.parametrize("keys", ['start="sunset"\nend="sunrise"', 'start="dusk"\nend="dawn"'])
def test_the_night_changes_smoothly_through_a_northern_year(place, keys):
    days = [f"{datetime(2026, 1, 1) + timedelta(days=n):%Y-%m-%d}" for n in range(365)]
    nights = [span[1] - span[0] if (span := hours(place, keys, day)) else 0 for day in days]
    # The last night of spring is still over an hour long, and the clocks change by one.
    assert max(abs(b - a) for a, b in pairwise(nights)) < 2
    assert max(nights) > 17


@pytest.mark.parametrize(
    ("dates", "plays", "rests"),
    [
        ('"11-25..01-06"', ["2026-11-25", "2027-01-06"], ["2026-11-24", "2027-01-07"]),
        ('["12-24", "2-29"]', ["2031-12-24", "2028-02-29"], ["2026-12-25", "2027-03-01"]),
        ("[2026-12-24]", ["2026-12-24"], ["2027-12-24"]),
        ('"2026-12-31 .. 2027-01-01"', ["2027-01-01"], ["2026-01-01", "2027-12-31"]),
        ('"12-01..12-31"\ndays = "fri"', ["2026-12-25"], ["2026-12-24", "2027-01-01"]),
    ],
)
def test_dates(dates, plays, rests):
    days = [*plays, *rests]
    assert [day for day in days if hours("London", f"dates = {dates}", day)] == plays
