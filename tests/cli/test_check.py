import json
import os
import re

import pytest

from tests.cli.invoke import invoke
from tests.outputs.rig import pretend, table
from tests.support.running import pixelport

SUPPLY = '[[supply]]\nname = "psu"\nvolts = 12\namps = 10\n'
ROOF = table(name="roof", driver="spi", part="WS2815A-5054MP", supply="psu", pixels=300)

FOLLOW = '[server]\nclock = "follow"\n'


def spi(bus=0, **keys):
    keys = {"part": "WS2812C", "pixels": 10, **keys}
    return table(driver="spi", device=f"/dev/spidev{bus}.0", **keys)


def rpi(**keys):
    return table(**{"driver": "rpi", "part": "WS2812C", "pixels": 10, **keys})


def bridge(protocol, **keys):
    usual = {"device": "COM3", "baud": 2_000_000, "pixels": 10, "fps": 10}
    return table(driver="serial", protocol=protocol, **usual | keys)


def node(driver, **keys):
    return table(driver=driver, host="node.test", **{"pixels": 10, **keys})


def board(name):
    return f'[server]\nboard = "{name}"\n'


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    """Returns the JSON, with the text form under "text"."""
    pretend(monkeypatch, tmp_path / "desk")

    def run(*tables):
        (tmp_path / "config.toml").write_text("".join(tables))
        text, data = (
            invoke(capsys, "check", tmp_path / "config.toml", *f) for f in ([], ["--json"])
        )
        assert (text.status, data.status, text.err) == (0, 0, "")
        sheet = json.loads(data.out)
        assert all(warning in text.out for warning in sheet["warnings"])
        return sheet | {"text": text.out}

    return run


def test_a_healthy_config(check):
    sheet = check(SUPPLY, ROOF, table(part="WS2816", pixels=120, format="rgb16"))
    roof, sign = sheet["outputs"]
    assert (sheet["channels"], sheet["warnings"]) == (1620, [])
    assert (roof["part"], roof["pixels"], roof["frame_bytes"]) == ("WS2815A-5054MP", 300, 900)
    assert (roof["max_fps"], roof["max_amps"], roof["max_watts"]) == (101.9, 15.15, 181.8)
    assert (sign["frame_bytes"], sign["strings"][0]["start_channel"]) == (720, 901)
    (supply,) = sheet["supplies"]
    assert (supply["idle_amps"], supply["max_amps"], supply["max_watts"]) == (0.75, 15.15, 181.8)
    for words in (
        "E1.31 2/391-4/90, Art-Net 1/391-3/90, DDP 900-1619",
        "dimmed to 64%",
        "classic WS2815",
        "GPIO 10 (pin 19)",
        "dtparam=spi=on",
        "no warnings",
    ):
        assert words in sheet["text"]


def test_the_command_opens_no_device_and_a_wrong_config_gives_2(tmp_path):
    (tmp_path / "config.toml").write_text(table(driver="file", path="out.bin", pixels=1))
    assert pixelport("check", "config.toml", cwd=tmp_path).returncode == 0
    assert os.listdir(tmp_path) == ["config.toml"]
    (tmp_path / "config.toml").write_text(rpi(dma=5))
    done = pixelport("check", "config.toml", "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "config.toml:5: output[1].dma" in done.stderr


def test_addresses_follow_the_inputs(check):
    inputs = (
        '[[input]]\nprotocol = "e131"\nuniverse = 10\nchannels_per_universe = 512\n'
        '[[input]]\nprotocol = "ddp"\noffset = 9000\nstart_channel = 601\n'
    )
    sheet = check(inputs, table(pixels=170), table(pixels=100))
    assert len(sheet["outputs"][0]["strings"][0]["addresses"]) == 1
    assert "E1.31 10/511-11/298, DDP 9000-9209 (from channel 601)" in sheet["text"]


def test_a_supply_adds_up_its_strings_across_outputs(check):
    strings = "".join(
        f"[[output.string]]\npixels = 100\n{keys}\n"
        for keys in ('supply = "psu"', "nulls_after = 4")
    )
    sheet = check(SUPPLY, ROOF, table(part="WS2815"), strings)
    assert (sheet["supplies"][0]["max_amps"], sheet["outputs"][1]["max_amps"]) == (16.6, 2.91)
    assert [each["estimated"] for each in sheet["outputs"]] == [False, True]
    assert "16.60 A, 199.2 W (estimate)" in sheet["text"]


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ({"part": "WS2812C", "pixels": 1024}, 32.3),
        ({"driver": "file", "path": "x", "part": "WS2816", "pixels": 1024}, 16.2),
        ({"driver": "spi", "part": "WS2813B", "pixels": 1024}, 31.2),
        ({"driver": "rpi", "part": "WS2813B", "pixels": 1024}, 32.2),
        ({"driver": "serial", "device": "COM3", "pixels": 300}, 12.7),
    ],
)
def test_a_rate_out_of_reach_names_the_pixels_that_fit(check, keys, limit):
    def too_slow(sheet):
        return [each for each in sheet["warnings"] if "would fit" in each]

    sheet = check(table(**keys))
    assert sheet["outputs"][0]["max_fps"] == limit
    fit = int(re.search(r"(\d+) pixels would fit", *too_slow(sheet))[1])
    assert not too_slow(check(table(**keys | {"pixels": fit})))
    assert too_slow(check(table(**keys | {"pixels": fit + 1})))


