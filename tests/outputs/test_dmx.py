"""DMX512 and Renard from a serial port. A pty hides breaks, so those are watched at the ioctl."""

import re
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.load import parse_plan
from pixelport.diagnostics.report import plan_warnings
from pixelport.errors import InputError
from pixelport.outputs.drivers.serial import push_frame
from pixelport.outputs.traits import traits_of
from tests.outputs.rig import Bridge, noise, opened, outputs_of, table

fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
serialposix = pytest.importorskip("serial.serialposix")


@pytest.fixture
def bridge(tmp_path):
    bridge = Bridge(tmp_path / "cable")
    yield bridge
    bridge.unplug()


def line(protocol, device="/dev/ttyUSB0", **keys):
    return table(driver="serial", protocol=protocol, device=device, **keys)


@pytest.mark.parametrize(("channels", "slots"), [(14, 24), (512, 512)])
def test_each_dmx_frame_is_a_break_a_mark_and_its_slots(bridge, monkeypatch, channels, slots):
    events, ioctl, write = [], fcntl.ioctl, serialposix.Serial.write
    names = {
        serialposix.TIOCSBRK: "break",
        serialposix.TIOCCBRK: "mark",
        serialposix.TIOCMBIC: "clear",
        serialposix.TCSETS2: "speed",
    }

    def watched_ioctl(descriptor, request, *more):
        if request in names:
            events.append((names[request], time.monotonic(), *more))
        # A pty has no modem lines.
        return 0 if request == serialposix.TIOCMBIS else ioctl(descriptor, request, *more)

    def watched_write(port, data):
        events.append(("slots", time.monotonic()))
        return write(port, data)

    monkeypatch.setattr(fcntl, "ioctl", watched_ioctl)
    monkeypatch.setattr(serialposix.Serial, "write", watched_write)
    frame = noise(channels)
    with opened(line("dmx", bridge.link, format="raw", channels=channels)) as driver:
        assert termios.tcgetattr(bridge._near)[2] & termios.CSTOPB
        driver.write([frame])
        driver.write([frame])
    assert bridge.read(2 * (1 + slots)) == (b"\0" + frame.ljust(slots, b"\0")) * 2
    assert [each[0] for each in events] == ["speed", "clear", *["break", "mark", "slots"] * 2]
    assert (events[0][2][10], events[1][2]) == (250_000, serialposix.TIOCM_RTS_str)
    at = [each[1] for each in events[2:]]
    assert at[1] - at[0] >= 92e-6 and at[2] - at[1] >= 12e-6
    assert at[3] - at[2] >= (1 + slots) * 44e-6 and at[3] - at[0] >= 1204e-6


def test_a_full_universe_reaches_40_fps_and_no_more_fits():
    assert plan_warnings(parse_plan(line("dmx", format="mono", pixels=512))) == []
    for protocol in ("dmx", "enttec"):
        with pytest.raises(InputError, match=r"513 channels do not fit.* at most 512"):
            parse_plan(line(protocol, format="raw", channels=14, dmx_address=500))
    with pytest.raises(InputError, match="always runs at 250000"):
        parse_plan(line("dmx", pixels=1, baud=25_000))


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (line("dmx", pixels=1, fps=0.5), "for a lost signal"),
        ('[server]\nboard = "pi4"\n' + line("dmx", "/dev/ttyS0", pixels=1), "mini UART"),
    ],
)
def test_what_a_dmx_line_cannot_do_is_warned_of(config, words):
    (warning,) = plan_warnings(parse_plan(config))
    assert words in warning


def test_an_enttec_widget_gets_a_fixture_at_its_address(bridge):
    config = line("enttec", bridge.link, format="raw", channels=3, dmx_address=510)
    with opened(config) as driver:
        assert driver.outputs[0].frame_bytes == 512
        driver.write([bytes(509) + b"pan"])
    assert bridge.read(518) == b"\x7e\x06\x01\x02" + bytes(510) + b"pan\xe7"


def test_renard_rounds_reserved_levels_of_lamps_and_escapes_those_of_fixtures(bridge):
    strings = '[[output.string]]\nformat = "mono"\npixels = 4\n'
    strings += '[[output.string]]\nformat = "raw"\nchannels = 4\n'
    with opened(line("renard", bridge.link) + strings) as driver:
        assert termios.tcgetattr(bridge._near)[5] == termios.B57600
        driver.write([bytes.fromhex("01 7d 7e 7f") * 2])
    assert bridge.read(13) == bytes.fromhex("7e 80  01 7c 7c 80  01 7f2f 7f30 7f31")


@given(st.lists(st.sampled_from(b"\x00\x2f\x7c\x7d\x7e\x7f\x80"), min_size=90, max_size=320))
def test_a_renard_board_reads_a_fixtures_levels_back(levels):
    (output,) = outputs_of(line("renard", format="raw", channels=len(levels)))
    sent = push_frame(output, bytes(levels))
    assert (sent[:2], sent.count(0x7E), sent.count(b"\x7f\x7d")) == (b"\x7e\x80", 1, 0)
    assert max(map(len, sent[2:].split(b"\x7d"))) <= 101
    unpadded = sent[2:].replace(b"\x7d", b"")
    reserved = {b"\x2f": b"\x7d", b"\x30": b"\x7e", b"\x31": b"\x7f"}
    assert re.sub(b"\x7f(.)", lambda found: reserved[found[1]], unpadded) == bytes(levels)
    assert len(sent) * 10 / 57600 <= traits_of(output).frame_seconds(output.chain.wire_pixels)
