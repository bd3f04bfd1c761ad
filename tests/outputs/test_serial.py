"""The serial driver, on a pty."""

import os
from types import SimpleNamespace

import pytest

from pixelport.outputs.driver import DeviceError
from pixelport.outputs.drivers import serial
from pixelport.outputs.drivers.serial import push_frame
from tests.outputs.rig import Bridge, noise, opened, outputs_of, table

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")


@pytest.fixture
def bridge(tmp_path):
    bridge = Bridge(tmp_path / "usb-bridge")
    bridge.table = lambda **keys: table(driver="serial", device=bridge.link, **keys)
    yield bridge
    bridge.unplug()


def awa_checksums(data):
    first = second = third = 0
    for index, byte in enumerate(data):
        first = (first + byte) % 255
        second = (second + first) % 255
        third = (third + (byte ^ index & 255)) % 255
    return bytes((first, second, 0xAA if third == 0x41 else third))


LONG = (bytes(range(256)) * 4)[:900]


@pytest.mark.parametrize(
    ("keys", "frame", "expected"),
    [
        ({"pixels": 300}, LONG, b"Ada\x01\x2b\x7f" + LONG),
        (
            {"protocol": "awa", "pixels": 2},
            bytes.fromhex("FF0000010203"),
            bytes.fromhex("41 77 61 00 01 54 FF 00 00 01 02 03 06 0A 11"),
        ),
        ({"protocol": "awa", "pixels": 300}, LONG, b"Awa\x01\x2b\x7f" + LONG + awa_checksums(LONG)),
        ({"protocol": "awa", "pixels": 1}, b"A\x01\x02", b"Awa\0\0UA\x01\x02D\xc7\xaa"),
        (
            {"protocol": "awa", "pixels": 1, "part": "SK6812"},
            b"rgbw",
            b"AWa\0\0Urgbw" + awa_checksums(b"rgbw"),
        ),
        ({"protocol": "tpm2", "pixels": 300}, LONG, b"\xc9\xda\x03\x84" + LONG + b"\x36"),
        (
            {"protocol": "enttec", "pixels": 170},
            LONG[:510],
            b"\x7e\x06\xff\x01\0" + LONG[:510] + b"\xe7",
        ),
        ({"protocol": "enttec", "pixels": 1}, b"rgb", b"\x7e\x06\x19\0\0rgb" + bytes(21) + b"\xe7"),
    ],
    ids=range(8),
)
def test_frames_arrive_in_each_protocols_framing(bridge, keys, frame, expected):
    with opened(bridge.table(baud=2_000_000, **keys)) as driver:
        driver.write([frame])
        driver.write([frame])
    assert bridge.read(2 * len(expected)) == expected * 2


def test_awa_checksums_hold_for_the_longest_frame():
    (output,) = outputs_of(table(driver="serial", device="x", protocol="awa", pixels=65536))
    frame = noise(3 * 65536)
    assert push_frame(output, frame) == b"Awa\xff\xffU" + frame + awa_checksums(frame)


def test_a_write_lasts_as_long_as_the_wire_needs(bridge, monkeypatch):
    naps = []
    monkeypatch.setattr(serial, "time", SimpleNamespace(monotonic=lambda: 0, sleep=naps.append))
    with opened(bridge.table(pixels=100, baud=9600)) as driver:
        driver.write([bytes(300)])
    assert naps == [pytest.approx(306 * 10 / 9600)]


def test_an_unplugged_bridge_is_reported_and_can_be_reopened(bridge):
    with opened(bridge.table(pixels=1)) as driver:
        bridge.unplug()
        with pytest.raises(DeviceError, match="has gone"):
            driver.write([b"one"])
        driver.close()
        with pytest.raises(DeviceError, match="plug it in"):
            driver.open()
        bridge.plug_in()
        driver.open()
        driver.write([b"two"])
        assert bridge.read(9) == b"Ada\0\0Utwo"


def test_a_bridge_that_stops_reading_is_reported(bridge, monkeypatch):
    monkeypatch.setattr(serial, "_STALL_S", 0.05)
    config = bridge.table(pixels=60_000, baud=12_000_000)
    with opened(config) as driver, pytest.raises(DeviceError, match="stopped taking data"):
        for _ in range(10):
            driver.write([bytes(180_000)])


def test_a_port_in_use_is_left_alone(bridge):
    config = bridge.table(pixels=1)
    with opened(config), pytest.raises(DeviceError, match="in use by another"), opened(config):
        pass


def test_a_plain_file_is_no_serial_port(tmp_path):
    (tmp_path / "notes").write_text("keep")
    config = table(driver="serial", device=tmp_path / "notes", pixels=1)
    with pytest.raises(DeviceError, match="does not open as a serial port"), opened(config):
        pass
    assert (tmp_path / "notes").read_text() == "keep"
