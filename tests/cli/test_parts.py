import json

import pytest

from tests.cli.invoke import invoke
from tests.support.running import pixelport

DATASHEETS = ["WS2812C-2020-V1", "WS2813B-V5", "WS2813C-2121", "WS2815A-5054MP", "WS2816-2427"]
DATASHEETS += ["WS2814", "WS2814A", "WS2805", "TM1814", "UCS8903", "UCS8904", "UCS2904"]
DATASHEETS += ["GS8208", "WS2801", "HD108"]
ESTIMATES = ["WS2811", "WS2812B", "WS2815", "SK6812-RGBW", "APA102", "SK9822", "WS2811-400"]


def test_the_list_marks_estimates():
    done = pixelport("parts")
    sources = {
        words[0]: words[-1] for line in done.stdout.splitlines()[1:-2] if (words := line.split())
    }
    assert sources == dict.fromkeys(DATASHEETS, "datasheet") | dict.fromkeys(ESTIMATES, "estimates")


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("ws2816", ["GRB48", "3.3-5.5 V", "200-320 ns", "16.2 fps", "10 kHz", "built-in gamma"]),
        ("WS2815A", ["9.5-13.5 V", "50.5 mA", "32.3 fps", "classic WS2815", "74AHCT125"]),
        ("WS2815", ["the brightest counts", "14.5 mA", "estimates"]),
        ("WS2812C", ["3.3 V is enough", "5 m"]),
        ("apa-102", ["BGR24 clocked"]),
    ],
)
def test_one_part_in_full(capsys, name, facts):
    out = invoke(capsys, "parts", name).out
    assert [fact for fact in facts if fact not in out] == []


def test_an_unknown_part_gets_a_suggestion(capsys):
    done = invoke(capsys, "parts", "WS2851")
    assert (done.status, done.out) == (2, "")
    assert "did you mean" in done.err and "WS2815" in done.err


def test_a_configs_own_parts_are_listed(capsys, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('[[part]]\nname = "mine\\u001b"\nidle_ma = 7\n[[output]]\npixels = 1')
    out = invoke(capsys, "parts", "--config", config).out
    assert "mine\\x1b" in out and "the config" in out
    assert (
        json.loads(invoke(capsys, "parts", "mine", "--config", config, "--json").out)["idle_ma"]
        == 7
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("TM1814", ("header 20202020DFDFDFDF", "rests high", "200 µs high", "0 to 63")),
        ("WS2801", ("pause of 500 µs", "leaves out its full current")),
        ("WS2805", ("RGBWC40", "W 12, C 12 mA")),
    ],
)
def test_a_profile_shows_the_framing_and_what_is_assumed(capsys, name, words):
    shown = invoke(capsys, "parts", name).out
    assert [each for each in words if each not in shown] == []
