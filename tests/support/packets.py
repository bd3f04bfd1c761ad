"""Packets built from the standards' byte layouts, with none of the product's code."""

import socket
import struct


def _acn(root, cid, framing, body):
    size = 44 + len(body)
    head = b"\x00\x10\x00\x00ASC-E1.17\0\0\0" + struct.pack(">HI", 0x7000 | size - 16, root)
    return head + cid.ljust(16, b"\0") + struct.pack(">HI", 0x7000 | size - 38, framing) + body


def e131(
    slots, universe=1, seq=0, *, cid=b"A", name="desk", priority=100, sync=0, options=0, code=0
):
    slots = bytes(slots)
    body = struct.pack(">64sBHBBH", name.encode(), priority, sync, seq % 256, options, universe)
    body += struct.pack(">HBBHHHB", 0x7000 | len(slots) + 11, 2, 0xA1, 0, 1, len(slots) + 1, code)
    return _acn(4, cid, 2, body + slots)


def e131_sync(address, seq=0, *, cid=b"A"):
    return _acn(8, cid, 1, struct.pack(">BHH", seq % 256, address, 0))


def _art(opcode, body):
    return b"Art-Net\0" + struct.pack("<H", opcode) + b"\0\x0e" + body


def artdmx(slots, universe=0, seq=0, *, physical=0, length=None):
    slots = bytes(slots)
    claimed = struct.pack(">H", len(slots) if length is None else length)
    return _art(0x5000, struct.pack("<BBH", seq % 256, physical, universe) + claimed + slots)


def artsync():
    return _art(0x5200, b"\0\0")


def artpoll(target=None):
    if target is None:
        return _art(0x2000, b"\x02\0")
    return _art(0x2000, struct.pack(">BBHH", 0x20, 0, target[1], target[0]))


def artaddress(*, name=b"", universe=0x7F, command=0, bind_index=1):
    ports = b"\x7f" * 4 + bytes([universe]) + b"\x7f" * 3
    fields = (0x7F, bind_index, name, b"", ports, 0x7F, 255, command)
    return _art(0x6000, struct.pack(">BB18s64s8sBBB", *fields))


def ddp(data, offset=0, *, push=False, seq=0, kind=0x0B, destination=1, flags=0):
    data = bytes(data)
    return (
        struct.pack(">BBBBIH", 0x40 | flags | push, seq, kind, destination, offset, len(data))
        + data
    )


def send(port, *datagrams, source="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind((source, 0))
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))
