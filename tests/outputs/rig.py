"""What the tests of the drivers share: configs, a stand-in Pi, and a decoder for the data line."""

import json
import os
import random
import select
import socket
from contextlib import contextmanager
from itertools import groupby

from pixelport.config.load import parse_plan
from pixelport.hardware import machine
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.outputs.traits import traits_of
from tests.support.needs import CAPTURES, need_program
from tests.support.running import wait_for

# From the datasheets, not from the product's table: T0H, T1H, T0L and T1L in nanoseconds.
WINDOWS_8_BIT = ((220, 380), (580, 1000), (580, 1000), (580, 1000))
WINDOWS_16_BIT = ((200, 320), (520, 800), (800, 1200), (480, 1000))
WINDOWS = {
    "WS2812C": WINDOWS_8_BIT,
    "WS2813B": WINDOWS_8_BIT,
    "WS2813C": WINDOWS_8_BIT,
    "WS2815A": WINDOWS_8_BIT,
    "WS2816": WINDOWS_16_BIT,
}
MODELS = {
    "pi3": "Raspberry Pi 3 Model B Plus Rev 1.3\0",
    "pi4": "Raspberry Pi 4 Model B Rev 1.5\0",
    "pi5": "Raspberry Pi 5 Model B Rev 1.0\0",
}


def table(**keys):
    lines = (f"{key} = {json.dumps(value, default=str)}\n" for key, value in keys.items())
    return "[[output]]\n" + "".join(lines)


def outputs_of(*tables):
    return parse_plan("".join(tables)).outputs


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


@contextmanager
def opened(*tables):
    outputs = outputs_of(*tables)
    driver = traits_of(outputs[0]).make_driver(outputs, OwnTraffic())
    try:
        driver.open()
        yield driver
    finally:
        driver.close()


def pretend(monkeypatch, root, board=None, files=None):
    """Makes `root` the file system that the product learns about the machine from."""
    files = {**({"proc/device-tree/model": MODELS[board]} if board else {}), **(files or {})}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    monkeypatch.setattr(machine, "ROOT", root)


def bit_text(data):
    return "".join(f"{byte:08b}" for byte in data)


def runs_of(bits, tick_ns):
    return [(int(level), len(list(run)) * tick_ns) for level, run in groupby(bits)]


def decode_strictly(runs, windows):
    """The bytes in (level, ns) runs. Every pulse must lie in its window, between two resets."""
    t0h, t1h, t0l, t1l = windows
    for level, ns in (runs[0], runs[-1]):
        assert level == 0 and ns > 280_000
    bits = ""
    for (_, high), (_, low) in zip(runs[1::2], runs[2::2], strict=True):
        one = high >= t1h[0]
        high_window, low_window = (t1h, t1l) if one else (t0h, t0l)
        assert high_window[0] <= high <= high_window[1]
        bits += str(int(one))
        if len(bits) < len(runs) // 2:
            assert low_window[0] <= low <= low_window[1]
            assert high + low >= 1250
    assert len(bits) % 8 == 0
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


class Bridge:
    """The far end of a pty, reached through a link as a USB port is through /dev/serial/by-id."""

    def __init__(self, link):
        self.link = link
        self.plug_in()

    def plug_in(self):
        self._far, self._near = os.openpty()
        self.link.symlink_to(os.ttyname(self._near))

    def unplug(self):
        if self.link.is_symlink():
            self.link.unlink()
            os.close(self._far)
            os.close(self._near)

    def read(self, size):
        data = b""
        while len(data) < size:
            assert select.select([self._far], [], [], 10)[0], f"only {data!r} came"
            data += os.read(self._far, size - len(data))
        return data


@contextmanager
def listener(address="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        receiver.bind((address, 0))
        receiver.settimeout(10)
        yield receiver


def ola_recorder(host, driver, universes, recording):
    """Starts OLA on `host`. Returns a function that lists each universe and its slots so far."""
    need_program("olad", "ola_patch", "ola_recorder", "ola_dev_info")
    host.start(CAPTURES / "ola/olad.sh", 30, driver)
    # Before olad listens, a client would try to start one of its own.
    wait_for(lambda: ":9010" in host.run("ss", "-ltn").stdout)
    wait_for(lambda: "port 0" in host.run("ola_dev_info").stdout)
    for port, universe in enumerate(universes):
        host.run("ola_patch", "-d", 1, "-i", "-p", port, "-u", universe, check=True)
    host.start("ola_recorder", "--record", recording, "-u", ",".join(map(str, universes)))

    def recorded():
        lines = recording.read_text().split("\n")[1:-1] if recording.exists() else []
        rows = (line.split() for line in lines if "," in line)
        return [(int(universe), bytes(map(int, slots.split(",")))) for universe, slots in rows]

    return recorded
