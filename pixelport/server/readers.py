"""Fills a batch from a socket: with one system call on Linux, and one per datagram elsewhere.

Python has no `recvmmsg`. The C kernels call it, or without them ctypes does, with Linux's
structures laid out as numpy records that point straight into the batch's rows.
"""

import ctypes
import socket
import sys
import time
from typing import Protocol

import numpy as np

from pixelport import _kernels
from pixelport.receive.batch import SENDER_BYTES, DatagramBatch
from pixelport.server.arrival_times import ArrivalTimes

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
# A `struct cmsghdr` with a `struct timespec`. Unsigned, a 32-bit system's seconds last until 2106.
_STAMP = np.dtype(
    [
        ("length", np.uintp),
        ("level", np.int32),
        ("type", np.int32),
        ("seconds", np.uintp),
        ("nanoseconds", np.uintp),
    ],
    align=True,
)
_SO_TIMESTAMPNS = 35  # absent from Python's socket module


class Reader(Protocol):
    # Whether the batch's times are those of arrival. If not, they are those of the read.
    has_stamps: bool

    def read(self) -> int:
        """Fill the batch from its first row on, without waiting. Returns the rows filled."""


class PortableReader:
    has_stamps = False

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
            self._batch.put(count, datagram, sender, time.monotonic())
            count += 1
        return count


def _turn_stamps_on(sock: socket.socket) -> bool:
    """False where the kernel is emulated or sandboxed, and has none to give."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    except OSError:
        return False
    return True


class LinuxReader:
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
        self._stamps = np.zeros(count, _STAMP)
        steps = np.arange(count, dtype=np.uintp) * np.uintp(_STAMP.itemsize)
        # The kernel writes back the length that it used, which is always this same one.
        header["control"] = self._stamps.ctypes.data + steps
        header["control_length"] = _STAMP.itemsize
        self._seconds = self._stamps["seconds"].data
        self._nanoseconds = self._stamps["nanoseconds"].data
        self.has_stamps = _turn_stamps_on(sock)
        self._arrival_times = ArrivalTimes(time.monotonic, time.time)
        self._batch = batch
        self._lengths = self._messages["length"].data
        # PyDLL keeps the GIL. The call never waits, and taking the GIL back from a writer would.
        self._recvmmsg = ctypes.PyDLL(None).recvmmsg
        messages = ctypes.c_void_p(self._messages.ctypes.data)
        self._arguments = (sock.fileno(), messages, count, int(socket.MSG_DONTWAIT), None)

    def read(self) -> int:
        count: int = self._recvmmsg(*self._arguments)
        if count <= 0:
            # Every error means the same here: nothing to take just now.
            self._arrival_times.note_empty()
            return 0
        tables = self._batch.tables
        tables.lengths[:count] = self._lengths[:count]
        if not self.has_stamps:
            self._batch.times[:count] = time.monotonic()
            return count
        stamps = self._seconds[:count], self._nanoseconds[:count]
        self._arrival_times.convert(*stamps, tables.times[:count], count < self._batch.size)
        return count


class CompiledReader:
    has_stamps = True

    def __init__(self, sock: socket.socket, batch: DatagramBatch) -> None:
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._arrival_times = ArrivalTimes(time.monotonic, time.time)
        self._descriptor, self._batch = sock.fileno(), batch
        self._read = _kernels.active.read_datagrams  # type: ignore[attr-defined]

    def read(self) -> int:
        batch, times = self._batch, self._arrival_times
        count: int = self._read(
            self._descriptor, batch.tables, SENDER_BYTES, batch.longest, times.difference
        )
        if count:
            times.check(batch.tables.times, count, count < batch.size)
        else:
            times.note_empty()
        return count


def make_reader(sock: socket.socket, batch: DatagramBatch) -> Reader:
    if hasattr(_kernels.active, "read_datagrams") and _turn_stamps_on(sock):
        return CompiledReader(sock, batch)
    return (LinuxReader if sys.platform == "linux" else PortableReader)(sock, batch)
