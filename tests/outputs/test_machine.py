import re

import pytest

from pixelport.config.load import parse_plan
from pixelport.diagnostics.report import max_fps, plan_warnings
from pixelport.hardware.machine import Machine, this_board, this_machine
from tests.outputs.rig import outputs_of, pretend, table
from tests.support.needs import ROOT


@pytest.mark.parametrize(
    ("model", "board"),
    [
        ("Raspberry Pi Zero 2 W Rev 1.0", "pi3"),
        ("Raspberry Pi 2 Model B Rev 1.1", "pi3"),
        ("Raspberry Pi 400 Rev 1.0", "pi4"),
        ("Raspberry Pi Compute Module 4 Rev 1.1", "pi4"),
        ("Raspberry Pi 500 Rev 1.0", "pi5"),
        ("Raspberry Pi 9 Model B", None),
        ("Orange Pi 5", None),
    ],
)
def test_the_board_is_read_from_the_device_tree(tmp_path, monkeypatch, model, board):
    pretend(monkeypatch, tmp_path, files={"proc/device-tree/model": model + "\0"})
    assert this_board() == board


def test_a_desk_computer_says_nothing(tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path, files={"boot/config.txt": "core_freq=1"})
    assert this_machine() == Machine()


@pytest.mark.parametrize(
    "page",
    [
        "raspberry-pi",
        "outputs",
        "parts",
        "config",
        "merging",
        "sync-and-loss",
        "colour-and-power",
        "large-rigs",
    ],
)
def test_the_configs_in_the_docs_are_healthy(tmp_path, monkeypatch, page):
    pretend(monkeypatch, tmp_path)
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    configs = re.findall(r"```toml\n(.*?)```", text, re.S)
    assert configs
    assert [warning for each in configs for warning in plan_warnings(parse_plan(each))] == []


@pytest.mark.parametrize(
    ("row", "keys"),
    [
        ("`spi` | 24-bit", {"driver": "spi", "part": "WS2812C"}),
        ("`spi` | WS2816", {"driver": "spi", "part": "WS2816"}),
        ("`rpi` | 24-bit", {"driver": "rpi", "part": "WS2812C"}),
        ("115200 baud | 24-bit", {"driver": "serial", "device": "COM3"}),
    ],
)
def test_the_frame_rates_in_the_docs_are_those_of_check(tmp_path, monkeypatch, row, keys):
    pretend(monkeypatch, tmp_path)
    outputs = (outputs_of(table(pixels=n, **keys))[0] for n in (100, 300, 600, 1000, 1500))
    rates = " | ".join(f"{max_fps(output):.0f}" for output in outputs)
    assert f"{row} | {rates} |" in (ROOT / "docs/raspberry-pi.md").read_text(encoding="utf-8")
