from datetime import date, datetime, timedelta

import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.playback.schedule import showings_on


def programme(keys, before="", path=None):
    text = f'{before}\n[[output]]\npixels = 1\n[[play]]\nfiles = ["a.fseq"]\n{keys}'
    return parse_plan(text, path).playback.programmes[0]


@pytest.mark.parametrize(
    ("typed", "minutes"),
    [
        ('"17:30"', 1050),
        ("17:30:00", 1050),
        ('"17.30"', 1050),
        ('"5:30 PM"', 1050),
        ('"5pm"', 1020),
        ('"12:15 a.m."', 15),
        ('"12 pm"', 720),
        ('"7:05"', 425),
    ],
)
def test_times_as_people_type_them(typed, minutes):
    assert programme(f"start = {typed}").start.offset == timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("keys", "hours"),
    [('end = "24:00"', 24), ("", 24), ('start = "22:00"\nend = "2:00"', 26)],
)
def test_an_end_that_is_not_after_the_start_is_the_next_day(keys, hours):
    (showing,) = showings_on([programme(keys)], date(2026, 12, 1), None)
    assert showing.end - datetime(2026, 12, 1) == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        ('["Mon", "WEDNESDAY", "thurs"]', {0, 2, 3}),
        ('"fri-mon"', {4, 5, 6, 0}),
        ('["weekends", "tue"]', {1, 5, 6}),
        ('"mon, fri"', {0, 4}),
    ],
)
def test_days(typed, days):
    assert programme(f"days = {typed}").days == days


@pytest.mark.parametrize(
    "keys",
    [
        'start = "25:00"',
        'end = "7"',
        'end = "13 pm"',
        'end = "dusk"',
        'end = "sunset+30"',
        'dates = "24-12"',
        'dates = "12/24"',
        'dates = "2026-12-24..01-06"',
        'dates = "2027-01-06..2026-12-24"',
        'days = "t"',
        'days = "mon-"',
    ],
)
def test_a_bad_value_names_its_line_and_key(keys):
    with pytest.raises(ConfigError, match=rf"config:6: play\[1\]\.{keys.split()[0]}: .* write"):
        programme(keys)


def test_files_are_needed():
    with pytest.raises(ConfigError, match="files: is missing"):
        parse_plan("[[output]]\npixels = 1\n[[play]]\n")


def test_files_lie_in_the_folder_or_else_beside_the_config(tmp_path):
    path = tmp_path / "config.toml"
    assert programme("", path=path).files == (tmp_path / "a.fseq",)
    assert programme("", '[playback]\nfolder = "s"', path).files == (tmp_path / "s/a.fseq",)
