"""A Pi's display card and pin registers, faked at the system call.

The card is a plain file, so `open` and `mmap` are real. Its ioctls are answered here from their
raw bytes, and it refreshes by a clock of its own. It notes all that the pins would have carried.
"""

import ctypes
import errno
import fcntl
import mmap
import os
import select
import struct
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from pixelport.hardware import drm, machine
from pixelport.outputs import dpi_display

_MODELS = {
    "pi3": "Raspberry Pi 3 Model B Plus Rev 1.3\0",
    "pi4": "Raspberry Pi 4 Model B Rev 1.5\0",
    "pi5": "Raspberry Pi 5 Model B Rev 1.0\0",
}
HDMI, DPI = 11, 17
_CRTCS = (70, 71)
_FIRST_CONNECTOR, _FIRST_ENCODER = 30, 50
# More than the width, as on a card that aligns its rows.
_PITCH = 1984 * 4
_BUFFER_BYTES = 4096 * _PITCH
_MOST_BUFFERS = 4
# What a text console would put on the pins.
_CONSOLE = np.full((1, 1), 0xAAAAAA, np.uint32)


class VirtualClock:
    def __init__(self):
        self.now = 1000.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class Registers:
    """The pin registers as they are after a boot, with every pin given to some other function."""

    def __init__(self, root, board):
        self._rp1 = board == "pi5"
        self.path = root / ("dev/gpiomem0" if self._rp1 else "dev/gpiomem")
        self.path.write_bytes(bytes(0x30000 if self._rp1 else 0x1000))
        self.words = np.memmap(self.path, np.uint32)
        if self._rp1:
            self.words[0x20004 // 4 :][:28] = 0x9A
        for gpio in range(28):
            self.select(gpio, 4)
        self._low = self._enabled = 0

    def select(self, gpio, function):
        if self._rp1:
            self.words[2 * gpio + 1] = 0x80 | function
        else:
            word, shift = gpio // 10, gpio % 10 * 3
            self.words[word] = int(self.words[word]) & ~(7 << shift) | function << shift

    def _having(self, function):
        if not self._rp1:
            return {n for n in range(28) if self.words[n // 10] >> n % 10 * 3 & 7 == function}
        pads = self.words[0x20004 // 4 :]
        driven = (n for n in range(28) if pads[n] & 0xBF == 0x1A)
        return {n for n in driven if self.words[2 * n + 1] == 0x80 | function}

    def on_display(self):
        return self._having(1 if self._rp1 else 0b110)

    def low(self):
        # These registers act on each write, and a file keeps only the last, so they are summed.
        self._low |= int(self.words[(0x13000 if self._rp1 else 0x28) // 4])
        self._enabled |= int(self.words[0x12004 // 4]) if self._rp1 else -1
        outputs = self._having(5 if self._rp1 else 0b001)
        return {n for n in outputs if (self._low & self._enabled) >> n & 1}

    def untouched(self):
        if self._rp1:
            return {n for n in range(28) if self.words[2 * n + 1] == 0x84}
        return self._having(4)


@dataclass
class Scan:
    """One whole refresh, or several alike in a row."""

    picture: np.ndarray
    gpios: set


class FakeCard:
    def __init__(self, monkeypatch, root, board="pi4", *, clock=time, connectors=(HDMI, DPI)):
        self.path = root / "dev/dri/card1"
        self.path.parent.mkdir(parents=True)
        with self.path.open("w+b") as file:
            file.truncate(_MOST_BUFFERS * _BUFFER_BYTES)
            self._memory = mmap.mmap(file.fileno(), 0)
        for name in ("card0-HDMI-A-1", *(["card1-DPI-1"] if DPI in connectors else [])):
            (root / "sys/class/drm" / name).mkdir(parents=True)
        (root / "proc/device-tree").mkdir(parents=True)
        (root / "proc/device-tree/model").write_text(_MODELS[board])
        self.registers = Registers(root, board)
        self.clock = clock
        self._connectors = connectors
        # What a test may set.
        self.busy = self.stuck = False
        self.most_rows = 4096
        self.speed = 1.0  # of its clock, against ours
        self.watches = True  # False keeps no scans, which is quicker
        # What a test may read.
        self.modes = []
        self.scans = []
        self.flipped_on = []  # the number of each refresh that began a new picture
        self.faults = []  # whatever would have put noise on a pin
        self.is_open = False
        self._buffers = {}
        self._showing = self._pending = self._event = self._under_way = None
        self._refresh = 0xFFFFFF00  # soon to wrap, as the kernel's counter does
        self._gpios = set()
        self._jammed = False  # a flip is overdue, so black can only be drawn over what shows
        calls = SimpleNamespace(**{**vars(os), "read": self._read, "close": self._close})
        poller = SimpleNamespace(register=lambda *_: None, poll=self._poll)
        polling = SimpleNamespace(poll=lambda: poller, POLLIN=select.POLLIN)
        waiting = SimpleNamespace(monotonic=clock.monotonic, sleep=self.sleep)
        monkeypatch.setattr(drm, "os", calls)
        monkeypatch.setattr(drm, "fcntl", SimpleNamespace(ioctl=self._ioctl))
        monkeypatch.setattr(drm, "select", polling)
        monkeypatch.setattr(dpi_display, "time", waiting)
        monkeypatch.setattr(machine, "ROOT", root)

    # The display.

    def sleep(self, seconds):
        self._catch_up()
        self.clock.sleep(max(0, seconds))
        self._catch_up()

    def _picture(self):
        if self._showing is None:
            return _CONSOLE
        shape = (self._buffers[self._showing], 1920)
        offset = (self._showing - 1) * _BUFFER_BYTES
        return np.ndarray(shape, np.uint32, self._memory, offset, (_PITCH, 4))

    def _catch_up(self):
        if self.watches:
            self._watch_pins()
        now = self.clock.monotonic()
        while self._showing and self._refresh_at <= now:
            self._refresh += 1
            self._jammed |= bool(self._pending and self.stuck)
            if self._under_way:
                self._end_scan()
            if self._pending and not self.stuck:
                self._showing, self._pending = self._pending, None
                self.flipped_on.append(self._refresh)
                seconds, micro = divmod(round(self._refresh_at * 1e6), 10**6)
                fields = (seconds, micro, self._refresh & 0xFFFFFFFF, _CRTCS[1])
                self._event = struct.pack("IIQ4I", 2, 32, 0, *fields)
            self._refresh_at += self._period / self.speed
            if self.watches:
                self._under_way = Scan(self._picture().copy(), set(self._gpios))

    def _end_scan(self):
        scan, last = self._under_way, self.scans and self.scans[-1]
        if not np.array_equal(scan.picture, self._picture()) and not self._jammed:
            self.faults.append("the picture was drawn in while it showed")
        scan.gpios &= self._gpios
        if not (last and last.gpios == scan.gpios and np.array_equal(last.picture, scan.picture)):
            self.scans.append(scan)

    def _watch_pins(self):
        self.registers.low()
        before, self._gpios = self._gpios, self.registers.on_display()
        if switched := before ^ self._gpios:
            busy = int(np.bitwise_or.reduce(self._picture(), axis=None))
            noisy = [gpio for gpio in switched if busy >> (gpio - 4) & 1]
            if (noisy and not self._jammed) or (self._gpios - before and self._showing is None):
                self.faults.append(f"GPIO {switched} switched while the picture was not low")

    def _interrupt(self, what):
        self._showing = self._pending = self._under_way = None
        self._jammed = False
        if self._gpios:
            self.faults.append(f"{what} with GPIO {self._gpios} on the display")

    # The system calls.

    def _poll(self, timeout_ms):
        deadline = self.clock.monotonic() + timeout_ms / 1000
        while not self._event and (now := self.clock.monotonic()) < deadline:
            self.sleep(min(self._refresh_at, deadline) - now + 1e-7)
        return [(0, select.POLLIN)] if self._event else []

    def _read(self, descriptor, size):
        event, self._event = self._event, None
        assert size >= len(event)
        return event

    def _close(self, descriptor):
        os.close(descriptor)
        self._catch_up()
        self._interrupt("the console came back")
        self._buffers.clear()
        self._event, self.is_open = None, False

    def _ioctl(self, descriptor, request, argument):
        if not os.path.samestat(os.fstat(descriptor), self.path.stat()):
            return fcntl.ioctl(descriptor, request, argument)
        self.is_open = True
        self._catch_up()
        layout, answer, masters_only = {
            0x40046411: ("I", self._auth_magic, True),
            0x0000641F: ("", lambda _: None, True),
            0xC04064A0: ("4Q8I", self._get_resources, False),
            0xC06864A2: ("Q7II10H3I32s", self._set_crtc, True),
            0xC01464A6: ("5I", self._get_encoder, False),
            0xC05064A7: ("4Q12I", self._get_connector, False),
            0xC00464AF: ("I", self._remove_framebuffer, False),
            0xC01864B0: ("4IQ", self._page_flip, True),
            0xC02064B2: ("6IQ", self._create_dumb, False),
            0xC01064B3: ("IIQ", self._map_dumb, False),
            0xC00464B4: ("I", lambda fields: self._buffers.pop(fields[0]), False),
            0xC06864B8: ("17I4Q", self._add_framebuffer, False),
        }[request]
        if masters_only and self.busy:
            _fail(errno.EACCES)
        fields = list(struct.unpack_from(layout, argument))
        answer(fields)
        struct.pack_into(layout, argument, 0, *fields)
        return 0

    def _auth_magic(self, _):
        _fail(errno.EINVAL)

    def _get_resources(self, fields):
        connectors = [_FIRST_CONNECTOR + n for n in range(len(self._connectors))]
        fields[5] = _put_ids(fields[1], fields[5], _CRTCS)
        fields[6] = _put_ids(fields[2], fields[6], connectors)

    def _get_connector(self, fields):
        index = fields[8] - _FIRST_CONNECTOR
        fields[6] = _put_ids(fields[0], fields[6], [_FIRST_ENCODER + index])
        fields[9] = self._connectors[index]

    def _get_encoder(self, fields):
        fields[3] = 0b10  # only the second CRTC

    def _create_dumb(self, fields):
        rows, width, bits = fields[:3]
        assert (width, bits) == (1920, 32)
        handle = min(set(range(1, _MOST_BUFFERS + 1)) - set(self._buffers))
        self._buffers[handle] = rows
        fields[4:] = handle, _PITCH, rows * _PITCH

    def _map_dumb(self, fields):
        fields[2] = (fields[0] - 1) * _BUFFER_BYTES

    def _add_framebuffer(self, fields):
        _, width, rows, layout, _, handle = fields[:6]
        assert (width, rows, fields[9]) == (1920, self._buffers[handle], _PITCH)
        assert struct.pack("I", layout) == b"XR24"
        if rows > self.most_rows:
            _fail(errno.EINVAL)
        fields[0] = handle

    def _remove_framebuffer(self, fields):
        if fields[0] == self._showing:
            self._interrupt("the display was stopped")

    def _set_crtc(self, fields):
        address, count, crtc, framebuffer, _, _, _, valid, khz = fields[:9]
        horizontal, vertical = tuple(fields[9:13]), tuple(fields[14:18])
        assert (count, crtc, valid, vertical[0]) == (1, _CRTCS[1], 1, self._buffers[framebuffer])
        connector = ctypes.c_uint32.from_address(address).value
        self._interrupt("the mode was set")
        self.modes.append(
            (self._connectors[connector - _FIRST_CONNECTOR], khz, horizontal, vertical)
        )
        self._period = horizontal[3] * vertical[3] / khz / 1000
        self._showing, self._refresh_at = framebuffer, self.clock.monotonic()

    def _page_flip(self, fields):
        assert fields[0] == _CRTCS[1] and fields[2] == 1 and fields[1] in self._buffers
        if self._pending:
            _fail(errno.EBUSY)
        self._pending = fields[1]


def _put_ids(address, room, ids):
    if room >= len(ids):
        (ctypes.c_uint32 * len(ids)).from_address(address)[:] = ids
    return len(ids)


def _fail(number):
    raise OSError(number, os.strerror(number))
