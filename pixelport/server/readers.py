"""Fills a batch from a socket: with one system call on Linux, and one per datagram elsewhere.

Python has no `recvmmsg`, so it is called through ctypes, with the kernel's structures laid out as
numpy records that point straight into the batch's rows.
"""

import ctypes
import socket
import sys
import time
from typing import Protocol

import numpy as np

from pixelport.receive.batch import SENDER_BYTES, DatagramBatch

_IOVEC = np.dtype([("base", np.uintp), ("length", np.uintp)], align=True)
_MSGHDR = np.dtype(
    [
        ("name", np.uintp),
        ("name_length", np.uint32),
        ("iov", np.uintp),
        ("iov_count", np.uintp),
        ("control", np.uintp),
        ("control_length", np.uintp),
        ("flags", np.int32),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("length", np.uint32)], align=True)
_SIOCGSTAMP = 0x8906
# The kernel's stamps are of the wall clock. Any older, and that has jumped or we were stopped.
_OLDEST_STAMP_S = 0.1


class Reader(Protocol):
    knows_ages: bool

    def read(self) -> int:
        """Fill the batch from its first row on, without waiting. Returns the rows filled."""

    def age(self) -> float:
        """How many seconds ago the last datagram that was read arrived. 0 if that is unknown."""


class PortableReader:
    knows_ages = False

    def __init__(self, sock: socket.socket, batch: DatagramBatch) -> None:
        self._socket = sock
        self._batch = batch

    def read(self) -> int:
        count = 0
        for _ in range(len(self._batch.rows)):
            try:
                datagram, sender = self._socket.recvfrom(0xFFFF)
            except BlockingIOError:
                break
            except OSError:
                continue  # Windows reports here that an earlier reply met a closed port
            self._batch.put(count, datagram, sender)
            count += 1
        return count

    def age(self) -> float:
        return 0.0


class LinuxReader:
    knows_ages = True

    def __init__(self, sock: socket.socket, batch: DatagramBatch) -> None:
        count, width = batch.rows.shape
        rows = batch.rows.ctypes.data + np.arange(count, dtype=np.uintp) * np.uintp(width)
        self._vectors = np.zeros(count, _IOVEC)
        self._vectors["base"], self._vectors["length"] = rows + SENDER_BYTES, batch.longest
        self._messages = np.zeros(count, _MMSGHDR)
        header = self._messages["header"]
        header["name"], header["name_length"] = rows, SENDER_BYTES
        steps = np.arange(count, dtype=np.uintp) * np.uintp(_IOVEC.itemsize)
        header["iov"], header["iov_count"] = self._vectors.ctypes.data + steps, 1
        self._batch = batch
        batch.lengths = self._messages["length"]
        # PyDLL keeps the GIL. The call never waits, and taking the GIL back from a writer would.
        libc = ctypes.PyDLL(None)
        self._recvmmsg, self._ioctl = libc.recvmmsg, libc.ioctl
        messages = ctypes.c_void_p(self._messages.ctypes.data)
        self._arguments = (sock.fileno(), messages, count, int(socket.MSG_DONTWAIT), None)
        self._descriptor, self._timeval = sock.fileno(), (ctypes.c_ulong * 2)()
        self.age()  # the first question makes the kernel keep the stamps

    def read(self) -> int:
        # Every error means the same here: nothing to take just now.
        return max(0, int(self._recvmmsg(*self._arguments)))

    def age(self) -> float:
        self._ioctl(self._descriptor, _SIOCGSTAMP, self._timeval)
        age: float = time.time() - self._timeval[0] - self._timeval[1] / 1e6
        return age if 0 < age < _OLDEST_STAMP_S else 0.0


def make_reader(sock: socket.socket, batch: DatagramBatch) -> Reader:
    return (LinuxReader if sys.platform == "linux" else PortableReader)(sock, batch)
