"""FPP's MultiSync: a player says which file it is playing, and where in it.

These are packet types 1 and 3 of FPP's control protocol, and `fpp` has the ping. No other type is
decoded, so a command (type 6), which nothing authenticates, can never be acted on.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct

_ID = b"FPPD"
_SYNC, _BLANK = 1, 3
_HEADER = Struct("<4sBH")  # the id, the type, and the length of the rest
_BODY = Struct("<BBIf")  # action, kind of file, frame and seconds; then the name and a NUL
_SEQUENCE, _MEDIA = 0, 1
# In bytes. No common file system has longer names than 255 characters, of up to four bytes each.
_LONGEST_NAME = 1020


class Action(IntEnum):
    START = 0
    STOP = 1
    SYNC = 2
    OPEN = 3


@dataclass(frozen=True, slots=True)
class Sync:
    """Only the action SYNC has a position. It leaves as the player shows that frame."""

    action: Action
    name: str
    frame: int = 0
    seconds: float = 0.0
    is_media: bool = False  # a song or a video, and not a sequence


@dataclass(frozen=True, slots=True)
class Blank:
    """The player has gone dark."""


Packet = Sync | Blank


def pull_packet(datagram: bytes) -> Packet | None:
    """None for anything else, and for a packet that is not whole."""
    if len(datagram) < _HEADER.size:
        return None
    found_id, packet_type, length = _HEADER.unpack_from(datagram)
    body = datagram[_HEADER.size :]
    # FPP also drops a packet with a byte to spare.
    if found_id != _ID or length != len(body):
        return None
    if packet_type == _BLANK:
        return Blank()
    if packet_type != _SYNC or length <= _BODY.size:
        return None
    action, kind, frame, seconds = _BODY.unpack_from(body)
    name = body[_BODY.size :].partition(b"\0")[0]
    if action > max(Action) or kind not in (_SEQUENCE, _MEDIA):
        return None
    if not (0 <= seconds < math.inf and 0 < len(name) <= _LONGEST_NAME):
        return None
    return Sync(Action(action), name.decode("utf-8", "replace"), frame, seconds, kind == _MEDIA)


def push_packet(packet: Packet) -> bytes:
    if isinstance(packet, Blank):
        return _HEADER.pack(_ID, _BLANK, 0)
    kind = _MEDIA if packet.is_media else _SEQUENCE
    body = _BODY.pack(packet.action, kind, packet.frame, packet.seconds)
    body += packet.name.encode("utf-8", "replace") + b"\0"
    return _HEADER.pack(_ID, _SYNC, len(body)) + body
