import re
import subprocess
from itertools import pairwise

import pytest

from tests.cli.invoke import invoke
from tests.outputs.rig import WINDOWS, WINDOWS_8_BIT, decode_strictly, pretend, table
from tests.support.needs import need_program


@pytest.fixture
def waveform(tmp_path, capsys, monkeypatch):
    pretend(monkeypatch, tmp_path)

    def run(config, *arguments):
        (tmp_path / "config.toml").write_text(config)
        return invoke(capsys, "waveform", tmp_path / "config.toml", *arguments)

    return run


def spi(part="WS2812C", **keys):
    return table(**{"name": "roof", "driver": "spi", "part": part, "pixels": 3, **keys})


def runs_in(vcd):
    assert "$timescale 1 ns $end" in vcd and re.findall(r"\$var wire 1 . (\w+)", vcd) == ["din"]
    edges = [(int(at), level) for at, level in re.findall(r"^#(\d+)\n([01]?)", vcd, re.M)]
    return [(int(level), end - start) for (start, level), (end, _) in pairwise(edges)]


def sigrok(tmp_path, vcd, decoder, annotation):
    need_program("sigrok-cli")
    (tmp_path / "copy.vcd").write_text(vcd)
    command = ["sigrok-cli", "-I", "vcd:downsample=20", "-i", tmp_path / "copy.vcd"]
    done = subprocess.run(
        [*command, "-P", decoder, "-A", annotation], capture_output=True, check=True
    )
    return bytes.fromhex(
        "".join(line.split()[-1] for line in done.stdout.decode().splitlines()).replace("#", "")
    )


def decoded_by_sigrok(tmp_path, vcd):
    # Its decoder wants a one to be high for more than half the bit, and ours is exactly half.
    skewed = re.sub(r"#([1-9]\d*)\n0", lambda edge: f"#{int(edge[1]) + 40}\n0", vcd)
    shown = sigrok(tmp_path, skewed, "rgb_led_ws281x:din=din", "rgb_led_ws281x=rgb")
    # It takes every three bytes for G, R and B, and prints R, G and B.
    return bytes(shown[at + step] for at in range(0, len(shown), 3) for step in (1, 0, 2))


def wire_bytes(part):
    return bytes.fromhex("3434 1212 a7a7" if part == "WS2816" else "34 12 a7") * 3


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
@pytest.mark.parametrize("part", WINDOWS)
def test_every_pulse_lies_in_its_window(waveform, part, board):
    vcd = waveform(spi(part), "--color", "1234A7", "--board", board).out
    assert decode_strictly(runs_in(vcd), WINDOWS[part]) == wire_bytes(part)


@pytest.mark.parametrize(
    ("driver", "part"), [*(("spi", part) for part in WINDOWS), ("rpi", "WS2816")]
)
def test_sigrok_decodes_the_input(waveform, tmp_path, driver, part):
    to = tmp_path / "frame.vcd"
    done = waveform(spi(part, driver=driver), "--output", "roof", "--color", "1234A7", "--to", to)
    assert (done.status, done.out) == (0, "")
    assert decoded_by_sigrok(tmp_path, to.read_text()) == wire_bytes(part)


def test_sigrok_decodes_a_clocked_part(waveform, tmp_path):
    vcd = waveform(spi("APA102", pixels=2), "--color", "1234A7").out
    sent = sigrok(tmp_path, vcd, "spi:clk=clk:mosi=din", "spi=mosi-data")
    assert sent == bytes(4) + bytes.fromhex("ffa73412") * 2 + bytes(5)


def test_sigrok_decodes_a_serial_line(waveform, tmp_path):
    vcd = waveform(table(driver="serial", device="COM3", pixels=1), "--color", "1234A7").out
    assert sigrok(tmp_path, vcd, "uart:rx=din", "uart=rx-data") == b"Ada\0\0U\x12\x34\xa7"


def test_the_frame_is_mapped_as_the_server_maps_it(waveform):
    config = table(part="WS2813B", pixels=1, nulls_before=1, order="BRG", brightness=50)
    vcd = waveform(config, "--color", "FE0010").out
    assert decode_strictly(runs_in(vcd), WINDOWS_8_BIT) == bytes((0, 0, 0, 8, 127, 0))


def test_a_name_cannot_break_out_of_the_comment(waveform):
    vcd = waveform(spi(name="é $end\n$var wire 1 x evil $end")).out
    assert vcd.isascii() and vcd.split("\n")[0].count("$") == 2
    assert len(runs_in(vcd)) == 2 * 72 + 1


@pytest.mark.parametrize(
    ("config", "arguments", "status", "words"),
    [
        (spi(), ["--output", "rof"], 2, "did you mean roof?"),
        (spi() + table(pixels=1), [], 2, "add --output"),
        (spi(), ["--color", "red"], 2, "write RRGGBB"),
        (spi(), ["--board", "pi9"], 2, "unknown board"),
        (table(driver="ddp", host="wled.test", pixels=1), [], 2, "far end makes the signal"),
        (table(pixels=1_000_000), [], 2, "at most 21845"),
        (spi(), ["--to", "config.toml"], 2, "the config itself"),
        (spi(), ["--to", "nowhere/frame.vcd"], 1, "cannot write"),
    ],
    ids=range(8),
)
def test_bad_input(waveform, tmp_path, monkeypatch, config, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    done = waveform(config, *arguments)
    assert (done.status, done.out) == (status, "")
    assert words in done.err
