"""Prints C that compiles only if our structs and numbers, in this Python, match the headers'."""

import ctypes

import numpy as np

from pixelport.hardware import drm
from pixelport.outputs import send_batch
from pixelport.outputs.drivers import spi
from pixelport.server import readers

HEADERS = (
    "stddef.h sys/ioctl.h sys/socket.h sys/timerfd.h linux/sockios.h linux/spi/spidev.h "
    "drm.h drm_fourcc.h"
)
_IOVEC = "iovec iov_base iov_len"
_MSGHDR = "msghdr msg_name msg_namelen msg_iov msg_iovlen msg_control msg_controllen msg_flags"
_MMSGHDR = "mmsghdr msg_hdr msg_len"
# Each with the name of its C struct, and then of the fields where ours have other names.
STRUCTS = (
    (drm.ModeInfo, "drm_mode_modeinfo"),
    (drm.CardRes, "drm_mode_card_res"),
    (drm.GetConnector, "drm_mode_get_connector"),
    (drm.GetEncoder, "drm_mode_get_encoder"),
    (drm.Crtc, "drm_mode_crtc"),
    (drm.CreateDumb, "drm_mode_create_dumb"),
    (drm.MapDumb, "drm_mode_map_dumb"),
    (drm.FbCmd2, "drm_mode_fb_cmd2"),
    (drm.CrtcPageFlip, "drm_mode_crtc_page_flip"),
    (send_batch._Vector, _IOVEC),
    (send_batch._Header, _MSGHDR),
    (send_batch._Message, _MMSGHDR),
    (readers._IOVEC, _IOVEC),
    (readers._MSGHDR, _MSGHDR),
    (readers._MMSGHDR, _MMSGHDR),
)
NUMBERS = {
    **{f"DRM_IOCTL_{name}": value for name, value in vars(drm).items() if name.startswith("MODE_")},
    "DRM_IOCTL_AUTH_MAGIC": drm.AUTH_MAGIC,
    "DRM_IOCTL_DROP_MASTER": drm.DROP_MASTER,
    "DRM_MODE_CONNECTOR_DPI": drm.CONNECTOR_DPI,
    "DRM_MODE_PAGE_FLIP_EVENT": drm.PAGE_FLIP_EVENT,
    "DRM_FORMAT_XRGB8888": drm.FORMAT_XRGB8888,
    "sizeof(struct drm_event_vblank)": drm.VBLANK_EVENT.size,
    "SPI_IOC_WR_MODE": spi._WRITE_MODE,
    "SPI_IOC_WR_BITS_PER_WORD": spi._WRITE_BITS_PER_WORD,
    "SPI_IOC_WR_MAX_SPEED_HZ": spi._WRITE_MAX_SPEED_HZ,
    "SO_TIMESTAMPNS": readers._SO_TIMESTAMPNS,
    "CMSG_SPACE(sizeof(struct timespec))": readers._STAMP.itemsize,
    "offsetof(struct cmsghdr, cmsg_level)": readers._STAMP.fields["level"][1],
    "offsetof(struct cmsghdr, cmsg_type)": readers._STAMP.fields["type"][1],
    "CMSG_LEN(0)": readers._STAMP.fields["seconds"][1],
    "CMSG_LEN(0) + offsetof(struct timespec, tv_nsec)": readers._STAMP.fields["nanoseconds"][1],
    "sizeof(struct itimerspec)": ctypes.sizeof(ctypes.c_long * 4),
}


def layout(kind):
    """Its size, and each field's name, offset and size."""
    if isinstance(kind, np.dtype):
        return kind.itemsize, [(name, at, of.itemsize) for name, (of, at) in kind.fields.items()]
    fields = [(name, getattr(kind, name)) for name, _ in kind._fields_]
    return ctypes.sizeof(kind), [(name, field.offset, field.size) for name, field in fields]


def facts():
    yield from NUMBERS.items()
    for kind, words in STRUCTS:
        (struct, *names), (size, fields) = words.split(), layout(kind)
        yield f"sizeof(struct {struct})", size
        for name, (_, offset, size) in zip(names or [f[0] for f in fields], fields, strict=True):
            yield f"offsetof(struct {struct}, {name})", offset
            yield f"sizeof(((struct {struct} *)0)->{name})", size


if __name__ == "__main__":
    print("#define _GNU_SOURCE", *(f"#include <{name}>" for name in HEADERS.split()), sep="\n")
    for expression, value in facts():
        print(f'_Static_assert({expression} == {value}UL, "{expression} is not {value}");')
