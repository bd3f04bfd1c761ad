"""What the network drivers share: a frame's packets are built once, then only refilled."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from pixelport.outputs.driver import Driver
from pixelport.outputs.link import Link
from pixelport.protocols.packets import HeaderLayout


class NetworkDriver(Driver):
    """A frame is cut into pieces, a packet each, and may be followed by a sync packet."""

    layout: HeaderLayout
    _link: Link | None = None
    # Kept when the link is reopened: receivers drop sequence numbers that step back.
    _frames_sent = 0

    @abstractmethod
    def _piece_bytes(self) -> int: ...

    @abstractmethod
    def _blank_packets(self, sizes: Sequence[int]) -> list[bytes]:
        """A packet with room for each piece, and then the sync packet, if there is one."""

    @abstractmethod
    def _number_packets(self) -> None:
        """Writes this frame's sequence numbers into `_packets`."""

    def _hosts(self, packets: int) -> list[str]:
        return [self.outputs[0].settings.host or ""] * packets

    def open(self) -> None:
        output = self.outputs[0]
        size = self._piece_bytes()
        whole, rest = divmod(output.chain.frame_bytes, size)
        sizes = [size] * whole + [rest] * bool(rest)
        blanks = self._blank_packets(sizes)
        self._pieces = len(sizes)
        self._packets = np.zeros((len(blanks), max(map(len, blanks))), np.uint8)
        datagrams = [row[: len(blank)] for row, blank in zip(self._packets, blanks, strict=True)]
        for datagram, blank in zip(datagrams, blanks, strict=True):
            datagram[:] = np.frombuffer(blank, np.uint8)
        payloads = self._packets[:, self.layout.data_at :]
        self._whole_pieces = payloads[:whole, :size]
        self._last_piece = payloads[self._pieces - 1, :rest]
        self._sequences = self._packets[: self._pieces, self.layout.sequence_at]
        self._link = Link(output.settings, self._hosts(len(blanks)), datagrams)

    def write(self, frames: Sequence[bytes]) -> None:
        assert self._link
        levels = np.frombuffer(frames[0], np.uint8)
        cut = self._whole_pieces.size
        self._whole_pieces[:] = levels[:cut].reshape(self._whole_pieces.shape)
        self._last_piece[:] = levels[cut:]
        self._link.follow_name()
        self._send()

    def _send(self) -> None:
        assert self._link
        self._number_packets()
        self._frames_sent += 1
        self._link.send()

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()
