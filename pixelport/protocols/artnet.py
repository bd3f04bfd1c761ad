"""Art-Net 4. Art-Net™ Designed by and Copyright Artistic Licence Engineering Ltd.

`pull_*` decodes and `push_*` encodes. Page numbers are those printed in revision 1.4dp. Fields are
big-endian, except the opcode, the Port-Address, and a reply's port and ESTA code. Opcodes that
mean nothing to a pixel receiver decode to None.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Literal

from pixelport.protocols.packets import (
    UNIVERSE_SLOTS,
    Address,
    Dmx,
    HeaderLayout,
    MalformedPacket,
    Poll,
    Sync,
    pull_text,
    push_text,
)

PORT = 6454
UNIVERSES = range(0x8000)  # pp. 8-9
LOSS_TIMEOUT_S = 10.0  # p. 66: how long a silent source stays in a merge
SYNC_TIMEOUT_S = 4.0  # pp. 67-68
LAYOUT = HeaderLayout(data_at=18, sequence_at=12, longest=530)
PORTS_PER_REPLY = 4
MAX_BIND_INDEX = 255

_ID = b"Art-Net\0"
_VERSION = 14
_OP_POLL, _OP_POLL_REPLY, _OP_DMX, _OP_SYNC, _OP_ADDRESS = 0x2000, 0x2100, 0x5000, 0x5200, 0x6000
_TARGETED = 0x20
# No OEM code is registered for pixelport: these stand for "unknown" and "prototype".
_OEM, _ESTA = 0x00FF, 0x7FF0
_ADDRESS = struct.Struct(">12xBB18s64s4xB3xBxB")
_MERGE_COMMANDS: dict[int, Literal["htp", "ltp"]] = {0x10: "ltp", 0x50: "htp"}


def pull_packet(datagram: bytes) -> Dmx | Sync | Poll | Address | None:
    if len(datagram) < 12 or not datagram.startswith(_ID):
        raise MalformedPacket("it is not Art-Net")
    opcode = int.from_bytes(datagram[8:10], "little")
    if opcode == _OP_DMX:
        return _pull_dmx(datagram)
    if opcode == _OP_SYNC:
        return Sync()
    if opcode == _OP_POLL:
        # Older controllers send a shorter ArtPoll, whose missing fields are zero (pp. 16-19).
        flags, highest, lowest = struct.unpack_from(">BxHH", datagram.ljust(18, b"\0"), 12)
        return Poll(lowest, highest) if flags & _TARGETED else Poll()
    if opcode == _OP_ADDRESS:
        return _pull_address(datagram)
    return None


def _pull_dmx(datagram: bytes) -> Dmx:
    if len(datagram) < LAYOUT.data_at:
        raise MalformedPacket("its header is cut short")
    sequence, physical, low, net, claimed = struct.unpack_from(">BBBBH", datagram, 12)
    universe = net << 8 | low
    if universe not in UNIVERSES:
        raise MalformedPacket("its Port-Address is above 32767")
    if claimed > UNIVERSE_SLOTS:
        raise MalformedPacket("its length is above 512")
    # Some senders claim a full universe and send only the slots in use.
    length = min(claimed, len(datagram) - LAYOUT.data_at)
    return Dmx(universe, sequence, LAYOUT.data_at, length, physical=physical)


def _pull_address(datagram: bytes) -> Address:
    if len(datagram) < _ADDRESS.size:
        raise MalformedPacket("its header is cut short")
    net, bind_index, short, long, universe, subnet, command = _ADDRESS.unpack_from(datagram)

    def programmed(value: int, mask: int) -> int | None:
        # An address changes only if bit 7 is set (pp. 39-43).
        return value & mask if value & 0x80 else None

    return Address(
        bind_index,
        programmed(net, 0x7F),
        programmed(subnet, 0x0F),
        programmed(universe, 0x0F),
        pull_text(short) or pull_text(long),
        _MERGE_COMMANDS.get(command & ~0x03),
    )


def _push_header(opcode: int) -> bytes:
    return _ID + opcode.to_bytes(2, "little") + _VERSION.to_bytes(2, "big")


def push_dmx(universe: int, sequence: int, slots: bytes) -> bytes:
    """ArtDmx, padded to the even length that the standard asks for (p. 64)."""
    slots = slots.ljust(max(2, len(slots) + len(slots) % 2), b"\0")
    fields = struct.pack(">BxBBH", sequence, universe & 0xFF, universe >> 8, len(slots))
    return _push_header(_OP_DMX) + fields + slots


def push_sync() -> bytes:
    return _push_header(_OP_SYNC) + b"\0\0"


@dataclass(frozen=True, slots=True)
class Node:
    """What every ArtPollReply of one answer says about this server."""

    address: str
    name: str
    long_name: str
    ltp: bool
    on_loss: int  # 0 hold, 1 zero, 3 scene
    fps: int
    programmable: bool


def push_poll_reply(
    node: Node, bind_index: int, universes: Sequence[int], senders: Sequence[int]
) -> bytes:
    """Up to four universes of one subnet, with the number of senders live on each (pp. 25-33)."""
    address = IPv4Address(node.address).packed
    ports = len(universes)
    reply = bytearray(239)
    struct.pack_into("<8sH4sH", reply, 0, _ID, _OP_POLL_REPLY, address, PORT)
    struct.pack_into(">HBBH", reply, 16, 1, universes[0] >> 8, universes[0] >> 4 & 0x0F, _OEM)
    struct.pack_into("<BH", reply, 23, 0xE0 if node.programmable else 0xD0, _ESTA)
    reply[26:44] = push_text(node.name, 18)
    reply[44:108] = push_text(node.long_name, 64)
    reply[108:172] = push_text("#0001 [0000] OK", 64)
    reply[173] = ports
    reply[174 : 174 + ports] = [0x80] * ports  # output ports
    reply[182 : 182 + ports] = [
        (count > 0) << 7 | (count > 1) << 3 | node.ltp << 1 for count in senders
    ]
    reply[190 : 190 + ports] = [universe & 0x0F for universe in universes]
    struct.pack_into(">4sBB", reply, 207, address, bind_index, 0x08)  # 15-bit addresses
    reply[213 : 213 + ports] = [0xC0] * ports  # no RDM, continuous output
    reply[217] = node.on_loss << 6
    struct.pack_into(">H", reply, 226, node.fps)
    return bytes(reply)
