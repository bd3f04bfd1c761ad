"""The few calls of Linux's display interface (DRM) that show a picture and flip to the next.

They are made directly, so that nothing needs libdrm or a compiler. The structs are those of
<drm/drm_mode.h>, under its names, and are laid out alike on every 32-bit and 64-bit machine.
Failures are the kernel's OSError.
"""

import contextlib
import ctypes
import errno
import fcntl
import mmap
import os
import select
import struct
from ctypes import Structure, c_char, c_uint16, c_uint32, c_uint64
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

CONNECTOR_DPI = 17
FORMAT_XRGB8888 = int.from_bytes(b"XR24", "little")
PAGE_FLIP_EVENT = 1
# struct drm_event_vblank: type, length, user data, seconds, microseconds, sequence and CRTC.
VBLANK_EVENT = struct.Struct("=IIQIIII")


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class ModeInfo(Structure):
    _fields_ = (
        ("clock", c_uint32),  # in kHz
        *_fields(c_uint16, "hdisplay hsync_start hsync_end htotal hskew"),
        *_fields(c_uint16, "vdisplay vsync_start vsync_end vtotal vscan"),
        *_fields(c_uint32, "vrefresh flags type"),
        ("name", c_char * 32),
    )


class CardRes(Structure):
    _fields_ = (
        *_fields(c_uint64, "fb_id_ptr crtc_id_ptr connector_id_ptr encoder_id_ptr"),
        *_fields(c_uint32, "count_fbs count_crtcs count_connectors count_encoders"),
        *_fields(c_uint32, "min_width max_width min_height max_height"),
    )


class GetConnector(Structure):
    _fields_ = (
        *_fields(c_uint64, "encoders_ptr modes_ptr props_ptr prop_values_ptr"),
        *_fields(c_uint32, "count_modes count_props count_encoders encoder_id connector_id"),
        *_fields(c_uint32, "connector_type connector_type_id connection"),
        *_fields(c_uint32, "mm_width mm_height subpixel pad"),
    )


class GetEncoder(Structure):
    _fields_ = _fields(c_uint32, "encoder_id encoder_type crtc_id possible_crtcs possible_clones")


class Crtc(Structure):
    _fields_ = (
        ("set_connectors_ptr", c_uint64),
        *_fields(c_uint32, "count_connectors crtc_id fb_id x y gamma_size mode_valid"),
        ("mode", ModeInfo),
    )


class CreateDumb(Structure):
    _fields_ = (*_fields(c_uint32, "height width bpp flags handle pitch"), ("size", c_uint64))


class MapDumb(Structure):
    _fields_ = (*_fields(c_uint32, "handle pad"), ("offset", c_uint64))


class FbCmd2(Structure):
    _fields_ = (
        *_fields(c_uint32, "fb_id width height pixel_format flags"),
        *_fields(c_uint32 * 4, "handles pitches offsets"),
        ("modifier", c_uint64 * 4),
    )


class CrtcPageFlip(Structure):
    _fields_ = (*_fields(c_uint32, "crtc_id fb_id flags reserved"), ("user_data", c_uint64))


def _read_write(number: int, argument: type[Structure] | type[c_uint32]) -> int:
    return 0xC0006400 | ctypes.sizeof(argument) << 16 | number


AUTH_MAGIC = 0x40046411
DROP_MASTER = 0x641F
MODE_GETRESOURCES = _read_write(0xA0, CardRes)
MODE_SETCRTC = _read_write(0xA2, Crtc)
MODE_GETENCODER = _read_write(0xA6, GetEncoder)
MODE_GETCONNECTOR = _read_write(0xA7, GetConnector)
MODE_RMFB = _read_write(0xAF, c_uint32)
MODE_PAGE_FLIP = _read_write(0xB0, CrtcPageFlip)
MODE_CREATE_DUMB = _read_write(0xB2, CreateDumb)
MODE_MAP_DUMB = _read_write(0xB3, MapDumb)
MODE_DESTROY_DUMB = _read_write(0xB4, c_uint32)
MODE_ADDFB2 = _read_write(0xB8, FbCmd2)

# The kernel's own limit: a set of CRTCs or encoders is a 32-bit mask.
_Ids = c_uint32 * 32
_Argument = TypeVar("_Argument", bound=Structure | c_uint32)


def find_dpi_card(root: Path) -> str | None:
    """Cards are numbered in the order in which their drivers load, which changes between boots."""
    connectors = sorted(root.glob("sys/class/drm/card*-DPI-*"))
    return f"/dev/dri/{connectors[0].name.partition('-')[0]}" if connectors else None


@dataclass(frozen=True, slots=True)
class Route:
    """A connector, and a CRTC (the unit that scans a picture out) that can feed it."""

    connector: int
    crtc: int
    is_dpi: bool


