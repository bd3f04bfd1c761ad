"""The ping by which xLights and FPP find controllers.

It is packet type 4 of FPP's control protocol, in version 3. A discover is answered with our name,
address and channels, as a bridge of another make or as an FPP. An announcement is the same packet,
sent unasked.
"""

from enum import IntEnum
from ipaddress import IPv4Address
from struct import Struct

from pixelport.protocols.packets import push_text

PORT = 32320
GROUP = "239.70.80.80"

_ID = b"FPPD\x04"
_DISCOVER, _ANSWER = 1, 0
# Types below 0x80 are taken for a real FPP: xLights asks them over HTTP, and a stock FPP 10 player
# sends MultiSync to no others.
_GENERIC_FPP, _OTHER_SYSTEM = 0x01, 0xC0
# The release that we then claim to be. From 9 on, xLights asks for no restart after an upload.
FPP_VERSION = (9, 5)
_BODY = Struct(">BBBHHB4s65s41s41s121s14x")


class Mode(IntEnum):
    BRIDGE = 1
    PLAYER = 2
    LEADER = 6  # a player that sends MultiSync
    REMOTE = 8


def is_discover(datagram: bytes) -> bool:
    return len(datagram) > 8 and datagram.startswith(_ID) and datagram[8] == _DISCOVER


def push_answer(
    address: str,
    name: str,
    version: str,
    channels: range,
    mode: Mode = Mode.BRIDGE,
    *,
    as_fpp: bool = False,
) -> bytes:
    """`channels` are those of the whole show that we light, counted from 0."""
    major, minor = FPP_VERSION if as_fpp else map(int, version.split(".")[:2])
    body = _BODY.pack(
        3,
        _ANSWER,
        _GENERIC_FPP if as_fpp else _OTHER_SYSTEM,
        major,
        minor,
        mode,
        IPv4Address(address).packed,
        push_text(name, 65),
        push_text(f"{major}.{minor}" if as_fpp else version, 41),
        push_text("pixelport", 41),
        push_text(f"{channels.start}-{channels.stop - 1}", 121),
    )
    return _ID + len(body).to_bytes(2, "little") + body
