"""What every answer to a UDP question needs: our own address, a budget, and FPP's shared port.

A UDP sender's address can be forged, so without a budget our answers could flood a third party.
"""

import contextlib
import socket
import time

from pixelport.config.plan import ANY_ADDRESS
from pixelport.measures import TokenBucket
from pixelport.protocols import fpp
from pixelport.server.addresses import allow_absent_address

# A burst and then a rate, in answers. xLights asks from several sockets at once.
_PER_ASKER = (6, 1.0)
_IN_ALL = (40, 10.0)
_REMEMBERED_ASKERS = 256


class AnswerBudget:
    def __init__(self) -> None:
        self._in_all = TokenBucket(*_IN_ALL)
        self._askers: dict[tuple[object, str], TokenBucket] = {}

    def take(self, kind: object, asker: str) -> bool:
        """Each kind of question has a budget of its own."""
        if asker == ANY_ADDRESS:
            return False
        if len(self._askers) >= _REMEMBERED_ASKERS:
            self._askers.clear()
        now = time.monotonic()
        own = self._askers.setdefault((kind, asker), TokenBucket(*_PER_ASKER))
        return own.take(now) and self._in_all.take(now)


def own_address_towards(address: str, listen: str) -> str | None:
    """None if there is no route, or `address` is a broadcast and so is forged."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((address, fpp.PORT))  # picks a route and sends nothing
        except OSError:
            return None
        return str(probe.getsockname()[0]) if listen == ANY_ADDRESS else listen


def open_fpp_port(address: str) -> socket.socket:
    """Raises OSError."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        # xLights shares the port by one option, and FPP by the other, which Windows lacks.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "SO_REUSEPORT"):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        allow_absent_address(sock)
        sock.bind((address, fpp.PORT))
    except OSError:
        sock.close()
        raise
    sock.setblocking(False)
    return sock


def send_to_fpp_group(sock: socket.socket, datagram: bytes, own_address: str) -> None:
    """Only on the network where we have that address. Raises OSError."""
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(own_address))
    sock.sendto(datagram, (fpp.GROUP, fpp.PORT))


def answer_ping(sock: socket.socket, answer: bytes, asker: str, own_address: str) -> None:
    with contextlib.suppress(OSError):  # whoever misses an answer asks again
        sock.sendto(answer, (asker, fpp.PORT))
    with contextlib.suppress(OSError):
        send_to_fpp_group(sock, answer, own_address)
