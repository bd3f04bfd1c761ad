"""The Distributed Display Protocol.

It has no universes: a packet is a run of bytes at an offset of one long buffer ("Packet Format"),
and a flag says when to show that buffer ("Push flag"). Nor has it a priority or a goodbye.
`pull_*` decodes and `push_*` encodes, which has nothing to do with the flag.
"""

import json
from struct import Struct

from pixelport.protocols.packets import DdpBlock, HeaderLayout, MalformedPacket, Query

PORT = 4048
# DDP has no timeouts of its own; these are E1.31's, which WLED also uses for it.
LOSS_TIMEOUT_S = 2.5
SYNC_TIMEOUT_S = 2.5
LAYOUT = HeaderLayout(data_at=10, sequence_at=1, longest=65507)
# What senders put in a packet: whole RGB and RGBW pixels that fit in one Ethernet frame.
BLOCK_BYTES = 1440

# The ids that a query may name ("Discovery").
CONFIG_ID = 250
STATUS_ID = 251

_VERSION_MASK, _VERSION = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_DISPLAY_ID, _ALL_ID = 1, 255
# Some libraries leave the id at 0, which is reserved; other receivers show such data.
_PIXEL_IDS = (0, _DISPLAY_ID, _ALL_ID)
_HEADER = Struct(">BBBBIH")


def pull_packet(datagram: bytes) -> DdpBlock | Query | None:
    """The type byte is never read: senders disagree on it, so the config says what bytes mean."""
    if len(datagram) < _HEADER.size or datagram[0] & _VERSION_MASK != _VERSION:
        raise MalformedPacket("it is not DDP")
    flags, sequence, _, destination, offset, length = _HEADER.unpack_from(datagram)
    if flags & (_REPLY | _STORAGE):
        return None
    if flags & _QUERY:
        return Query(destination)
    if destination not in _PIXEL_IDS:
        return None
    data_at = _HEADER.size + (4 if flags & _TIMECODE else 0)
    if data_at + length > len(datagram):
        raise MalformedPacket("its length does not fit the packet")
    return DdpBlock(offset, sequence & 0x0F, data_at, length, bool(flags & _PUSH))


def data_type(colours: int, bits: int) -> int:
    return (0x18 if colours == 4 else 0x08) | (0x04 if bits == 16 else 0x03)


def push_data(offset: int, sequence: int, data: bytes, *, type_byte: int, push: bool) -> bytes:
    flags = _VERSION | (_PUSH if push else 0)
    return _HEADER.pack(flags, sequence, type_byte, _DISPLAY_ID, offset, len(data)) + data


def push_reply(destination: int, answer: dict[str, object] | None) -> bytes:
    body = b"" if answer is None else json.dumps(answer, separators=(",", ":")).encode()
    header = _HEADER.pack(_VERSION | _REPLY | _PUSH, 0, 0, destination, 0, len(body))
    # xLights reads the JSON as a C string out of a buffer that it reuses.
    return header + body + (b"\0" if body else b"")
