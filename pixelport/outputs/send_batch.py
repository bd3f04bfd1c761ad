"""Sends a fixed list of datagrams, in one system call where the system has `sendmmsg`.

Python's socket module lacks that call, and a large frame has hundreds of packets.
"""

import ctypes
import os
import socket
import struct
import sys
from collections.abc import Sequence
from typing import Any

from pixelport.mapping.arrays import Bytes
from pixelport.outputs.own_traffic import Address


# struct iovec, msghdr and mmsghdr of <sys/socket.h>.
class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("name_length", ctypes.c_uint32),
        ("vectors", ctypes.c_void_p),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("sent", ctypes.c_uint))


def _find_sendmmsg() -> Any:
    if sys.platform != "linux":
        return None
    function = getattr(ctypes.CDLL(None, use_errno=True), "sendmmsg", None)
    if function:
        function.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int)
    return function


_sendmmsg = _find_sendmmsg()


class SendBatch:
    """The datagrams are views: change their bytes in place, and send the batch again.

    An address of None stands for the one that the socket is connected to.
    """

    def __init__(self, datagrams: Sequence[Bytes], addresses: Sequence[Address | None]) -> None:
        self._datagrams = list(zip(datagrams, addresses, strict=True))
        self._names = {address: _sockaddr(address) for address in addresses if address}
        self._vectors = (_Vector * len(datagrams))()
        self._messages = (_Message * len(datagrams))()
        for index, (datagram, address) in enumerate(self._datagrams):
            self._vectors[index] = _Vector(datagram.ctypes.data, datagram.size)
            name = self._names[address] if address else None
            vector = ctypes.addressof(self._vectors[index])
            self._messages[index].header = _Header(name, len(name or b""), vector, 1)

    def __len__(self) -> int:
        return len(self._datagrams)

    def send_from(self, first: int, stop: int, sender: socket.socket) -> int:
        """Sends one or more datagrams, from number `first` up to `stop`, and says how many."""
        if _sendmmsg is None:
            datagram, address = self._datagrams[first]
            if address:
                sender.sendto(datagram.data, address)
            else:
                sender.send(datagram.data)
            return 1
        start = ctypes.addressof(self._messages) + first * ctypes.sizeof(_Message)
        count: int = _sendmmsg(sender.fileno(), start, stop - first, 0)
        if count < 0:
            code = ctypes.get_errno()
            raise OSError(code, os.strerror(code))
        return count


def _sockaddr(address: Address) -> bytes:
    host, port = address
    return struct.pack("=H", socket.AF_INET) + struct.pack(">H4s8x", port, socket.inet_aton(host))
