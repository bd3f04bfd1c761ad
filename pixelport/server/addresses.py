"""Listening on an address that the machine does not have yet.

A Pi starts its services before DHCP has answered, and a cable may be plugged in much later. Linux
lets a socket be bound to such an address, and delivers to it from the moment that the address is
there, so nothing has to be tried again. Other systems refuse the bind.
"""

import errno
import socket
import sys

_IP_FREEBIND = 15  # absent from Python's socket module


def allow_absent_address(sock: socket.socket) -> None:
    """Call before `bind`."""
    if sys.platform == "linux":
        sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)


def is_absent(address: str) -> bool:
    """The kernel is asked, because no list of interfaces has all of 127.0.0.0/8."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((address, 0))
    except OSError as error:
        return error.errno == errno.EADDRNOTAVAIL
    return False
