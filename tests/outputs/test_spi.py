"""The spi driver, with spidev faked at its system calls."""

import errno
import math
import os
import struct
import sys
from types import SimpleNamespace

import pytest

from pixelport.config.load import parse_plan
from pixelport.diagnostics.report import max_fps, plan_warnings
from pixelport.outputs.driver import DeviceError
from tests.outputs.rig import (
    WINDOWS,
    WINDOWS_8_BIT,
    bit_text,
    decode_strictly,
    noise,
    opened,
    outputs_of,
    pretend,
    runs_of,
    table,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="spidev is Linux's")

BUFSIZ = "sys/module/spidev/parameters/bufsiz"
CONFIG_TXT = "boot/firmware/config.txt"
CLOCKS_MHZ = {"pi3": (250, 400), "pi4": (500,), "pi5": (200,), None: (250, 400, 500, 200)}
MODE, BITS, SPEED = 0x40016B01, 0x40016B03, 0x40046B04


@pytest.fixture
def spidev(tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path)
    fake = SimpleNamespace(path=tmp_path / "spidev0.0", settings={}, transfers=[], bufsiz=65536)
    fake.path.touch()
    real_write = os.write

    def write(descriptor, data):
        if not os.path.samestat(os.fstat(descriptor), fake.path.stat()):
            return real_write(descriptor, data)
        if len(data) > fake.bufsiz:
            raise OSError(errno.EMSGSIZE, "Message too long")
        fake.transfers.append(bytes(data))
        return len(data)

    monkeypatch.setattr(
        "fcntl.ioctl", lambda _, request, value: fake.settings.update({request: value})
    )
    monkeypatch.setattr(os, "write", write)
    fake.table = lambda **keys: table(driver="spi", device=fake.path, **{"part": "WS2812C", **keys})
    fake.speed = lambda: struct.unpack("=I", fake.settings[SPEED])[0]
    return fake


def tick_ns(speed_hz, clock_mhz):
    """As spi-bcm2835 and spi-dw divide."""
    divider = math.ceil(clock_mhz * 1e6 / speed_hz)
    return (divider + divider % 2) * 1000 / clock_mhz


@pytest.mark.parametrize("board", CLOCKS_MHZ)
@pytest.mark.parametrize("part", WINDOWS)
def test_every_pulse_lies_in_its_window(spidev, tmp_path, monkeypatch, part, board):
    pretend(monkeypatch, tmp_path, board)
    with opened(spidev.table(part=part, pixels=100)) as driver:
        frame = (bytes(range(256)) * 3)[: driver.outputs[0].chain.frame_bytes]
        driver.write([frame])
    (transfer,) = spidev.transfers
    assert (spidev.settings[MODE], spidev.settings[BITS]) == (b"\0", b"\x08")
    for clock in CLOCKS_MHZ[board]:
        runs = runs_of(bit_text(transfer), tick_ns(spidev.speed(), clock))
        assert decode_strictly(runs, WINDOWS[part]) == frame


def test_two_bits_make_a_byte_at_3_2_mhz(spidev):
    with opened(spidev.table(pixels=1)) as driver:
        driver.write([b"\x1b\x00\xff"])
    assert spidev.speed() == 3_200_000
    assert spidev.transfers[0].strip(b"\0").hex() == "888cc8cc" + "88" * 4 + "cc" * 4


def test_the_first_led_is_not_green_when_the_pin_idles_high(spidev):
    with opened(spidev.table(pixels=10)) as driver:
        driver.write([b"\xff" * 30])
    zeros = len(spidev.transfers[0]) - len(spidev.transfers[0].lstrip(b"\0"))
    assert zeros * 8 / spidev.speed() > 280e-6


def test_short_strings_get_a_reset_even_with_frames_back_to_back(spidev):
    frames = [noise(6, seed) for seed in range(3)]
    with opened(spidev.table(part="WS2813B", pixels=2, fps=1000)) as driver:
        for frame in frames:
            driver.write([frame])
    tick = 1e9 / spidev.speed()
    runs = [runs_of(bit_text(transfer), tick) for transfer in spidev.transfers]
    assert [decode_strictly(each, WINDOWS_8_BIT) for each in runs] == frames


def test_one_led_is_padded_to_the_size_that_gets_dma(spidev):
    quick = '[[part]]\nname = "quick"\nreset_us = 10\n'
    with opened(quick, spidev.table(part="quick", pixels=1)) as driver:
        driver.write([b"abc"])
    assert len(spidev.transfers[0]) >= 96


def test_a_small_buffer_is_named_with_the_size_needed(spidev, tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path, "pi4", {BUFSIZ: "4096\n"})
    with opened(spidev.table(pixels=321)) as driver:
        driver.write([bytes(963)])
    assert len(spidev.transfers) == 1
    message = "4096 bytes, or 321 pixels.*needs 4098 bytes.*spidev.bufsiz=65536.*cmdline.txt"
    with pytest.raises(DeviceError, match=message), opened(spidev.table(pixels=322)):
        pass


def test_a_frame_is_never_split_when_the_buffer_size_is_unknown(spidev):
    spidev.bufsiz = 4096
    with opened(spidev.table(pixels=400)) as driver, pytest.raises(DeviceError, match="bufsiz="):
        driver.write([bytes(1200)])
    assert spidev.transfers == []


