"""The Distributed Display Protocol.

It has no universes: a packet is a run of bytes at an offset of one long buffer ("Packet Format"),
and a flag says when to show that buffer ("Push flag"). Nor has it a priority or a goodbye.
`pull_*` decodes and `push_*` encodes, which has nothing to do with the flag.
"""

import json
from struct import Struct

from pixelport.protocols import artnet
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
DISPLAY_ID = 1
# Some libraries leave the id at 0, which is reserved, and 255 means all outputs.
DEFAULT_IDS = (0, DISPLAY_ID, 255)

_VERSION_MASK, _VERSION = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
# These carry JSON. 246 is for control.
_JSON_IDS = (246, CONFIG_ID, STATUS_ID)
# Its offset is a universe, and its data begins with a start code.
_DMX_ID = 254
_HEADER = Struct(">BBBBIH")


def is_packet(datagram: bytes) -> bool:
    """DDP has no signature but two bits of version, which Art-Net's first letter has too.

    Some senders leave those bits out. Then the length must agree with the datagram's.
    """
    if len(datagram) < _HEADER.size or artnet.is_packet(datagram):
        return False
    if datagram[0] & _VERSION_MASK == _VERSION:
        return True
    return 0 < int.from_bytes(datagram[8:10]) == len(datagram) - _HEADER.size


def pull_packet(datagram: bytes) -> DdpBlock | Query | None:
    """The type byte is never read: senders disagree on it, so the config says what bytes mean."""
    if not is_packet(datagram):
        raise MalformedPacket("it is not DDP")
    flags, sequence, _, destination, offset, length = _HEADER.unpack_from(datagram)
    if flags & _REPLY:
        return None
    if flags & _QUERY:
        return Query(destination)
    if destination in _JSON_IDS:
        return None
    data_at = _HEADER.size + (4 if flags & _TIMECODE else 0)
    if data_at > len(datagram):
        raise MalformedPacket("its header is cut short")
    # Some senders count the header in the length.
    length = min(length, len(datagram) - data_at)
    has_pixels = destination != _DMX_ID and not flags & _STORAGE
    push = bool(flags & _PUSH)
    return DdpBlock(offset, sequence & 0x0F, data_at, length, push, destination, has_pixels)


def data_type(colours: int, bits: int) -> int:
    return (0x18 if colours == 4 else 0x08) | (0x04 if bits == 16 else 0x03)


def push_data(offset: int, sequence: int, data: bytes, *, type_byte: int, push: bool) -> bytes:
    flags = _VERSION | (_PUSH if push else 0)
    return _HEADER.pack(flags, sequence, type_byte, DISPLAY_ID, offset, len(data)) + data


def push_query(destination: int) -> bytes:
    return _HEADER.pack(_VERSION | _QUERY, 0, 0, destination, 0, 0)


def is_reply(datagram: bytes) -> bool:
    return is_packet(datagram) and bool(datagram[0] & _REPLY)


def push_reply(destination: int, answer: dict[str, object] | None) -> bytes:
    body = b"" if answer is None else json.dumps(answer, separators=(",", ":")).encode()
    header = _HEADER.pack(_VERSION | _REPLY | _PUSH, 0, 0, destination, 0, len(body))
    # xLights reads the JSON as a C string out of a buffer that it reuses.
    return header + body + (b"\0" if body else b"")
