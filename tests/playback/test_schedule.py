from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from pixelport.config.load import parse_plan
from pixelport.playback.schedule import showings_at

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
