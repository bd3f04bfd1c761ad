"""The ping by which xLights and FPP find controllers.

It is packet type 4 of FPP's control protocol, in version 3. A discover is answered with our name,
address and channels, as a bridge of another make.
"""

from ipaddress import IPv4Address
from struct import Struct

from pixelport.protocols.packets import push_text

PORT = 32320
GROUP = "239.70.80.80"

_ID = b"FPPD\x04"
_DISCOVER, _ANSWER = 1, 0
# Types below 0x80 would be queried over HTTP as a real FPP.
_OTHER_SYSTEM = 0xC0
_BRIDGE_MODE = 1
_BODY = Struct(">BBBHHB4s65s41s41s121s14x")


def is_discover(datagram: bytes) -> bool:
    return len(datagram) > 8 and datagram.startswith(_ID) and datagram[8] == _DISCOVER


def push_answer(address: str, name: str, version: str, channels: range) -> bytes:
    """`channels` are those of the whole show that we light, counted from 0."""
    major, minor = (int(number) for number in version.split(".")[:2])
    body = _BODY.pack(
        3,
        _ANSWER,
        _OTHER_SYSTEM,
        major,
        minor,
        _BRIDGE_MODE,
        IPv4Address(address).packed,
        push_text(name, 65),
        push_text(version, 41),
        push_text("pixelport", 41),
        push_text(f"{channels.start}-{channels.stop - 1}", 121),
    )
    return _ID + len(body).to_bytes(2, "little") + body
