"""Many datagrams in one array, laid out so that the kernel can fill it and numpy can read it."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from pixelport._kernels.drain import Batch
from pixelport.mapping.arrays import Bytes
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol

# Each row starts with the sender's `struct sockaddr_in`.
SENDER_BYTES = 16
PORT_AT = 2
ADDRESS_AT = 4
PADDING_AT = 8

# Enough that the cost of a read is spread thin, and few enough that the rows stay in the cache.
_ROWS = 512
_DDP_ROWS = 128  # each has room for the largest datagram, but only the pages in use cost memory
_CACHE_LINE = 64


class DatagramBatch:
    """Datagrams as a reader leaves them: one in each row, behind its sender's address."""

    def __init__(self, protocol: Protocol) -> None:
        self.longest = PROTOCOLS[protocol].layout.longest
        self.size = rows = _DDP_ROWS if protocol == "ddp" else _ROWS
        # An odd number of cache lines, so that the rows do not all fall on the same ones.
        width = ((SENDER_BYTES + self.longest) // _CACHE_LINE + 1 | 1) * _CACHE_LINE
        self.rows: Bytes = np.zeros((rows, width), np.uint8)
        self.lengths: NDArray[np.uint32] = np.zeros(rows, np.uint32)
        # When each arrived, in `time.monotonic` seconds. Packets that several cores received may
        # be stamped a few microseconds out of their order.
        self.times: NDArray[np.float64] = np.zeros(rows)
        # The fast path's notes on each row.
        self.slots = np.zeros(rows, np.int64)
        self.waiting = bytearray(rows)
        self.tables = Batch(
            self.rows.data,
            self.lengths.data,
            cast("memoryview[float]", self.times.data),
            self.slots.data,
            np.frombuffer(self.waiting, np.uint8).data,
            np.zeros(rows, np.int8).data,
        )

    def put(self, row: int, datagram: bytes, sender: tuple[str, int], at: float) -> None:
        self.times[row] = at
        datagram = datagram[: self.longest]
        head = b"\0\0" + sender[1].to_bytes(2, "big") + bytes(map(int, sender[0].split(".")))
        whole = head.ljust(SENDER_BYTES, b"\0") + datagram
        self.rows[row, : len(whole)] = np.frombuffer(whole, np.uint8)
        self.lengths[row] = len(datagram)

    def get(self, row: int) -> tuple[bytes, tuple[str, int]]:
        whole = self.rows[row, : SENDER_BYTES + self.lengths.item(row)].tobytes()
        address = "{}.{}.{}.{}".format(*whole[ADDRESS_AT:PADDING_AT])
        return whole[SENDER_BYTES:], (address, int.from_bytes(whole[PORT_AT:ADDRESS_AT], "big"))
