"""One UDP socket, and the way from it to the receiver.

A frame comes as a burst, faster than it can be read, so the socket's buffer is sized to hold
several. What the kernel drops all the same is counted, because no sequence number would tell that
loss from the network's.
"""

import contextlib
import errno
import socket
import struct
import sys
import time
from collections.abc import Sequence

from pixelport.config.plan import Input
from pixelport.errors import RunError
from pixelport.protocols import ddp
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.batch import DatagramBatch
from pixelport.receive.fast_path import FastPath
from pixelport.receive.receiver import Receiver
from pixelport.receive.routing import Endpoint
from pixelport.server.addresses import allow_absent_address
from pixelport.server.readers import make_reader

# Absent from Python's socket module.
_SO_RCVBUFFORCE = 33
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("32xI")  # the ninth field counts drops

# What the kernel charges for a datagram from a typical network card. It doubles what is asked.
_BYTES_PER_PACKET = 2304
# A tenth of a second at 40 fps, which outlasts a reload or a slow request.
_FRAMES_BUFFERED = 4
# A small show may share its network with a large one's broadcasts. Memory is used only when full.
_SMALLEST_BUFFER = 2**20
# Beyond this, a full buffer would take a large share of a small board's memory.
_LARGEST_BUFFER = 2**27
# Of a batch. If fewer of its packets go in runs, the next batch may be slow to take as well.
_NEARLY_ALL = 0.9


def packets_per_frame(inputs: Sequence[Input]) -> int:
    return sum(len(each.universes) or -(-each.channels // ddp.BLOCK_BYTES) for each in inputs)


class Listener:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.socket = _bind(endpoint)
        self._batch = DatagramBatch(endpoint[0])
        self._reader = make_reader(self.socket, self._batch)
        self._counted_drops = 0
        self.wanted_buffer = 0
        self.buffer = 0
        # If the last read left packets in the socket: when the last one that it took arrived.
        self.behind_at: float | None = None

    def attach(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self.inputs = receiver.routing.by_socket[self.endpoint]
        self.fast_path = FastPath(receiver, self.inputs, self._batch)
        self.burst = packets_per_frame([route.input for route in self.inputs.routes])
        wanted = self.burst * _BYTES_PER_PACKET * _FRAMES_BUFFERED // 2
        self.wanted_buffer = min(max(wanted, _SMALLEST_BUFFER), _LARGEST_BUFFER)
        self.buffer = _enlarge_buffer(self.socket, self.wanted_buffer)

    @property
    def capacity(self) -> int:
        """The packets that the receive buffer holds."""
        return self.buffer // _BYTES_PER_PACKET

    @property
    def spare_capacity(self) -> int:
        """The packets that may wait for a tick, with room left for as many again, or a frame."""
        spare = min(self.capacity // 2, self.capacity - self.burst)
        return spare if self._reader.has_stamps else 0

    def drain(self, until: float) -> int:
        """Returns the packets taken. Then `behind_at` says if time ran out before the socket."""
        total, self.behind_at = 0, None
        while count := self._reader.read():
            in_runs = self.fast_path.take(count)
            total += count
            if count < self._batch.size:
                break
            # One frame of a large show is no flood, and a tick without its end would judder.
            is_one_frame = in_runs >= count * _NEARLY_ALL and total <= self._receiver.live_streams
            if not is_one_frame and time.monotonic() >= until:
                self.behind_at = self._batch.times.item(-1)
                break
        return total

    def count_kernel_drops(self) -> None:
        if sys.platform != "linux":
            return
        with contextlib.suppress(OSError, struct.error):
            meminfo = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            (drops,) = _MEMINFO.unpack(meminfo)
            self.inputs.counters.kernel_drops += (drops - self._counted_drops) % 2**32
            self._counted_drops = drops


def _bind(endpoint: Endpoint) -> socket.socket:
    """Without SO_REUSEADDR: a port shared in silence would give each program half the show."""
    protocol, address, port = endpoint
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        allow_absent_address(sock)
        sock.bind((address, port))
    except OSError as error:
        sock.close()
        reason = {
            errno.EADDRINUSE: "the port is in use, most likely by another pixelport, or by olad, "
            "FPP, xLights or QLC+ on this machine. Stop it, start pixelport first, or set another "
            f"`port` (`ss -ulpn sport = {port}` names the program)",
            errno.EADDRNOTAVAIL: 'this machine has no such address. Set listen = "0.0.0.0"',
            errno.EACCES: "ports below 1024 need root. Set another `port`",
        }.get(error.errno or 0, error.strerror)
        title = PROTOCOLS[protocol].title
        raise RunError(f"cannot listen for {title} on {address} port {port}: {reason}") from None
    sock.setblocking(False)
    return sock


def _enlarge_buffer(sock: socket.socket, wanted: int) -> int:
    """Returns the size granted. Linux caps it at rmem_max, unless we have CAP_NET_ADMIN."""
    forced = [(_SO_RCVBUFFORCE, wanted)] if sys.platform == "linux" else []
    # macOS refuses a size that is too large, where Linux cuts it down.
    for option, size in (*forced, *((socket.SO_RCVBUF, wanted >> n) for n in range(8))):
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, option, size)
            break
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
