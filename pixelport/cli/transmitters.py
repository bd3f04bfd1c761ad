"""Sends frames for `pixelport send`. E1.31 and Art-Net are other people's code, on purpose:
a pattern that arrives right then proves more than one that our own encoder made.
"""

import contextlib
import socket
import uuid
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from pixelport.protocols import ddp

Transmit = Callable[[bytes], None]

_GOODBYES = 3


@dataclass(frozen=True, slots=True)
class Target:
    address: str
    port: int
    channels: int
    universe: int
    channels_per_universe: int
    priority: int
    offset: int

    def universes(self) -> list[tuple[int, slice]]:
        starts = range(0, self.channels, self.channels_per_universe)
        return [
            (self.universe + n, slice(at, min(at + self.channels_per_universe, self.channels)))
            for n, at in enumerate(starts)
        ]


@contextlib.asynccontextmanager
async def e131_transmitter(target: Target) -> AsyncIterator[Transmit]:
    # Only sacn's packets: its sender would take port 5568, and could send to no other.
    from sacn import DataPacket

    cid = tuple(uuid.uuid4().bytes)
    packets = [
        (DataPacket(cid, "pixelport send", universe, priority=target.priority), span)
        for universe, span in target.universes()
    ]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:

        def transmit(frame: bytes) -> None:
            for packet, span in packets:
                packet.dmxData = tuple(frame[span])
                sock.sendto(bytes(packet.getBytes()), (target.address, target.port))
                packet.sequence_increase()

        try:
            yield transmit
        finally:
            for packet, _ in packets:
                packet.option_StreamTerminated = True
            for _ in range(_GOODBYES):
                transmit(b"")


@contextlib.asynccontextmanager
async def artnet_transmitter(target: Target) -> AsyncIterator[Transmit]:
    from pyartnet import ArtNetNode  # type: ignore[attr-defined]
    from pyartnet.base.network import UnicastNetworkTarget

    # pyartnet counts all universes together, which some receivers take for disorder.
    network = UnicastNetworkTarget.create(target.address, target.port)
    async with ArtNetNode(network, sequence_counter=False) as node:
        await node.stop_refresh()
        patched = []
        for number, span in target.universes():
            universe = node.add_universe(number)
            patched.append((universe, universe.add_channel(1, span.stop - span.start), span))

        def transmit(frame: bytes) -> None:
            for universe, channel, span in patched:
                channel.set_values(frame[span])
                universe.send_data()

        yield transmit


@contextlib.asynccontextmanager
async def ddp_transmitter(target: Target) -> AsyncIterator[Transmit]:
    sent = 0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:

        def transmit(frame: bytes) -> None:
            nonlocal sent
            for at in range(0, len(frame), ddp.BLOCK_BYTES):
                block = frame[at : at + ddp.BLOCK_BYTES]
                last = at + len(block) == len(frame)
                datagram = ddp.push_data(
                    target.offset + at,
                    sent % 15 + 1,
                    block,
                    type_byte=ddp.data_type(3, 8),
                    push=last,
                )
                sock.sendto(datagram, (target.address, target.port))
                sent += 1

        yield transmit


TRANSMITTERS = {"e131": e131_transmitter, "artnet": artnet_transmitter, "ddp": ddp_transmitter}
