"""Keeps multicast groups joined, on whatever networks the machine has at the moment.

A membership belongs to one interface, and a Pi often starts before its Wi-Fi has an address. So
a thread compares the wanted groups with the joined ones, as interfaces come and go.
"""

import contextlib
import errno
import os
import socket
import struct
import sys
import threading
from collections.abc import Mapping, Set
from typing import NamedTuple

import ifaddr

# The interface that the config names, if any, and the socket that is to receive.
Audience = tuple[str | None, socket.socket]

# Polled, because each system tells of a new interface in its own way. DHCP takes longer than this.
_RESCAN_S = 1.0
# Linux's news of links and of IPv4 addresses (rtnetlink(7)). Absent from Python's socket module.
_RTMGRP_LINK, _RTMGRP_IPV4_IFADDR = 0x1, 0x10
# Descriptors that memberships may not take: for the dashboard's connections, devices and files.
_SPARE_DESCRIPTORS = 256


class Interface(NamedTuple):
    name: str
    number: int
    addresses: tuple[str, ...]


def interfaces() -> list[Interface]:
    """Those that have an IPv4 address."""
    found = [
        Interface(a.nice_name, a.index or 0, tuple(ip.ip for ip in a.ips if isinstance(ip.ip, str)))
        for a in ifaddr.get_adapters()
    ]
    return [each for each in found if each.addresses]


class _KnownInterfaces:
    """`interfaces` costs as much as several frames, so Linux is asked whether any has changed."""

    def __init__(self) -> None:
        self._known: list[Interface] | None = None
        self._news: socket.socket | None = None
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                self._news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
                try:
                    self._news.bind((0, _RTMGRP_LINK | _RTMGRP_IPV4_IFADDR))
                except OSError:
                    self.close()

    def current(self) -> list[Interface]:
        if self._may_have_changed() or self._known is None:
            self._known = None  # if the listing fails, it is tried again
            self._known = interfaces()
        return self._known

    def _may_have_changed(self) -> bool:
        has_news = False
        while self._news:
            try:
                self._news.recv(1, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return has_news
            except OSError:
                break  # there was more news than the socket holds
            has_news = True
        return True

    def close(self) -> None:
        if self._news:
            self._news.close()
        self._news = None


def _check_spare_descriptors(newest: socket.socket) -> None:
    """A new descriptor has the lowest free number, so its number says how many are left."""
    limit = os.sysconf("SC_OPEN_MAX")
    if newest.fileno() >= limit - min(_SPARE_DESCRIPTORS, limit // 2):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))


class _Joins:
    """The groups joined on one interface.

    Linux allows 20 on a socket, but delivers a group to every socket bound to the port, whoever
    joined it. So there they are spread over sockets that do nothing else. Other systems need
    them on the receiving socket, and allow more.
    """

    def __init__(self, interface: Interface, receiver: socket.socket | None) -> None:
        self._interface = interface
        self._receiver = receiver
        self._holder_of: dict[str, socket.socket] = {}
        self._with_room: list[socket.socket] = []
        self._holders: list[socket.socket] = []

    def update(self, groups: Set[str]) -> None:
        for group in self._holder_of.keys() - groups:
            holder = self._holder_of.pop(group)
            with contextlib.suppress(OSError):
                self._ask(holder, socket.IP_DROP_MEMBERSHIP, group)
            if holder not in self._with_room:
                self._with_room.append(holder)
        for group in groups - self._holder_of.keys():
            self._holder_of[group] = self._join(group)

    def close(self) -> None:
        if self._receiver:
            self.update(frozenset())
        for holder in self._holders:
            holder.close()

    def _join(self, group: str) -> socket.socket:
        if self._receiver:
            self._ask(self._receiver, socket.IP_ADD_MEMBERSHIP, group)
            return self._receiver
        while self._with_room:
            try:
                self._ask(self._with_room[-1], socket.IP_ADD_MEMBERSHIP, group)
                return self._with_room[-1]
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                self._with_room.pop()
        holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            _check_spare_descriptors(holder)
            self._ask(holder, socket.IP_ADD_MEMBERSHIP, group)
        except OSError:
            holder.close()
            raise
        self._holders.append(holder)
        self._with_room.append(holder)
        return holder

    def _ask(self, holder: socket.socket, option: int, group: str) -> None:
        request = socket.inet_aton(group) + socket.inet_aton(self._interface.addresses[0])
        if sys.platform == "linux":
            request += struct.pack("i", self._interface.number)
        holder.setsockopt(socket.IPPROTO_IP, option, request)


class Memberships:
    """Works on a thread of its own, because thousands of joins take longer than a frame."""

    def __init__(self) -> None:
        self.problem: str | None = None
        self.has_joined = threading.Event()
        self._wanted: Mapping[Audience, Set[str]] = {}
        self._joins: dict[tuple[Interface, socket.socket | None], _Joins] = {}
        self._done: object = None
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="multicast", daemon=True)

    def want(self, groups: Mapping[Audience, Set[str]]) -> None:
        self._wanted = groups
        self._wake.set()
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closing = True
        self.has_joined.set()  # the thread may end before its first pass, and a start waits on this
        self._wake.set()

    def wait_closed(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(max(0.0, timeout_s))

    def _run(self) -> None:
        known = _KnownInterfaces()
        while not self._closing:
            self._wake.clear()
            wanted = self._wanted
            try:
                self._update(known.current() if wanted else [], wanted)
            except OSError as error:
                self.problem = f"cannot list the network interfaces: {error.strerror}"
            self.has_joined.set()
            self._wake.wait(_RESCAN_S)
        known.close()
        for joins in self._joins.values():
            joins.close()

    def _update(self, present: list[Interface], wanted: Mapping[Audience, Set[str]]) -> None:
        if self._done == (present, wanted) and self.problem is None:
            return
        problem = None
        groups_on: dict[tuple[Interface, socket.socket | None], set[str]] = {}
        for (name, receiver), groups in wanted.items():
            chosen = [each for each in present if name in (None, each.name, *each.addresses)]
            if name and not chosen:
                names = ", ".join(each.name for each in present)
                problem = (
                    f"interface {name!r} is absent or has no address, so multicast waits for it. "
                    f"If it is misspelt, choose from: {names}"
                )
            for each in chosen:
                key = (each, None if sys.platform == "linux" else receiver)
                groups_on.setdefault(key, set()).update(groups)
        for key in self._joins.keys() - groups_on.keys():
            self._joins.pop(key).close()
        # Loopback last, in case there are too few descriptors for all.
        for key in sorted(groups_on, key=lambda key: key[0].addresses[0].startswith("127.")):
            try:
                self._joins.setdefault(key, _Joins(*key)).update(groups_on[key])
            except OSError as error:
                problem = problem or (
                    f"cannot join every multicast group on {key[0].name}: {error.strerror}. Send "
                    "unicast, name one `interface`, or raise the limit on open files"
                )
        self.problem, self._done = problem, (present, wanted)
