"""Art-Net 4. Art-Net™ Designed by and Copyright Artistic Licence Engineering Ltd.

`pull_*` decodes and `push_*` encodes. Page numbers are those printed in revision 1.4dp. Fields are
big-endian, except the opcode, the Port-Address, and a reply's port and ESTA code. Opcodes that
mean nothing to a pixel receiver decode to None.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import groupby

from pixelport.protocols.packets import (
    UNIVERSE_SLOTS,
    Address,
    AddressCommand,
    Dmx,
    HeaderLayout,
    MalformedPacket,
    Poll,
    Switch,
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
_ADDRESS = struct.Struct(">12xBB18s64s4x4sBxB")
_CANCEL_MERGE = 0x01
# The port is added to each of these.
_PORT_COMMANDS: dict[int, AddressCommand] = {0x10: "ltp", 0x50: "htp", 0x90: "clear"}
# GoodOutputB: RDM is off, output is continuous, and there is no RDM discovery of either kind.
_NO_RDM_CONTINUOUS = 0xF0


def is_packet(datagram: bytes) -> bool:
    return datagram.startswith(_ID)


def pull_packet(datagram: bytes) -> Dmx | Sync | Poll | Address | None:
    if len(datagram) < 12 or not is_packet(datagram):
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
    universe = (net & 0x7F) << 8 | low  # p. 12: unused bits are not tested
    sent = min(len(datagram) - LAYOUT.data_at, UNIVERSE_SLOTS)
    # Some senders claim a full universe and send only the slots in use. Some write the length
    # little-endian, like the fields before it.
    is_swapped = int.from_bytes(datagram[16:18], "little") == sent
    length = sent if is_swapped else min(claimed, sent)
    return Dmx(universe, sequence, LAYOUT.data_at, length, physical=physical)


def _pull_address(datagram: bytes) -> Address:
    if len(datagram) < _ADDRESS.size:
        raise MalformedPacket("its header is cut short")
    net, bind_index, short, long, universes, subnet, command = _ADDRESS.unpack_from(datagram)

    def switch(value: int, mask: int) -> Switch:
        # Bit 7 sets an address, zero resets it, and anything else keeps it (pp. 39-43).
        return value & mask if value & 0x80 else None if value else "reset"

    return Address(
        bind_index,
        switch(net, 0x7F),
        switch(subnet, 0x0F),
        tuple(switch(universe, 0x0F) for universe in universes),
        pull_text(short),
        pull_text(long),
        "cancel_merge" if command == _CANCEL_MERGE else _PORT_COMMANDS.get(command & ~0x03),
        command & 0x03,
    )


def _push_header(opcode: int) -> bytes:
    return _ID + opcode.to_bytes(2, "little") + _VERSION.to_bytes(2, "big")


def push_dmx(universe: int, sequence: int, slots: bytes) -> bytes:
    """ArtDmx, padded to the even length that the standard asks for (p. 64)."""
    slots = slots.ljust(max(2, len(slots) + len(slots) % 2), b"\0")
    fields = struct.pack(">BxBBH", sequence, universe & 0xFF, universe >> 8, len(slots))
    return _push_header(_OP_DMX) + fields + slots


def push_poll() -> bytes:
    """With no flags, so that a node answers once and sends no diagnostics (pp. 16-19)."""
    return _push_header(_OP_POLL) + b"\0\0"


def is_poll_reply(datagram: bytes) -> bool:
    return is_packet(datagram) and int.from_bytes(datagram[8:10], "little") == _OP_POLL_REPLY


def push_sync() -> bytes:
    return _push_header(_OP_SYNC) + b"\0\0"


@dataclass(frozen=True, slots=True)
class Node:
    """What every ArtPollReply of one answer says about this server."""

    address: str
    long_name: str
    ltp: bool
    on_loss: int  # 0 hold, 1 zero, 3 scene
    fps: int
    programmable: bool


@dataclass(frozen=True, slots=True)
class Ports:
    """What one ArtPollReply lists: up to four universes of one subnet."""

    bind_index: int
    name: str
    universes: Sequence[int]
    senders: Sequence[int]  # how many are live on each


def ports_of(universes: Sequence[int]) -> list[list[int]]:
    """The universes of each ArtPollReply, from BindIndex 1 on. Those past the last are left out.

    xLights reads only the first of each, so there is one to a reply for as long as the
    BindIndex can count them. Past that, as many of one subnet as fit.
    """
    if len(universes) <= MAX_BIND_INDEX:
        return [[universe] for universe in universes]
    subnets = [list(run) for _, run in groupby(universes, lambda universe: universe >> 4)]
    return [
        subnet[first : first + PORTS_PER_REPLY]
        for subnet in subnets
        for first in range(0, len(subnet), PORTS_PER_REPLY)
    ][:MAX_BIND_INDEX]


def push_poll_reply(node: Node, listed: Ports, serial: int) -> bytes:
    """`serial` counts the replies that were sent before (pp. 25-33)."""
    universes = listed.universes
    address = IPv4Address(node.address).packed
    ports = len(universes)
    reply = bytearray(239)
    struct.pack_into("<8sH4sH", reply, 0, _ID, _OP_POLL_REPLY, address, PORT)
    struct.pack_into(">HBBH", reply, 16, 1, universes[0] >> 8, universes[0] >> 4 & 0x0F, _OEM)
    struct.pack_into("<BH", reply, 23, 0xE0 if node.programmable else 0xD0, _ESTA)
    reply[26:44] = push_text(listed.name, 18)
    reply[44:108] = push_text(node.long_name, 64)
    reply[108:172] = push_text(f"#0001 [{serial % 10000:04}] OK", 64)
    reply[173] = ports
    reply[174 : 174 + ports] = [0x80] * ports  # output ports
    reply[182 : 182 + ports] = [
        (count > 0) << 7 | (count > 1) << 3 | node.ltp << 1 for count in listed.senders
    ]
    reply[190 : 190 + ports] = [universe & 0x0F for universe in universes]
    struct.pack_into(">4sBB", reply, 207, address, listed.bind_index, 0x08)  # 15-bit addresses
    reply[213 : 213 + ports] = [_NO_RDM_CONTINUOUS] * ports
    reply[217] = node.on_loss << 6
    struct.pack_into(">H", reply, 226, node.fps)
    return bytes(reply)
