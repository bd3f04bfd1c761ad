"""The rpi driver against the real rpi-ws281x. Only `init` and `fini`, which map the Pi's
registers, are faked: the library's own `wait` and `render` fill a buffer of ours."""

import ctypes
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from pixelport.hardware.machine import Machine, this_board
from pixelport.outputs.devices import device_key, group_by_device
from pixelport.outputs.driver import DeviceError
from pixelport.outputs.drivers import rpi
from pixelport.outputs.traits import traits_of
from tests.outputs.rig import bit_text, noise, opened, outputs_of, pretend, table
from tests.support.needs import ROOT, need_module

PWM, PCM = 1, 2
DMA_ACTIVE, DMA_ERROR = 1, 1 << 8


class Channel(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("gpio", "invert", "count", "strip_type")),
        ("leds", ctypes.c_void_p),
        ("brightness", ctypes.c_uint8),
        ("shifts", ctypes.c_uint8 * 4),
        ("gamma", ctypes.c_void_p),
    )


class Controller(ctypes.Structure):
    _fields_ = (
        ("render_wait_time", ctypes.c_uint64),
        ("device", ctypes.c_void_p),
        ("board", ctypes.c_void_p),
        ("freq", ctypes.c_uint32),
        ("dma", ctypes.c_int),
        ("channels", Channel * 2),
    )


class Device(ctypes.Structure):
    _fields_ = (("mode", ctypes.c_int), ("pointers", ctypes.c_void_p * 16))


class Library:
    def __init__(self, real):
        self.real = real
        self.calls = []
        self.init_result = 0
        self.dma_finishes = True
        self.raw = np.zeros(40_000, np.uint32)
        self.registers = np.zeros(256, np.uint32)
        self.gamma = np.arange(256, dtype=np.uint8)
        self.leds = np.zeros((2, 6000), np.uint32)

    def ws2811_init(self, pointer):
        self.calls.append("init")
        controller = Controller.from_address(pointer.value)
        self.seen = Controller.from_buffer_copy(controller)
        self.device = Device(PCM if controller.channels[0].gpio == 21 else PWM)
        self.device.pointers[:] = [self.raw.ctypes.data] + [self.registers.ctypes.data] * 15
        controller.device = ctypes.addressof(self.device)
        for channel, leds in zip(controller.channels, self.leds, strict=True):
            channel.leds, channel.gamma = leds.ctypes.data, self.gamma.ctypes.data
            channel.shifts[:] = channel.strip_type.to_bytes(4, "big")
        return self.init_result

    def ws2811_wait(self, pointer):
        self.calls.append("wait")
        if self.dma_finishes:
            self.registers[0] &= ~np.uint32(DMA_ACTIVE)
        return self.real.ws2811_wait(pointer)

    def ws2811_render(self, pointer):
        self.calls.append("render")
        return self.real.ws2811_render(pointer)

    def ws2811_fini(self, pointer):
        self.calls.append("fini")

    def ticks(self, channel, size):
        words = self.raw[channel::2] if self.device.mode == PWM else self.raw
        return bit_text(words.astype(">u4").tobytes()[: size * 3])


@pytest.fixture
def library(tmp_path, monkeypatch):
    need_module("_rpi_ws281x")
    import _rpi_ws281x

    pretend(monkeypatch, tmp_path, "pi4")
    fake = Library(ctypes.CDLL(_rpi_ws281x.__file__))
    monkeypatch.setattr(rpi, "ctypes", SimpleNamespace(**vars(ctypes) | {"CDLL": lambda _: fake}))
    return fake


def strip(part="WS2812C", pixels=5, **keys):
    return table(driver="rpi", part=part, pixels=pixels, **keys)


def spelled(frame):
    return "".join(f"1{bit}0" for bit in bit_text(frame))


@pytest.mark.parametrize("gpio", [18, 13, 21])
@pytest.mark.parametrize(("part", "size"), [("WS2812C", 303), ("WS2816", 606), ("SK6812", 404)])
def test_the_library_renders_the_wire_bytes_unchanged(library, gpio, part, size):
    frame = (bytes(range(256)) * 3)[:size]
    with opened(strip(part, 101, gpio=gpio)) as driver:
        driver.write([frame])
    channel = int(gpio == 13)
    assert library.ticks(channel, size) == spelled(frame)
    assert library.seen.channels[channel].gpio == gpio
    assert (library.seen.freq, library.seen.dma) == (800_000, 10)
    assert library.calls == ["init", "wait", "render", "fini"]