def test_the_longer_pwm_channel_sets_the_rate_of_both(check):
    sheet = check(rpi(), rpi(gpio=13, pixels=1024, fps=30))
    assert [each["max_fps"] for each in sheet["outputs"]] == [32.2, 32.2]
    assert any("other PWM channel" in each for each in sheet["warnings"])


def test_timing_covers_every_board_unless_one_is_named(check):
    timing = check(spi())["outputs"][0]["timing"]
    assert [each["pulses"]["T0H"]["ns"] for each in timing] == [320, 315, 316, 320]
    assert timing[0]["pulses"]["T0L"] == {"ns": 960, "window": [580, 1000], "margin_ns": 40}
    sheet = check(board("pi4"), spi())
    assert re.search(r"Pi 4 at 500 MHz +316 \(\+64\) +632 \(\+52\)", sheet["text"])
    assert "Pi 3" not in sheet["text"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (board("pi3") + rpi(), "T0H is 417 ns, 37 ns over 380; T1L is 417 ns, 163 ns under 580"),
        (board("pi4") + rpi(part="WS2816"), "T0H is 407 ns, 87 ns over 320; T1H is 815 ns, 15 ns"),
        (spi(speed_hz=2_400_000), "Remove `speed_hz`"),
        ('[[part]]\nname = "odd"\nt1h = [100, 110]\n' + spi(part="odd"), "No SPI speed fits"),
        (board("pi4") + spi(1), "no DMA"),
        (board("pi4") + spi(3), "stretches the lows"),
        (spi(6, part="WS2816"), "WS2816 cannot work there"),
        (bridge("awa", baud=115200), "set baud = 2000000"),
        (bridge("awa", pixels=4097), "more than 4096 pixels"),
        (bridge("awa", part="SK6812", format="rgbw"), "takes no RGBW"),
        (board("pi3") + spi(4), "no SPI bus 4"),
        (FOLLOW + node("e131"), "the sender's rate, up to 1000 fps, is more than the 44"),
        (node("artnet", fps=45), "45 fps is more than the 44"),
        (FOLLOW + "keep_alive = 1.1\n" + node("e131", fps=44), "set keep_alive to 1 or less"),
        (FOLLOW + "keep_alive = 2.5\n" + node("ddp"), "set keep_alive to 1 or less"),
        (board("pi4") + spi(pixels=5442, fps=1), "at most 5441 pixels"),
        (spi(dither=True), "at 40 fps, dither shows"),
        (table(driver="ddp", host="wled.test", pixels=1, fps=0.2), "time out"),
        (table(driver="e131", host="wled.test", pixels=200) * 2, "universe = 3"),
        (table(pixels=1, format="rgbw"), "no white LED"),
    ],
    ids=range(20),
)
def test_one_fault_gives_one_warning(check, config, words):
    (warning,) = check(config)["warnings"]
    assert words in warning


def test_under_the_follow_clock_the_rate_is_the_senders_unless_the_output_has_one(check):
    sheet = check(FOLLOW, table(pixels=1), table(pixels=1, fps=30))
    assert [each["fps"] for each in sheet["outputs"]] == [1000, 30]
    assert "up to 1000" in sheet["text"]


@pytest.mark.parametrize(
    ("keys", "says"), [({}, True), ({"pad": True}, False), ({"pixels": 340}, False)]
)
def test_a_short_last_universe_is_offered_padding(check, keys, says):
    sheet = check("[server]\nkeep_alive = 9\n", node("e131", **keys))
    assert any("pad = true" in note for note in sheet["notes"]) == says
    assert sheet["warnings"] == []


def test_dither_is_held_to_the_rate_that_the_wire_allows(check):
    assert check(spi(dither=True, fps=200))["warnings"] == []
    assert "at 62.66 fps, dither" in check(spi(dither=True, fps=200, pixels=500))["warnings"][1]


@pytest.mark.parametrize(
    ("part", "volts", "needed"),
    [
        ("WS2812C", 5, False),
        ("WS2813B", 5, False),
        ("WS2813C", 5, True),
        ("WS2815A", 12, True),
        ("WS2816", 5, True),
        ("WS2816", 4.5, False),
    ],
)
def test_level_shifters(check, part, volts, needed):
    sheet = check(f'[[supply]]\nname = "psu"\nvolts = {volts}\n', spi(part=part, supply="psu"))
    assert sheet["outputs"][0]["level_shifter"]["needed"] is needed


