"""Senders to run inside a network namespace: `python -m tests.live.senders NAME ARGUMENT...`."""

import asyncio
import random
import socket
import sys
import time

from pixelport.protocols import fpp
from tests.support import packets

NODE = "10.77.0.2"
SIZES = (510, 510, 75)


def pattern(index):
    """What the QLC+ workspaces hold."""
    return bytes((slot * 7 + index * 31) % 255 + 1 for slot in range(SIZES[index]))


def with_sacn(mode, seconds, priority="100", level=None):
    import sacn

    sender = sacn.sACNsender(bind_port=0, source_name="sacn")
    sender.manual_flush = mode == "sync"
    for index in range(3):
        sender.activate_output(index + 1)
        output = sender[index + 1]
        output.multicast, output.destination, output.priority = (
            mode == "multicast",
            NODE,
            int(priority),
        )
        output.dmx_data = (int(level),) * 510 if level else tuple(pattern(index))
    sender.start()
    for _ in range(int(float(seconds) * 20)):
        if mode == "sync":
            sender.flush()
        time.sleep(0.05)
    for index in range(3):
        sender.deactivate_output(index + 1)
    sender.stop()


def with_pyartnet(protocol):
    from pyartnet import ArtNetNode, SacnNode

    async def send():
        kind, first = (ArtNetNode, 0) if protocol == "artnet" else (SacnNode, 1)
        async with kind.create(NODE) as node:
            for index, size in enumerate(SIZES):
                node.add_universe(first + index).add_channel(1, size).set_values(pattern(index))
            await asyncio.sleep(0.5)

    asyncio.run(send())


def universes(count, level, source, target="multicast"):
    """One frame with a pixel in each universe."""
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((source, 0))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(source))
        for universe in range(1, int(count) + 1):
            group = f"239.255.{universe >> 8}.{universe & 255}"
            host = group if target == "multicast" else target
            sock.sendto(packets.e131([int(level)] * 3, universe, int(level)), (host, 5568))


def over_a_bad_network(protocol, count, seed):
    """Frames 1 to 200. Of all but the last, packets are lost, doubled, or up to 3 frames late."""
    rng, late = random.Random(int(seed)), {}
    make, port = (packets.e131, 5568) if protocol == "e131" else (packets.artdmx, 6454)
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for frame in range(1, 201):
            burst = late.pop(frame, [])
            for universe in range(1, int(count) + 1):
                packet = make([frame] * 3, universe, frame)
                fate = rng.random() if frame < 200 else 1
                if fate < 0.1:
                    late.setdefault(frame + rng.randint(1, 3), []).append(packet)
                elif fate >= 0.2:
                    burst += [packet] * (2 if fate < 0.3 else 1)
            rng.shuffle(burst)
            for packet in burst:
                sock.sendto(packet, (NODE, port))
            time.sleep(0.01)


def ask_around():
    """Broadcasts what xLights does when it looks for controllers, and prints the answers' sizes."""
    questions = {
        6454: packets.artpoll(),
        4048: packets.ddp(b"", flags=2, destination=251),
        fpp.PORT: b"FPPD\x04\x26\x01\x03\x01".ljust(301, b"\0"),
    }
    for port, question in questions.items():
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sock.bind(("10.77.0.1", port))
            sock.settimeout(5)
            sock.sendto(question, (fpp.GROUP if port == fpp.PORT else "255.255.255.255", port))
            print(port, sock.recvfrom(2000)[1][0])


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
