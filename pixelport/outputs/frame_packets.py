"""The datagrams of one network output.

They are built once, as rows of one array. Each frame then only refills their levels and sequence
numbers, and they leave in one system call.
"""

import math
from collections.abc import Sequence

import numpy as np

from pixelport.outputs.driver import Output
from pixelport.outputs.link import Link
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.protocols.packets import HeaderLayout


class FramePackets:
    """`blanks` has a packet for each piece of a frame, and then any others, such as a sync."""

    def __init__(
        self,
        output: Output,
        piece_bytes: int,
        layout: HeaderLayout,
        blanks: Sequence[bytes],
        hosts: Sequence[str],
        own_traffic: OwnTraffic,
    ) -> None:
        whole, rest = divmod(output.frame_bytes, piece_bytes)
        self.name = output.name
        self.pieces = whole + bool(rest)
        self.rows = np.zeros((len(blanks), max(map(len, blanks))), np.uint8)
        datagrams = [row[: len(blank)] for row, blank in zip(self.rows, blanks, strict=True)]
        for datagram, blank in zip(datagrams, blanks, strict=True):
            datagram[:] = np.frombuffer(blank, np.uint8)
        payloads = self.rows[:, layout.data_at :]
        self._whole_pieces = payloads[:whole, :piece_bytes]
        self._last_piece = payloads[self.pieces - 1, :rest].data
        self.sequences = self.rows[: self.pieces, layout.sequence_at]
        self.frame = b""
        self.filled_at = -math.inf
        self.link = Link(output.settings, hosts, datagrams, own_traffic)

    def fill(self, frame: bytes, now: float) -> None:
        whole = self._whole_pieces
        if cut := whole.size:
            whole[...] = np.ndarray(whole.shape, np.uint8, frame)
        self._last_piece[:] = frame[cut:]
        self.frame, self.filled_at = frame, now