def test_both_pwm_channels_run_as_one_device(library):
    tables = (strip("WS2816", 7, gpio=19), strip("WS2812C", 3, gpio=12))
    frames = [noise(42), noise(9, 1)]
    with opened(*tables) as driver:
        driver.write(frames)
    assert (library.ticks(1, 42), library.ticks(0, 9)) == tuple(map(spelled, frames))
    outputs = outputs_of(*tables, strip(gpio=21, dma=9))
    assert [len(group) for group in group_by_device(outputs).values()] == [2, 1]
    assert device_key(outputs_of(strip(name="renamed", gpio=18))[0]) == device_key(outputs[0])


def test_waveform_shows_what_the_library_renders(library):
    with opened(strip(pixels=5)) as driver:
        driver.write([noise(15)])
    (output,) = driver.outputs
    trace = traits_of(output).trace(noise(15), Machine("pi4").boards_for("auto"))
    assert "".join(map(str, trace.wires["din"])).strip("0") == library.ticks(0, 16).strip("0")
    assert trace.tick_ns == pytest.approx(22 / 54e6 * 1e9)


def test_invert_reaches_the_library(library):
    """On a PWM pin the hardware inverts, reset and all, so the buffer is as it would be without."""
    with opened(strip(gpio=18, invert=True)) as driver:
        driver.write([noise(15)])
    assert library.seen.channels[0].invert == 1
    assert library.ticks(0, 15) == spelled(noise(15))


def test_a_frame_in_flight_is_not_overwritten_and_other_threads_run(library):
    with opened(strip()) as driver:
        driver.write([b"\x11" * 15])
        library.dma_finishes = False
        writer = threading.Thread(target=driver.write, args=([b"\xee" * 15],))
        writer.start()
        # With the GIL held in the library's wait, this thread would never wake.
        time.sleep(0.05)
        during = (writer.is_alive(), library.ticks(0, 15))
        library.registers[0] = 0
        writer.join()
    assert during == (True, spelled(b"\x11" * 15))
    assert library.ticks(0, 15) == spelled(b"\xee" * 15)


def test_short_strings_get_their_reset_before_the_next_frame(library, monkeypatch):
    naps = []
    monkeypatch.setattr(rpi, "time", SimpleNamespace(sleep=naps.append))
    lazy = '[[part]]\nname = "lazy"\nreset_us = 900\n'
    for part, reset_s in (("WS2813B", 280e-6), ("lazy", 900e-6)):
        with opened(lazy, strip(part, 4, fps=1000)) as driver:
            driver.write([bytes(12)])
        assert naps.pop() > 12 * 8 * 1.25e-6 + reset_s


@pytest.mark.parametrize("keys", [{"dma": 4}, {"dma": 14}, {"gpio": 21, "invert": True}])
def test_a_setting_that_could_do_harm_never_reaches_the_library(library, keys):
    with pytest.raises(DeviceError, match="stays off"), opened(strip(**keys)):
        pass
    assert not hasattr(library, "seen")


def test_a_dma_error_is_a_device_error(library):
    with opened(strip()) as driver, pytest.raises(DeviceError, match=r"DMA error.*reboot"):
        library.registers[0] = DMA_ERROR
        driver.write([bytes(15)])


@pytest.mark.parametrize(("code", "fix"), [(-3, 'driver = "spi"'), (-5, "run as root")])
def test_fini_is_not_called_after_a_failed_init(library, code, fix):
    library.init_result = code
    with pytest.raises(DeviceError, match=fix), opened(strip()):
        pass
    assert library.calls == ["init"]


def test_the_real_init_fails_here_without_a_crash():
    need_module("_rpi_ws281x")
    if this_board():
        pytest.skip("on a Raspberry Pi this would drive a pin")
    script = f"""
from tests.outputs.rig import opened
for _ in range(3):
    try:
        with opened({strip()!r}): pass
    except Exception as error: print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("error -3")) == (0, 3), done.stderr


def test_a_pi_5_is_told_to_use_spi(tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path, "pi5")
    with pytest.raises(DeviceError, match=r'Pi 5.*driver = "spi"'), opened(strip()):
        pass


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    pretend(monkeypatch, tmp_path, "pi4")
    monkeypatch.setitem(sys.modules, "_rpi_ws281x", None)
    with pytest.raises(DeviceError, match=r"pip install \"\.\[rpi\]\""), opened(strip()):
        pass
