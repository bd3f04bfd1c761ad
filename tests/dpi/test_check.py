"""What the config reader, `check` and `waveform` say about `dpi` outputs."""

import json

import pytest

from pixelport.config.load import parse_plan
from pixelport.errors import InputError
from pixelport.mapping.parts import PARTS
from tests.cli.invoke import invoke
from tests.cli.test_waveform import decoded_by_sigrok, runs_in
from tests.outputs.rig import WINDOWS, decode_strictly, pretend, table

HAT = '[server]\nhat = "DPIPixels-24"\n'


def dpi(**keys):
    return table(**{"driver": "dpi", "part": "WS2812C", "pixels": 3, **keys})


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    def run(command, config, *arguments, board=None, files=None):
        pretend(monkeypatch, tmp_path, board, files)
        (tmp_path / "config.toml").write_text(config)
        done = invoke(capsys, command, tmp_path / "config.toml", *arguments)
        assert done.status == 0, done.err
        return json.loads(done.out) if "--json" in arguments else done.out

    return run


@pytest.mark.parametrize(
    ("config", "text"),
    [
        (dpi(), "gpio.*is missing"),
        (HAT + dpi(), "port.*is missing"),
        (dpi(port=1), "none is named: set `hat` under"),
        (HAT + dpi(port=25), "DPIPixels-24 has ports 1 to 24"),
        (HAT + dpi(port=1, gpio=14), "both name the pin"),
        ('[server]\nhat = "DPIPixels-42"\n' + dpi(port=1), "unknown hat.*DPIPixels-24"),
        *((dpi(gpio=gpio), f"GPIO {gpio} is not a data pin") for gpio in (0, 3, 28, 53)),
        (HAT + dpi(port=3, name="roof") + dpi(gpio=18), "GPIO 18 is already used by .*roof"),
        (dpi(gpio=4, device="/a") + dpi(gpio=5, device="/b"), "all dpi outputs are on one card"),
        (dpi(gpio=4, part="APA102"), "needs a clock line"),
        (dpi(gpio=4, part="TM1814"), "rests high.*inverting buffer"),
        (dpi(gpio=4, invert=True), "remove `invert`"),
        (dpi(gpio=4, pixels=6817), "put at most 6816 on one pin"),
        ('[server]\nboard = "pi3"\n' + dpi(gpio=4, pixels=3404), "put at most 3403 on one pin"),
        (dpi(gpio=4) + dpi(gpio=5, part="WS2811-400"), "cannot share a symbol with WS2812C"),
    ],
)
def test_a_fault_is_told_once_with_its_fix(config, text):
    with pytest.raises(InputError, match=text) as raised:
        parse_plan(config)
    assert len(raised.value.problems) == 1


def test_a_full_hat_reaches_40_fps_inside_every_window_with_no_warning(run):
    config = HAT + "".join(dpi(port=port, pixels=800) for port in range(1, 25))
    sheet = run("check", config, "--json")
    assert sheet["warnings"] == []
    for output in sheet["outputs"]:
        assert output["max_fps"] == 40.9
        assert output["signal"]["picture"] == {"width": 1920, "height": 496, "refresh_hz": 40.06}
        margins = {name: p["margin_ns"] for name, p in output["timing"][0]["pulses"].items()}
        assert [margins[name] for name in ("T0H", "T1H", "T0L", "T1L")] == [66.5, 45, 10.4, 45]
    assert sheet["outputs"][0]["wiring"][0]["data"] == {"gpio": 14, "pin": 8}
    text = run("check", config)
    assert text.count("Signal of") == text.count("990 (+10)") == 1
    for words in (
        "port 24, GPIO 12 (pin 32)",
        "config.txt needs dtoverlay=vc4-kms-v3d and dtoverlay=pixelport-dpi",
        "cmdline.txt needs video=DPI-1:d",
        "the serial console would need GPIO 14",
    ):
        assert words in text


@pytest.mark.parametrize(
    "part", [part for part in PARTS if part.timing], ids=lambda part: part.name
)
def test_every_one_wire_part_is_driven_inside_its_windows(run, part):
    config = dpi(gpio=4, part=part.name, invert=part.framing.idle_high)
    pulses = run("check", config, "--json")["outputs"][0]["timing"][0]["pulses"].values()
    assert min(pulse["margin_ns"] for pulse in pulses) >= 0


def test_the_longest_string_sets_the_rate_of_all(run):
    sheet = run("check", dpi(gpio=4) + dpi(gpio=5, part="WS2816", pixels=800), "--json")
    assert [output["max_fps"] for output in sheet["outputs"]] == [20.6, 20.6]
    assert "the longer output on the display pins" in sheet["warnings"][0]
    assert "408 pixels would fit" in sheet["warnings"][1]


def test_clashes_and_missing_set_up_on_a_pi_are_warnings(run):
    boot = "enable_uart=1\ndtparam=spi=on\ndtoverlay=vc4-kms-dpi-generic,rgb888\n"
    spi = table(driver="spi", part="WS2812C", pixels=1, name="bus")
    config, files = dpi(gpio=14) + dpi(gpio=9) + spi, {"boot/firmware/config.txt": boot}
    warnings = "\n".join(run("check", config, "--json", board="pi4", files=files)["warnings"])
    for words in (
        "the serial console has GPIO 14",
        "SPI has GPIO 9",
        "'bus' also takes GPIO 9",
        "dtoverlay=vc4-kms-dpi-generic puts the text console on every pin",
        "no display card has a DPI connector",
    ):
        assert words in warnings


@pytest.mark.parametrize("word", ["", "video=DPI-1:d"])
def test_a_console_on_the_display_is_a_warning(run, word):
    files = {"sys/class/drm/card2-DPI-1/status": "", "proc/cmdline": f"quiet {word}\n"}
    warnings = run("check", dpi(gpio=18), "--json", board="pi5", files=files)["warnings"]
    assert ["add video=DPI-1:d" in text for text in warnings] == ([] if word else [True])


@pytest.mark.parametrize("part", WINDOWS)
def test_waveform_has_every_pulse_in_its_window_and_sigrok_reads_it(run, tmp_path, part):
    vcd = run("waveform", HAT + dpi(port=7, part=part), "--color", "1234A7")
    wire = bytes.fromhex("3434 1212 a7a7" if part == "WS2816" else "34 12 a7") * 3
    assert decode_strictly(runs_in(vcd), WINDOWS[part]) == wire
    if part in ("WS2812C", "WS2816"):
        assert decoded_by_sigrok(tmp_path, vcd) == wire


def test_each_part_keeps_its_own_highs_beside_others(run):
    config = dpi(gpio=4, name="plain") + dpi(gpio=5, name="long", part="UCS8903")
    for name, zero_ns in (("plain", 286.5), ("long", 416.7)):
        runs = runs_in(run("waveform", config, "--output", name, "--color", "000000"))
        assert [ns for level, ns in runs[:48] if level] == [pytest.approx(zero_ns, abs=1)] * 24