@dataclass(eq=False, slots=True)
class Framebuffer:
    id: int
    handle: int
    # The memory stays mapped for as long as this array, or a view of it, lives.
    pixels: NDArray[np.uint32]


class Card:
    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        self._events = select.poll()
        self._events.register(self._descriptor, select.POLLIN)

    def _call(self, request: int, argument: _Argument) -> _Argument:
        while True:
            # Unlike most calls, Python does not repeat an ioctl that a signal interrupted.
            with contextlib.suppress(InterruptedError):
                fcntl.ioctl(self._descriptor, request, argument)
                return argument

    def is_master(self) -> bool:
        """Whoever opens an idle card first becomes its master, and alone may change its picture.

        No call asks this. Only a master may approve a token, so we offer one that cannot be valid.
        """
        try:
            self._call(AUTH_MAGIC, c_uint32(0))
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EINVAL):
                raise
            return error.errno == errno.EINVAL
        return True

    def find_route(self) -> Route | None:
        """To the DPI connector if there is one, and otherwise to the first."""
        crtcs, ids = _Ids(), _Ids()
        resources = CardRes(count_crtcs=len(crtcs), count_connectors=len(ids))
        resources.crtc_id_ptr, resources.connector_id_ptr = map(ctypes.addressof, (crtcs, ids))
        self._call(MODE_GETRESOURCES, resources)
        connectors = [self._connector(each) for each in ids[: resources.count_connectors]]
        if not connectors:
            return None
        connector, is_dpi, encoders = max(connectors, key=lambda each: each[1])
        for each in encoders:
            encoder = self._call(MODE_GETENCODER, GetEncoder(each))
            for index, crtc in enumerate(crtcs[: resources.count_crtcs]):
                if encoder.possible_crtcs >> index & 1 and encoder.crtc_id in (0, crtc):
                    return Route(connector, crtc, is_dpi)
        return None

    def _connector(self, number: int) -> tuple[int, bool, list[int]]:
        # Asking for no modes at all would make the kernel probe the monitor, which is slow.
        encoders, mode = _Ids(), ModeInfo()
        found = GetConnector(connector_id=number, count_encoders=len(encoders), count_modes=1)
        found.encoders_ptr, found.modes_ptr = map(ctypes.addressof, (encoders, mode))
        self._call(MODE_GETCONNECTOR, found)
        return number, found.connector_type == CONNECTOR_DPI, encoders[: found.count_encoders]

    def add_framebuffer(self, width: int, height: int) -> Framebuffer:
        """If this fails part of the way, closing the card frees what it had made."""
        dumb = self._call(MODE_CREATE_DUMB, CreateDumb(height, width, bpp=32))
        added = FbCmd2(0, width, height, FORMAT_XRGB8888, 0, (dumb.handle,), (dumb.pitch,))
        self._call(MODE_ADDFB2, added)
        offset = self._call(MODE_MAP_DUMB, MapDumb(dumb.handle)).offset
        memory = mmap.mmap(self._descriptor, dumb.size, offset=offset)
        pixels = np.ndarray((height, width), np.uint32, memory, strides=(dumb.pitch, 4))
        return Framebuffer(added.fb_id, dumb.handle, pixels)

    def remove_framebuffer(self, framebuffer: Framebuffer) -> None:
        self._call(MODE_RMFB, c_uint32(framebuffer.id))
        self._call(MODE_DESTROY_DUMB, c_uint32(framebuffer.handle))

    def set_mode(self, route: Route, mode: ModeInfo, framebuffer: Framebuffer) -> None:
        connector = c_uint32(route.connector)
        crtc = Crtc(ctypes.addressof(connector), 1, route.crtc, framebuffer.id)
        crtc.mode_valid, crtc.mode = 1, mode
        self._call(MODE_SETCRTC, crtc)

    def flip(self, route: Route, framebuffer: Framebuffer, timeout_s: float) -> tuple[int, float]:
        """Waits until the display has ended its picture and begins this one.

        Returns the number of that refresh and its `time.monotonic`, or raises TimeoutError.
        """
        self._call(MODE_PAGE_FLIP, CrtcPageFlip(route.crtc, framebuffer.id, PAGE_FLIP_EVENT))
        if not self._events.poll(timeout_s * 1000):
            raise TimeoutError
        # The only events that come are those asked for, and only one flip can be under way.
        event = os.read(self._descriptor, VBLANK_EVENT.size)
        _, _, _, seconds, microseconds, sequence, _ = VBLANK_EVENT.unpack(event)
        return sequence, seconds + microseconds / 1e6

    def close(self) -> None:
        # A mapping that a traceback still refers to keeps the card open. It must not keep it busy.
        with contextlib.suppress(OSError):
            self._call(DROP_MASTER, c_uint32())
        os.close(self._descriptor)
