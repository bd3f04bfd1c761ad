"""The later parts on a data line: their pulses, headers, trailers and polarity."""

# ruff: noqa: F811 (the fixtures come from the drivers' own tests)

import re
import subprocess
from types import SimpleNamespace

import pytest

from pixelport.config.load import parse_plan
from pixelport.diagnostics.report import plan_warnings
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.waveform import vcd_lines
from pixelport.mapping.parts import PARTS, RESERVED_PARTS
from pixelport.outputs.drivers import spi
from pixelport.outputs.traits import traits_of
from tests.cli.test_waveform import decoded_by_sigrok, sigrok
from tests.outputs.rig import (
    WINDOWS_8_BIT,
    bit_text,
    noise,
    opened,
    outputs_of,
    pretend,
    runs_of,
    table,
)
from tests.outputs.test_rpi import library, spelled  # noqa: F401
from tests.outputs.test_spi import CLOCKS_MHZ, spidev, tick_ns  # noqa: F401
from tests.support.needs import need_program


def within_150(*pulses):
    return tuple((ns - 150, ns + 150) for ns in pulses)


# Not from the product's table: the windows of each pulse in ns, the shortest bit, and the reset in
# us. The Worldsemi and TM1814 figures are their sheets'. The rest lie around the nominal pulses.
WORLDSEMI = (WINDOWS_8_BIT, 1250, 280)
UCS = (within_150(400, 800, 850, 450), 1250, 280)
ONE_WIRE = {
    "WS2814": WORLDSEMI,
    "WS2814A": WORLDSEMI,
    "WS2805": WORLDSEMI,
    "TM1814": (((310, 410), (650, 1000), (0, 126_000), (0, 126_000)), 1250, 200),
    "UCS8903": UCS,
    "UCS8904": UCS,
    "UCS2904": UCS,
    "GS8208": (within_150(312, 937, 937, 312), 1250, 300),
    "WS2811-400": (within_150(500, 1200, 2000, 1300), 2500, 280),
}
# 22.5 mA for each colour, and then its complement.
HEADERS = {"TM1814": bytes.fromhex("20202020 dfdfdfdf")}
CLOCKED = [
    ("WS2801", {}, "010203 040506"),
    ("APA102", {"gain": 5}, "00000000 e5010203 e5040506 0000000000"),
    ("HD108", {}, "00" * 16 + "ffff010203040506 ffff0708090a0b0c" + "ff" * 8),
    ("HD108", {"gain": 1}, "00" * 16 + "8421010203040506 84210708090a0b0c" + "ff" * 8),
]


def test_every_later_part_is_listed_here():
    later = {part.name for part in PARTS if part not in RESERVED_PARTS}
    assert later <= {*ONE_WIRE, *(name for name, *_ in CLOCKED)}


