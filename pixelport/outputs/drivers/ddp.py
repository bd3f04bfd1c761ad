"""DDP to another controller, with a push on the last packet of each frame."""

from collections.abc import Sequence

import numpy as np

from pixelport.outputs.network import NetworkDriver
from pixelport.protocols import ddp

_SEQUENCES = 15  # 1 to 15; 0 would mean "not counted"


class DdpDriver(NetworkDriver):
    layout = ddp.LAYOUT

    def _piece_bytes(self) -> int:
        # Whole pixels of 3, 4, 6 or 8 bytes, as WLED needs.
        return ddp.BLOCK_BYTES

    def _blank_packets(self, sizes: Sequence[int]) -> list[bytes]:
        output = self.outputs[0]
        self._cycle = (np.arange(len(sizes) + _SEQUENCES) % _SEQUENCES + 1).astype(np.uint8)
        return [
            ddp.push_data(
                (output.settings.offset or 0) + index * ddp.BLOCK_BYTES,
                0,
                bytes(size),
                type_byte=ddp.data_type(output.chain.part.colours, output.chain.bits),
                push=index == len(sizes) - 1,
            )
            for index, size in enumerate(sizes)
        ]

    def _number_packets(self) -> None:
        first = self._frames_sent * self._pieces % _SEQUENCES
        self._sequences[:] = self._cycle[first : first + self._pieces]
