"""The UDP socket of one network output.

UDP gives no receipt, so the only faults that can be seen are this machine's own: no route, a name
that does not resolve, or a queue that does not drain.
"""

import contextlib
import errno
import selectors
import socket
import threading
import time
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import Annotated

import ifaddr

from pixelport.keys import Name, Port, key
from pixelport.mapping.arrays import Bytes
from pixelport.outputs.driver import DeviceError, DriverSettings
from pixelport.outputs.own_traffic import Address, OwnTraffic
from pixelport.outputs.send_batch import SendBatch
from pixelport.text import suggestion

# Soon enough to follow a new DHCP lease, and no load on a name server.
LOOK_UP_EVERY_S = 30.0
# A send queue that has not moved for this long waits for a host that does not answer ARP.
_STALL_S = 0.5
# The default of 1 would stop at the first router of a venue's network.
_MULTICAST_HOPS = 8
# The kernel charges a datagram about this much, whatever its size.
_BUFFER_PER_DATAGRAM = 2304


PortKey = Annotated[Port, key("The controller's UDP port", network=True)]


class LinkSettings(DriverSettings, frozen=True):
    host: Annotated[Name, key("The controller's address", network=True)]
    port: PortKey
    source_port: Annotated[Port | None, key("Default: any", network=True)] = None
    interface: Annotated[
        Name | None, key("The network for multicast or broadcast", network=True)
    ] = None


class Link:
    """`hosts` has a name or an address for each datagram of a frame."""

    def __init__(
        self,
        settings: LinkSettings,
        hosts: Sequence[str],
        datagrams: Sequence[Bytes],
        own_traffic: OwnTraffic,
    ) -> None:
        self._host, self._port = hosts[0], settings.port
        addresses = {host: _resolve(host) for host in set(hosts)}
        self._address = addresses[self._host]
        self._moved = False
        self._look_up_at = time.monotonic() + LOOK_UP_EVERY_S
        # A socket on a well-known port would take packets meant for other programs here,
        # unless it is connected. Others are not: ICMP errors would break up their batches.
        connected = bool(settings.source_port) and len(addresses) == 1
        targets = [None if connected else (addresses[host], self._port) for host in hosts]
        self._batch = SendBatch(datagrams, targets)
        self._socket = _udp_socket()
        try:
            self._set_up(settings, connected)
        except BaseException:
            self._socket.close()
            raise
        self._source: Address = self._socket.getsockname()
        self._own_traffic = own_traffic
        own_traffic.claim(self._source)

    def _set_up(self, settings: LinkSettings, connected: bool) -> None:
        sender = self._socket
        local = _address_of(settings.interface) if settings.interface else self._routed_address()
        if settings.source_port:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            # Bound to one address, so that our inputs can tell our packets from a neighbour's.
            sender.bind((local, settings.source_port or 0))
        except OSError as error:
            raise DeviceError(
                f"cannot send from {local}:{settings.source_port or 0} ({error.strerror}): "
                "change or remove `source_port` and `interface`"
            ) from None
        if IPv4Address(self._address).is_multicast:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(local))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _MULTICAST_HOPS)
        wanted = len(self._batch) * _BUFFER_PER_DATAGRAM
        if wanted > sender.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF):
            with contextlib.suppress(OSError):
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, wanted)
        try:
            if connected:
                sender.connect((self._address, self._port))
        except OSError as error:
            raise self._unreachable(error) from None
        sender.setblocking(False)

    def _routed_address(self) -> str:
        """Connecting a UDP socket asks the routing table, and sends nothing."""
        with _udp_socket() as probe:
            try:
                probe.connect((self._address, self._port))
            except OSError as error:
                raise self._unreachable(error) from None
            return str(probe.getsockname()[0])

    def send(self, count: int) -> None:
        """Sends the first `count` datagrams, as they are now."""
        first = 0
        stalls_at = time.monotonic() + _STALL_S
        while first < count:
            try:
                first += self._batch.send_from(first, count, self._socket)
                stalls_at = time.monotonic() + _STALL_S
            except OSError as error:
                self._wait_out(error, stalls_at - time.monotonic())

    def _wait_out(self, error: OSError, patience_s: float) -> None:
        full = isinstance(error, BlockingIOError) or error.errno == errno.ENOBUFS
        # A refusal is news of an earlier datagram: this one can still go.
        if not (full or isinstance(error, ConnectionError | InterruptedError)):
            raise self._unreachable(error) from None
        if patience_s <= 0:
            raise DeviceError(
                f"packets for {self._host} do not leave this machine: check that it is switched "
                "on and plugged in"
            ) from None
        if full:
            with selectors.DefaultSelector() as selector:
                selector.register(self._socket, selectors.EVENT_WRITE)
                selector.select(patience_s)

    def follow_name(self) -> None:
        """UDP reports nothing when DHCP moves a controller, so its name is looked up again."""
        if self._moved:
            raise DeviceError(f"{self._host} has a new address")
        if self._host != self._address and time.monotonic() >= self._look_up_at:
            self._look_up_at = time.monotonic() + LOOK_UP_EVERY_S
            # A slow name server must not hold up frames.
            threading.Thread(target=self._look_up, name="look-up", daemon=True).start()

    def _look_up(self) -> None:
        with contextlib.suppress(OSError):
            self._moved = self._address not in _addresses(self._host)

    def close(self) -> None:
        self._socket.close()
        self._own_traffic.release(self._source)

    def _unreachable(self, error: OSError) -> DeviceError:
        multicast = IPv4Address(self._address).is_multicast
        fix = "set `interface` to the network of the lights" if multicast else "check the network"
        return DeviceError(f"cannot send to {self._host} ({error.strerror}): {fix}")


def _udp_socket() -> socket.socket:
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    return sender


def _addresses(host: str) -> list[str]:
    found = socket.getaddrinfo(host, None, socket.AF_INET, socket.SOCK_DGRAM)
    return [str(entry[4][0]) for entry in found]


def _resolve(host: str) -> str:
    try:
        return _addresses(host)[0]
    except OSError as error:
        raise DeviceError(
            f"the host name {host} does not resolve ({error.strerror}): switch the controller "
            "on, correct the name, or give its address"
        ) from None


def _address_of(interface: str) -> str:
    """An interface is given by its name, or by one of its addresses."""
    known = {
        name: each.ip
        for adapter in ifaddr.get_adapters()
        for each in reversed(adapter.ips)
        if isinstance(each.ip, str)
        for name in (adapter.nice_name, each.ip)
    }
    if interface not in known:
        raise DeviceError(
            f"no interface {interface} has an IPv4 address: {suggestion(interface, known)}"
        )
    return known[interface]
