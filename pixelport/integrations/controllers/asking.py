"""The three ways to ask a controller. Each returns once it has answered, or is cancelled.

An OSError says that it will not answer, and why.
"""

import asyncio
import contextlib
import socket
from collections.abc import Callable

from pixelport.config.plan import ANY_ADDRESS
from pixelport.integrations.answering import own_address_towards
from pixelport.protocols import artnet, ddp
from pixelport.server.engine import Engine

_LONGEST_ANSWER = 2048


async def connect(address: str, port: int) -> None:
    """Only a connection that is taken counts: a refusal comes from a dead program's machine too."""
    with _socket(socket.SOCK_STREAM) as sock:
        await asyncio.get_running_loop().sock_connect(sock, (address, port))


async def query(address: str, port: int) -> None:
    loop = asyncio.get_running_loop()
    with _socket(socket.SOCK_DGRAM) as sock:
        # Not connected, since some answer from another port.
        sock.sendto(ddp.push_query(ddp.STATUS_ID), (address, port))
        answered = asyncio.Event()

        def read() -> None:
            with contextlib.suppress(OSError):
                datagram, sender = sock.recvfrom(_LONGEST_ANSWER)
                if sender[0] == address and ddp.is_reply(datagram):
                    answered.set()

        loop.add_reader(sock.fileno(), read)  # uvloop has no `sock_recvfrom`
        try:
            await answered.wait()
        finally:
            loop.remove_reader(sock.fileno())


class Polls:
    """ArtPoll, whose reply comes to port 6454 whichever port asked (Art-Net 4, pp. 25-33).

    If an input has that port, the poll leaves by its socket and the receiver passes the reply on.
    If not, the port is held only while a reply is awaited, as it also gets every broadcast.
    """

    def __init__(self, engine: Engine, guarded: Callable[..., Callable[..., None]]) -> None:
        self._engine = engine
        self._read = guarded(self._read_one)
        self._sockets: dict[str, socket.socket] = {}  # by our address towards a controller
        self._waiting: dict[asyncio.Future[None], str] = {}
        self.addresses: set[str] = set()  # whose replies are meant for us
        self.lacks_port = False

    async def poll(self, address: str, port: int) -> None:
        reply = asyncio.get_running_loop().create_future()
        self._waiting[reply] = address
        self.addresses.add(address)
        try:
            self._socket_towards(address).sendto(artnet.push_poll(), (address, port))
            await reply
        finally:
            del self._waiting[reply]
            if not self._waiting:
                self.release()

    def take_reply(self, datagram: bytes, address: str) -> bool:
        if address not in self.addresses or not artnet.is_poll_reply(datagram):
            return False
        for reply, asked in self._waiting.items():
            if asked == address and not reply.done():
                reply.set_result(None)
        return True

    def release(self) -> None:
        """Also before a reload opens its inputs, one of which may want the port."""
        while self._sockets:
            _, sock = self._sockets.popitem()
            asyncio.get_running_loop().remove_reader(sock.fileno())
            sock.close()

    def _socket_towards(self, address: str) -> socket.socket:
        own = own_address_towards(address, ANY_ADDRESS) or ANY_ADDRESS
        # All addresses first: older nodes, such as OLA, broadcast their replies.
        for local in (ANY_ADDRESS, own):
            if listener := self._engine.listeners.get(("artnet", local, artnet.PORT)):
                self.lacks_port = False
                return listener.socket
            if local in self._sockets:
                return self._sockets[local]
        sock = self._sockets[own] = _socket(socket.SOCK_DGRAM)
        self.lacks_port = True
        for local in (ANY_ADDRESS, own):
            # Never shared, which would take packets from the program that has it.
            with contextlib.suppress(OSError):
                sock.bind((local, artnet.PORT))
                self._sockets[local] = self._sockets.pop(own)
                self.lacks_port = False
                break
        asyncio.get_running_loop().add_reader(sock.fileno(), self._read, sock)
        return sock

    def _read_one(self, sock: socket.socket) -> None:
        with contextlib.suppress(OSError):
            datagram, sender = sock.recvfrom(_LONGEST_ANSWER)
            self.take_reply(datagram, sender[0])


def _socket(kind: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET, kind)
    sock.setblocking(False)
    return sock