def test_five_buses_of_a_pi_4(check):
    sheet = check(board("pi4"), *(spi(bus, pixels=400) for bus in (0, 3, 4, 5, 6)))
    wirings = [each["wiring"][0] for each in sheet["outputs"]]
    assert [each["data"]["pin"] for each in wirings] == [19, 3, 31, 8, 38]
    assert [each["boot_lines"][0] for each in wirings] == [
        f"dtoverlay=spi{bus}-1cs" for bus in (0, 3, 4, 5, 6)
    ]
    rivals = [" ".join(each["clashes"]).partition(" would")[0] for each in wirings]
    assert rivals == ["", "I²C", "1-Wire", "the serial console", "I²S audio"]
    # bcm2711.dtsi gives only bus 0 DMA, and without it a byte takes nine clocks.
    assert ["no DMA" in each for each in sheet["warnings"]] == [True] * 4
    with_dma, *without = (each["max_fps"] for each in sheet["outputs"])
    assert without == pytest.approx([with_dma * 8 / 9] * 4, abs=0.1)
    assert "spidev.bufsiz=65536" in sheet["text"]


def test_two_outputs_on_one_pin_are_a_warning(check):
    warnings = check(board("pi4"), spi(6, name="tree"), rpi(name="roof"))["warnings"]
    assert "output 'tree': output 'roof' also takes GPIO 18: move one" in warnings


def test_on_a_pi_its_own_files_are_checked(check, tmp_path, monkeypatch):
    files = {
        "boot/config.txt": "dtparam=i2c_arm=on,spi\nenable_uart=1\nforce_turbo=1",
        "dev/spidev3.0": "",
        "sys/module/spidev/parameters/bufsiz": "4096",
        "sys/module/snd_bcm2835/refcnt": "0",
    }
    pretend(monkeypatch, tmp_path / "pi", "pi4", files)
    warnings = "\n".join(check(spi(3, pixels=400), spi(5), rpi())["warnings"])
    for words in (
        "I²C has GPIO 2 and 3",
        "spidev.bufsiz=65536 to the one line of /boot/cmdline.txt",
        "add dtoverlay=spi5-1cs to /boot/config.txt",
        "the serial console has GPIO 14 and 15",
        "dtparam=audio=off",
    ):
        assert words in warnings
    monkeypatch.setattr(os, "access", lambda path, _: "spidev" not in str(path))
    assert "usermod -aG spi" in check(spi(3))["warnings"][0]


@pytest.mark.parametrize(("headphones", "warns"), [("Y\n", True), ("N\n", False)])
def test_audio_is_judged_by_the_jack_not_by_the_module(
    check, tmp_path, monkeypatch, headphones, warns
):
    files = {"sys/module/snd_bcm2835/parameters/enable_headphones": headphones}
    pretend(monkeypatch, tmp_path / "pi", "pi4", files)
    assert any("analogue audio" in each for each in check(rpi())["warnings"]) == warns


def test_a_pi_5_has_dma_for_four_buses(check):
    assert check(board("pi5"), *map(spi, (0, 1, 2, 3)))["warnings"] == []
    for config in (board("pi5"), ""):
        (warning,) = check(config, *map(spi, (0, 1, 2, 3, 5)))["warnings"]
        assert "DMA for 4 SPI buses" in warning


@pytest.mark.parametrize("name", ["pi3", "pi4"])
def test_only_two_dma_channels_pass_without_a_warning(check, name):
    def said(dma):
        return "".join(w for w in check(board(name), rpi(dma=dma))["warnings"] if "DMA" in w)

    channels = [dma for dma in range(15) if dma != 5]
    assert [dma for dma in channels if not said(dma)] == [9, 10]
    runs = [dma for dma in channels if "stays off" not in said(dma)]
    assert runs == ([9, 10] if name == "pi4" else [9, 10, 11, 12, 13, 14])


@pytest.mark.parametrize(
    ("pixels", "warns"),
    [(85, False), (86, True), (255, True), (256, False), (341, False), (342, True), (511, True)],
)
def test_the_lengths_of_tpm2_that_wled_miscounts(check, pixels, warns):
    said = check(bridge("tpm2", pixels=pixels))["warnings"]
    assert ["changes its baud rate" in each and "adalight" in each for each in said] == [
        True
    ] * warns


def test_on_a_pi_5_the_wrong_driver_and_board_are_named(check, tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path / "pi", "pi5", {"dev/spidev0.0": ""})
    assert "cannot work on a Raspberry Pi 5" in check(rpi())["warnings"][0]
    assert "this is a Pi 5" in check(board("pi3"), spi())["warnings"][0]


def test_names_cannot_steer_the_terminal(check):
    name = "[/bold]\x1b[2J\nwarning: forged"
    sheet = check(spi(name=name))
    assert sheet["outputs"][0]["name"] == name
    assert "[/bold]\\x1b[2J\\nwarning: forged" in sheet["text"]
    assert "\x1b" not in sheet["text"] and "\nwarning" not in sheet["text"]
