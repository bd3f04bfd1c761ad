"""Reads a datagram together with the time at which it arrived.

A sync says where the player is as it arrives. Dated when a busy server got round to reading it, it
would pull the lights back by that wait. Only Linux is asked for its stamp.
"""

import socket
import sys
import time
from struct import Struct

_SO_TIMESTAMPNS = 35  # absent from Python's socket module
_TIMESPEC = Struct("ll")
# The stamp is by the wall clock, so a longer wait than this is more likely a step of that clock.
_LONGEST_WAIT_S = 1.0


def ask_for_stamps(sock: socket.socket) -> None:
    if sys.platform == "linux":
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def receive_stamped(sock: socket.socket, size: int) -> tuple[bytes, str, float]:
    """The datagram, its sender's address, and `time.monotonic` at its arrival. Raises OSError."""
    if sys.platform != "linux":
        datagram, sender = sock.recvfrom(size)
        return datagram, sender[0], time.monotonic()
    datagram, extras, _, sender = sock.recvmsg(size, socket.CMSG_SPACE(_TIMESPEC.size))
    waited_s = 0.0
    if extras and len(extras[0][2]) == _TIMESPEC.size:
        seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
        waited_s = time.time() - seconds - nanoseconds / 1e9
    return datagram, sender[0], time.monotonic() - waited_s * (0 < waited_s < _LONGEST_WAIT_S)
