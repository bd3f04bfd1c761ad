"""UDP port 32320 for a server with `[fpp]`: the ping, and MultiSync's packets in and out.

Without `[fpp]`, discovery has the port and answers as a bridge of another make. Here we say that we
are an FPP, and say so unasked, because a stock FPP 10 player sends only to the remotes that it has
heard of. What the packets mean is the business of `playback.remote` and `playback.leader`.
"""

import asyncio
import contextlib
import math
import socket
import time
from ipaddress import IPv4Address

from pixelport._version import __version__
from pixelport.config.fpp import Fpp
from pixelport.config.plan import ANY_ADDRESS, Plan
from pixelport.integrations.answering import (
    AnswerBudget,
    answer_ping,
    open_fpp_port,
    own_address_towards,
    send_to_fpp_group,
)
from pixelport.integrations.fpp.stamps import ask_for_stamps, receive_stamped
from pixelport.playback.leader import Leader
from pixelport.playback.player import Player
from pixelport.playback.remote import Remote
from pixelport.protocols import fpp
from pixelport.protocols.multisync import Packet, pull_packet, push_packet
from pixelport.server.engine import Engine
from pixelport.server.multicast import interfaces
from pixelport.server.services import Scope, Service

NO_MULTISYNC = "no-multisync"
LEADER_REFUSED = "leader-refused"

# A Pi starts its services before DHCP has answered, so the addresses are looked at again and again.
_LOOK_EVERY_S = 2.0
# FPP announces itself hourly, but a player that missed ours would leave us dark for that long.
_ANNOUNCE_EVERY_S = 60.0
# A flood is read in pieces, between which the frames go out.
_READS_AT_ONCE = 32
_LONGEST_DATAGRAM = 2048
# A notice that comes from packets lasts this long after the last of them.
_NOTICE_S = 10.0
_MODES = {"remote": fpp.Mode.REMOTE, "player": fpp.Mode.LEADER, None: fpp.Mode.PLAYER}


