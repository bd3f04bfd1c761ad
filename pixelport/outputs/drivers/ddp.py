"""DDP to another controller, with a push on the last packet of each frame."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np

from pixelport.keys import Offset, key
from pixelport.mapping.arrays import Bytes
from pixelport.outputs.driver import Output
from pixelport.outputs.frame_packets import FramePackets
from pixelport.outputs.link import PortKey
from pixelport.outputs.network import NetworkDriver, NetworkSettings, NetworkTraits
from pixelport.outputs.traits import Fault
from pixelport.protocols import ddp

_SEQUENCES = 15  # 1 to 15; 0 would mean "not counted"
# A packet's first byte, without the push and with it.
_FLAGS = tuple(ddp.push_data(0, 0, b"", type_byte=0, push=push)[0] for push in (False, True))


class DdpDriver(NetworkDriver):
    class Settings(NetworkSettings, frozen=True):
        port: PortKey = ddp.PORT
        offset: Annotated[Offset, key("The first byte, at the controller", network=True)] = 0

    layout = ddp.LAYOUT
    _cycle: Bytes = np.zeros(0, np.uint8)
    # DDP counts the packets to a controller, not those of each output.
    _packets_sent = 0

    def _piece_bytes(self, output: Output) -> int:
        # Whole pixels of 3, 4, 6 or 8 bytes, as WLED needs.
        return ddp.BLOCK_BYTES

    def _blank_packets(self, output: Output, sizes: Sequence[int]) -> list[bytes]:
        if len(self._cycle) < len(sizes) + _SEQUENCES:
            self._cycle = (np.arange(len(sizes) + _SEQUENCES) % _SEQUENCES + 1).astype(np.uint8)
        return [
            ddp.push_data(
                output.settings.offset + index * ddp.BLOCK_BYTES,
                0,
                bytes(size),
                type_byte=ddp.data_type(output.chain.part.colours, output.chain.bits),
                push=False,
            )
            for index, size in enumerate(sizes)
        ]

    def _send(self, packets: FramePackets, *, is_last: bool) -> None:
        first = self._packets_sent % _SEQUENCES
        packets.sequences[:] = self._cycle[first : first + packets.pieces]
        packets.rows[-1, 0] = _FLAGS[is_last]
        self._packets_sent += packets.pieces
        packets.link.send(packets.pieces)


class DdpTraits(NetworkTraits, driver=DdpDriver):
    settings: DdpDriver.Settings
    protocol = "ddp"
    span_key = "offset"

    def span(self) -> range:
        return range(self.settings.offset, self.settings.offset + self.chain.frame_bytes)

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if (span := self.span()).stop > 2**32:
            yield "offset", f"{len(span)} bytes from {span.start} pass DDP's last offset: lower it"

    def target_text(self) -> str:
        span = self.span()
        return f"{self.settings.host}:{self.settings.port}, bytes {span.start}-{span[-1]}"