def test_a_frame_that_the_kernel_would_split_is_refused(spidev, tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path, "pi3", {BUFSIZ: "1000000"})
    with pytest.raises(DeviceError, match="at most 5441"), opened(spidev.table(pixels=5442)):
        pass


@pytest.mark.parametrize(
    ("board", "boot", "lines"),
    [
        ("pi4", "dtparam=spi=on", "core_freq=500 and core_freq_min=500"),
        ("pi4", "core_freq=500\n#core_freq_min=500", "core_freq=500 and core_freq_min=500"),
        ("pi4", "[cm4]\ncore_freq=500\ncore_freq_min=500", "core_freq=500 and core_freq_min=500"),
        ("pi4", "[pi4]\ncore_freq=500\n[all]\ncore_freq_min=500 # steady", None),
        ("pi4", "include steady.txt", None),
        ("pi4", "include config.txt\nforce_turbo=1", None),
        ("pi3", "[pi4]\ncore_freq=250", "core_freq=250"),
        ("pi3", "core_freq=250", None),
        ("pi5", "", None),
    ],
)
def test_a_core_clock_that_drops_is_found(tmp_path, monkeypatch, board, boot, lines):
    steady = {"boot/firmware/steady.txt": "core_freq_min=500", "dev/spidev0.0": ""}
    pretend(monkeypatch, tmp_path, board, {CONFIG_TXT: boot, **steady})
    warnings = plan_warnings(parse_plan(table(driver="spi", part="WS2812C", pixels=10)))
    assert len(warnings) == bool(lines)
    assert all(f"add {lines} to /boot/firmware/config.txt" in each for each in warnings)


@pytest.mark.parametrize("part", ["APA102", "SK9822"])
def test_clocked_parts_get_their_framing(spidev, part):
    frame = noise(60)
    with opened(spidev.table(part=part, pixels=20, speed_hz=8_000_000)) as driver:
        driver.write([frame])
    pixels = b"".join(b"\xff" + frame[at : at + 3] for at in range(0, 60, 3))
    assert spidev.transfers == [bytes(4) + pixels + bytes(6)]
    assert spidev.speed() == 8_000_000


def test_a_clocked_frame_may_take_several_transfers(spidev):
    spidev.bufsiz = 4096
    with opened(spidev.table(part="APA102", pixels=2000)) as driver:
        driver.write([b"bgr" * 2000])
    assert b"".join(spidev.transfers) == bytes(4) + b"\xffbgr" * 2000 + bytes(129)


def test_a_users_slow_part_gets_symbols_of_its_own(spidev):
    windows = ((350, 650), (1050, 1350), (1850, 2150), (1150, 1450))
    keys = "".join(
        f"{k} = {list(w)}\n" for k, w in zip(("t0h", "t1h", "t0l", "t1l"), windows, strict=True)
    )
    slow = f'[[part]]\nname = "slow"\nshortest_bit_ns = 2500\n{keys}'
    with opened(slow, spidev.table(part="slow", pixels=4)) as driver:
        driver.write([noise(12)])
    for clock in CLOCKS_MHZ[None]:
        runs = runs_of(bit_text(spidev.transfers[0]), tick_ns(spidev.speed(), clock))
        assert decode_strictly(runs, windows) == noise(12)


def test_a_set_speed_gets_symbols_to_match(spidev):
    with opened(spidev.table(pixels=4, speed_hz=6_400_000)) as driver:
        driver.write([noise(12)])
    runs = runs_of(bit_text(spidev.transfers[0]), tick_ns(6_400_000, 500))
    assert (spidev.speed(), decode_strictly(runs, WINDOWS_8_BIT)) == (6_400_000, noise(12))


def test_max_fps_is_that_of_the_real_transfer(spidev):
    with opened(spidev.table(part="WS2816", pixels=250)) as driver:
        driver.write([bytes(1500)])
    slowest = max(tick_ns(spidev.speed(), clock) for clock in CLOCKS_MHZ[None])
    expected = 1e9 / (len(spidev.transfers[0]) * 8 * slowest)
    assert max_fps(outputs_of(spidev.table(part="WS2816", pixels=250))[0]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("make", [lambda path: path.write_text("keep"), os.mkfifo])
def test_a_path_that_is_no_spidev_is_refused_untouched(tmp_path, make):
    path = tmp_path / "spidev0.0"
    make(path)
    config = table(driver="spi", device=path, part="WS2812C", pixels=1)
    with pytest.raises(DeviceError, match="is not an SPI device"), opened(config):
        pass
    assert path.is_fifo() or path.read_text() == "keep"


@pytest.mark.parametrize(
    ("board", "bus", "fix"),
    [
        ("pi3", 0, "add dtparam=spi=on to"),
        ("pi5", 3, "add dtoverlay=spi3-1cs-pi5 to"),
        (None, 3, r"dtoverlay=spi3-1cs \(Pi 4\) or dtoverlay=spi3-1cs-pi5 \(Pi 5\)"),
        ("pi3", 4, "ls /dev/spidev"),
    ],
)
def test_a_missing_device_names_the_line_to_add(tmp_path, monkeypatch, board, bus, fix):
    pretend(monkeypatch, tmp_path, board)
    config = table(driver="spi", device=tmp_path / f"spidev{bus}.0", part="WS2812C", pixels=1)
    with pytest.raises(DeviceError, match=fix), opened(config):
        pass


def test_no_permission_names_the_group(spidev, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(DeviceError, match="usermod -aG spi"), opened(spidev.table(pixels=1)):
        pass
