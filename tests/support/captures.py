"""Reads the recorded packets of real senders."""

import json
import socket
import struct

from tests.support.needs import CAPTURES

NAMES = sorted(path.stem for path in CAPTURES.glob("*.pcap"))
PROTOCOL_OF_PORT = {5568: "e131", 6454: "artnet", 4048: "ddp"}


def truth(name):
    return json.loads((CAPTURES / f"{name}.json").read_text())


def packets(name):
    """Time, sender's address, protocol and UDP payload of each."""
    data = (CAPTURES / f"{name}.pcap").read_bytes()
    at = 24
    while at < len(data):
        seconds, micros, size, _ = struct.unpack_from("<4I", data, at)
        ip = data[at + 16 + 14 : at + 16 + size]
        udp = ip[(ip[0] & 15) * 4 :]
        port, length = struct.unpack_from(">HH", udp, 2)
        sender = socket.inet_ntoa(ip[12:16])
        yield seconds + micros / 1e6, sender, PROTOCOL_OF_PORT[port], udp[8:length]
        at += 16 + size


def joined(frame):
    return b"".join(bytes.fromhex(frame[key]) for key in sorted(frame, key=int))


def on_the_wire(part, rgb):
    """GRB, and for the 16-bit part each byte twice."""
    repeat = 2 if part == "WS2816" else 1
    return bytes(
        rgb[at + n] for at in range(0, len(rgb), 3) for n in (1, 0, 2) for _ in range(repeat)
    )


FIVE_PARTS = ("WS2812C", "WS2813B", "WS2813C", "WS2815A", "WS2816")


def five_outputs(pixels):
    return "".join(
        f'[[output]]\nname = "{part}"\ndriver = "file"\npath = "{part}.bin"\npart = "{part}"\n'
        f"pixels = {pixels}\nstart_channel = 1\n"
        for part in FIVE_PARTS
    )