class MultiSync(Service):
    title = "MultiSync"

    def __init__(self, engine: Engine, player: Player) -> None:
        self._engine, self._player = engine, player
        self._budget = AnswerBudget()
        self._settings: Fpp | None = None
        self._role: Remote | Leader | None = None
        self._socket: socket.socket | None = None
        self._looking: asyncio.Task[None] | None = None
        self._addresses: list[str] = []  # ours, one on each network

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self.reload(self._engine.plan)

    def reload(self, plan: Plan) -> None:
        was_bound_to, had_mode = self._bind_address, self._settings and self._settings.mode
        if had_mode != (plan.fpp and plan.fpp.mode):
            self._end_role()  # by the old settings, so that the old remotes hear the stop
        self._settings = plan.fpp
        if not plan.fpp or was_bound_to != self._bind_address:
            self._close_port()
        if self._looking:
            self._looking.cancel()
        if not plan.fpp:
            return
        self._open_port()
        self._addresses = _own_addresses(self._home)
        self._looking = self._scope.spawn(self._keep_announcing())
        if isinstance(self._role, Remote):
            self._role.follow_plan()
        elif plan.fpp.mode == "remote":
            self._role = Remote(self._engine, self._scope, self._player)
        elif plan.fpp.mode == "player" and not self._role:
            self._role = Leader(self._engine, self._scope, self._player, self._send)

    async def stop(self) -> None:
        self._end_role()
        self._close_port()

    @property
    def _home(self) -> str:
        """An address in `listen` keeps all that we send to its network."""
        listen = self._settings and self._settings.listen
        return listen[0] if listen else ANY_ADDRESS

    @property
    def _bind_address(self) -> str:
        # A socket that is bound to one address hears no multicast.
        return self._home if _is_loopback(self._home) else ANY_ADDRESS

    def _end_role(self) -> None:
        role, self._role = self._role, None
        if role:
            role.close()

    def _open_port(self) -> None:
        if self._socket:
            return
        try:
            sock = self._socket = open_fpp_port(self._bind_address)
        except OSError as error:
            text = (
                f"UDP port {fpp.PORT} cannot be opened ({error.strerror}), so there is no "
                "MultiSync and xLights cannot discover this server. If FPP runs here, stop it"
            )
            self._engine.notices.post(NO_MULTISYNC, "port", text)
            return
        self._engine.notices.clear(NO_MULTISYNC, "port")
        ask_for_stamps(sock)
        asyncio.get_running_loop().add_reader(sock.fileno(), self._scope.guarded(self._read), sock)
        if self._bind_address == ANY_ADDRESS:
            self._engine.join_groups_for(self, {(None, sock): {fpp.GROUP}})

    def _close_port(self) -> None:
        self._engine.notices.clear(NO_MULTISYNC, "port")
        if self._socket:
            self._engine.join_groups_for(self, {})
            asyncio.get_running_loop().remove_reader(self._socket.fileno())
            self._socket.close()
        self._socket = None

    def _read(self, sock: socket.socket) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                datagram, sender, now = receive_stamped(sock, _LONGEST_DATAGRAM)
            except OSError:
                return
            is_allowed = self._settings and self._settings.allows(sender)
            if fpp.is_discover(datagram):
                if is_allowed and self._budget.take(fpp, sender):
                    self._answer(sock, sender)
            elif isinstance(self._role, Remote) and (packet := pull_packet(datagram)):
                if is_allowed:
                    self._engine.notices.clear(LEADER_REFUSED, sender)
                    self._role.hear(packet, sender, now)
                else:
                    text = f"MultiSync from {sender} is ignored: add it to `allow` under [fpp]"
                    self._engine.notices.post(LEADER_REFUSED, sender, text, now + _NOTICE_S)

    def _answer(self, sock: socket.socket, asker: str) -> None:
        if address := own_address_towards(asker, self._home):
            answer_ping(sock, self._ping(address), asker, address)

    def _ping(self, address: str) -> bytes:
        plan, settings = self._engine.plan, self._settings
        mode = settings.mode if settings else None
        # Whoever takes us for an FPP asks over HTTP too, so we claim that only where it is needed.
        as_fpp = mode == "remote" or bool(settings and settings.listen)
        first = plan.playback.first_channel - 1
        channels = range(first, first + plan.channels)
        name = plan.server.name
        return fpp.push_answer(address, name, __version__, channels, _MODES[mode], as_fpp=as_fpp)

    async def _keep_announcing(self) -> None:
        announced_at: dict[str, float] = {}
        while True:
            now = time.monotonic()
            announced_at = {each: announced_at.get(each, -math.inf) for each in self._addresses}
            for address, at in announced_at.items():
                if now - at >= _ANNOUNCE_EVERY_S and self._announce(address):
                    announced_at[address] = now
            await asyncio.sleep(_LOOK_EVERY_S)
            self._open_port()
            self._addresses = await asyncio.to_thread(_own_addresses, self._home)

    def _announce(self, address: str) -> bool:
        if not self._socket or _is_loopback(self._home):
            return False
        ping = self._ping(address)
        # By broadcast too, as FPP does, since some switches and access points drop multicast.
        # From a socket that is bound to an address, it leaves by that address's interface.
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sock.bind((address, 0))
            send_to_fpp_group(sock, ping, address)
            sock.sendto(ping, ("255.255.255.255", fpp.PORT))
            return True
        return False

    def _send(self, packet: Packet) -> None:
        if not (self._socket and self._settings):
            return
        datagram, remotes = push_packet(packet), self._settings.remotes
        for address in remotes or self._addresses:
            try:
                if remotes:
                    self._socket.sendto(datagram, (address, fpp.PORT))
                else:
                    send_to_fpp_group(self._socket, datagram, address)
            except OSError as error:
                text = (
                    f"MultiSync cannot be sent {'to' if remotes else 'from'} {address} "
                    f"({error.strerror}). Check the network, and `remotes` under [fpp]"
                )
                self._engine.notices.post(NO_MULTISYNC, address, text, time.monotonic() + _NOTICE_S)


def _is_loopback(address: str) -> bool:
    try:
        return IPv4Address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _own_addresses(home: str) -> list[str]:
    """One for each interface. The loopback counts only on a machine that has no other."""
    if home != ANY_ADDRESS:
        return [home]
    found = [each.addresses[0] for each in interfaces()]
    return [each for each in found if not _is_loopback(each)] or found