def decode(runs, part):
    """The bytes in (level, ns) runs, each pulse of which must lie in its window."""
    (t0h, t1h, t0l, t1l), shortest_bit, reset_us = ONE_WIRE[part]
    for level, ns in (runs[0], runs[-1]):
        assert level == (part == "TM1814") and ns > reset_us * 1000
    pulses, bits = [ns for _, ns in runs[1:]], ""
    for first, second in zip(pulses[::2], pulses[1::2], strict=True):
        one = first >= t1h[0]
        (low, high), (rest_low, rest_high) = (t1h, t1l) if one else (t0h, t0l)
        bits += str(int(one))
        assert low <= first <= high and first + second >= shortest_bit
        assert rest_low <= second <= rest_high or 2 * len(bits) == len(pulses)
    return int(bits, 2).to_bytes(len(bits) // 8)


@pytest.mark.parametrize("board", CLOCKS_MHZ)
@pytest.mark.parametrize("part", ONE_WIRE)
def test_on_spi_every_pulse_lies_in_its_window(spidev, tmp_path, monkeypatch, part, board):
    pretend(monkeypatch, tmp_path, board)
    with opened(spidev.table(part=part, pixels=10)) as driver:
        frame = noise(driver.outputs[0].frame_bytes)
        driver.write([frame])
    (transfer,) = spidev.transfers
    for clock in CLOCKS_MHZ[board]:
        runs = runs_of(bit_text(transfer), tick_ns(spidev.speed(), clock))
        assert decode(runs, part) == HEADERS.get(part, b"") + frame


def test_an_inverting_level_shifter_spares_spi_from_resting_high(spidev):
    for invert in (False, True):
        with opened(spidev.table(part="TM1814", pixels=1, invert=invert)) as driver:
            driver.write([b"wrgb"])
        config = table(driver="spi", part="TM1814", format="rgbw", pixels=1, invert=invert)
        assert ["74AHCT14" in text for text in plan_warnings(parse_plan(config))] == [True][invert:]
    assert spidev.transfers[0] == bytes(byte ^ 0xFF for byte in spidev.transfers[1])


@pytest.mark.parametrize("part", ONE_WIRE)
def test_on_rpi_the_library_renders_each_part_and_check_names_each_miss(library, part):
    config = table(driver="rpi", part=part, format="mono", pixels=20)
    with opened(config) as driver:
        frame = noise(driver.outputs[0].frame_bytes)
        driver.write([frame])
    wire = HEADERS.get(part, b"") + frame
    windows, shortest_bit, _ = ONE_WIRE[part]
    assert library.ticks(0, len(wire)) == spelled(wire)
    assert library.seen.channels[0].invert == (part == "TM1814")
    assert library.seen.freq == 10**9 // shortest_bit
    tick = 54_000_000 // (3 * library.seen.freq) / 54e6 * 1e9
    pulses = zip(("T0H", "T1H", "T0L", "T1L"), (1, 2, 2, 1), windows, strict=True)
    missed = {name for name, ticks, (low, high) in pulses if not low <= ticks * tick <= high}
    warnings = " ".join(plan_warnings(parse_plan(config)))
    assert set(re.findall(r"T[01][HL]", warnings)) == missed


def test_a_tm1814_on_pcm_stays_off_unless_the_level_shifter_inverts(library):
    def warnings(**keys):
        config = table(driver="rpi", part="TM1814", gpio=21, format="rgbw", pixels=1, **keys)
        return " ".join(plan_warnings(parse_plan(config)))

    assert "TM1814 cannot work on GPIO 21" in warnings()
    assert "cannot work" not in warnings(invert=True)


def vcd_of(config, levels):
    (output,) = outputs_of(config)
    frame = levels[: output.frame_bytes]
    return "".join(vcd_lines(traits_of(output).trace(frame, [BOARDS["pi4"]]), "test")), frame


@pytest.mark.parametrize("driver", ["spi", "rpi"])
@pytest.mark.parametrize("part", ONE_WIRE)
def test_sigrok_decodes_each_one_wire_part(tmp_path, driver, part):
    # Its decoder reads 24 bits at a time, and only from a line that rests low. It also takes a
    # last zero of 625 ns or more for a one, so the frame ends on a one.
    is_tm1814 = part == "TM1814"
    config = table(driver=driver, part=part, pixels=10 if is_tm1814 else 12, invert=is_tm1814)
    vcd, frame = vcd_of(config, bytes(byte | 1 for byte in noise(96)))
    if part == "WS2811-400" and driver == "spi":
        # A one must be high for more than half the bit, and this part's is nominally 48%.
        vcd = re.sub(r"#([1-9]\d*)\n0", lambda edge: f"#{int(edge[1]) + 100}\n0", vcd)
    assert decoded_by_sigrok(tmp_path, vcd) == HEADERS.get(part, b"") + frame


@pytest.mark.parametrize(("part", "keys", "expected"), CLOCKED, ids=range(len(CLOCKED)))
def test_sigrok_reads_the_framing_of_clocked_parts(spidev, tmp_path, part, keys, expected):
    config = spidev.table(part=part, pixels=2, **keys)
    vcd, frame = vcd_of(config, bytes(range(1, 13)))
    with opened(config) as driver:
        driver.write([frame])
    assert spidev.transfers == [bytes.fromhex(expected)]
    assert sigrok(tmp_path, vcd, "spi:clk=clk:mosi=din", "spi=mosi-data") == bytes.fromhex(expected)


def test_a_ws2801_frame_is_one_transfer_and_then_a_pause(spidev, monkeypatch):
    naps = []
    monkeypatch.setattr(spi, "time", SimpleNamespace(sleep=naps.append))
    with opened(spidev.table(part="WS2801", pixels=2000)) as driver:
        driver.write([bytes(6000)])
    assert ([*map(len, spidev.transfers)], naps, spidev.speed()) == ([6000], [500e-6], 1_000_000)


def test_sigrok_decodes_a_dmx_line(tmp_path):
    need_program("sigrok-cli")
    config = table(driver="serial", device="x", protocol="dmx", format="raw", channels=30)
    vcd, frame = vcd_of(config, noise(30))
    (tmp_path / "dmx.vcd").write_text(vcd)
    # The decoder must finish a slot before the next starts, and a UART leaves no gap. With 13.3
    # samples to a bit, which it rounds down to 13, it finishes just early enough.
    command = ["sigrok-cli", "-I", "vcd:downsample=300", "-i", tmp_path / "dmx.vcd"]
    command += ["-P", "dmx512:dmx=din", "-A", "dmx512=break:mab:data:error"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lines = [line.split(": ")[1] for line in printed.splitlines()]
    assert lines[:2] == ["Break", "MAB"]
    assert bytes(int(line.split()[0]) for line in lines[2:]) == b"\0" + frame
