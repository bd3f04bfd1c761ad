"""Answers those who ask who we are: ArtPoll, DDP queries and the FPP ping.

It only ever answers, and within a budget for each asker: a UDP sender's address can be forged, and
one small ArtPoll may call for hundreds of replies.
"""

import asyncio
import contextlib
import random
import socket
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from pixelport._version import __version__
from pixelport.config.plan import ANY_ADDRESS, Plan
from pixelport.integrations.answering import (
    AnswerBudget,
    answer_ping,
    open_fpp_port,
    own_address_towards,
)
from pixelport.integrations.art_address import Programming
from pixelport.protocols import artnet, ddp, fpp
from pixelport.protocols.packets import Address, Poll, Query, Request
from pixelport.receive.receiver import Sender
from pixelport.receive.routing import SocketInputs, endpoint_of
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service

# Art-Net 4 (pp. 16-19) allows a second, but xLights listens for no longer than that.
_LONGEST_DELAY_S = 0.03
# Replies go out in bursts that fit a small receive buffer at the far end.
_REPLIES_AT_ONCE = 32
_PAUSE_S = 0.002
# Status3 of ArtPollReply (pp. 25-33): hold, zero, or a scene.
_ON_LOSS_CODES = {"hold": 0, "black": 1, "fade": 1, "look": 3}
# FPP's daemon runs as root, and Linux lets only sockets of one user share a port. Even then we
# would take some of the sync packets that are meant for it. It answers the ping for this machine.
_FPPD = Path("/opt/fpp/src/fppd")
_RGB_CHANNELS = 3


class Discovery(Service):
    title = "discovery"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._budget = AnswerBudget()
        self._ping_socket: socket.socket | None = None
        self._ping_address: str | None = None
        self._programming = Programming(engine)
        self._replies_sent = count()

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self._engine.on_request = scope.guarded(self._answer)
        self.reload(self._engine.plan)

    def reload(self, plan: Plan) -> None:
        addresses = [each.listen for each in plan.inputs]
        address = ANY_ADDRESS if ANY_ADDRESS in addresses else addresses[0]
        self._programming.note_reload(plan)
        # With [fpp], the port and the ping belong to `fpp.multisync`.
        is_ours = plan.server.discovery and not plan.fpp and not _FPPD.exists()
        self._listen_for_pings(address if is_ours else None)
        interfaces = [each.interface for each in plan.inputs if each.listen == ANY_ADDRESS]
        sock = self._ping_socket
        groups = {(name, sock): {fpp.GROUP} for name in interfaces} if sock else {}
        self._engine.join_groups_for(self, groups)

    async def stop(self) -> None:
        self._engine.on_request = None
        self._engine.join_groups_for(self, {})
        self._listen_for_pings(None)

    def _socket_of(self, inputs: SocketInputs) -> socket.socket:
        return self._engine.listeners[endpoint_of(inputs.routes[0].input)].socket

    def _answer(self, inputs: SocketInputs, request: Request, sender: Sender) -> None:
        """The receiver has already held the sender against `allow`."""
        if not self._may_answer(request if isinstance(request, Query) else type(request), sender):
            return
        if isinstance(request, Query):
            reply = ddp.push_reply(request.destination, self._ddp_answer(inputs, request, sender))
            _send(self._socket_of(inputs), reply, sender)
            return
        self._scope.spawn(self._answer_artnet(inputs, request, sender[0]))

    def _may_answer(self, kind: object, sender: Sender) -> bool:
        kind = kind.destination == ddp.CONFIG_ID if isinstance(kind, Query) else kind
        return self._engine.plan.server.discovery and self._budget.take(kind, sender[0])

    def _ddp_answer(
        self, inputs: SocketInputs, query: Query, sender: Sender
    ) -> dict[str, object] | None:
        if query.destination == ddp.STATUS_ID:
            name = self._engine.plan.server.name
            status = {"man": "pixelport", "mod": name, "ver": __version__, "push": True}
            return {"status": status}
        if query.destination == ddp.CONFIG_ID:
            address = own_address_towards(sender[0], inputs.routes[0].input.listen)
            routes = list(inputs.routes_for(sender[0]))
            first = min(route.input.offset for route in routes)
            stop = max(route.input.offset + route.input.channels for route in routes)
            # xLights takes three channels for each light, and reads these numbers only as strings.
            lights = -(-(stop - first) // _RGB_CHANNELS)
            port = {"port": "1", "ts": "0", "l": str(lights), "ss": str(first)}
            return {"config": {"ip": address, "ports": [port]}}
        return None

    async def _answer_artnet(
        self, inputs: SocketInputs, request: Poll | Address, asker: str
    ) -> None:
        endpoint = endpoint_of(inputs.routes[0].input)
        if isinstance(request, Address):
            await self._programming.apply(request, list(inputs.routes_for(asker)))
            request = Poll()
        await asyncio.sleep(random.uniform(0, _LONGEST_DELAY_S))
        # A reload may have replaced the inputs meanwhile.
        current = self._engine.receiver.routing.by_socket.get(endpoint)
        if current is None:
            return
        sock = self._socket_of(current)
        for number, reply in enumerate(self._poll_replies(current, request, asker), 1):
            _send(sock, reply, (asker, artnet.PORT))
            if number % _REPLIES_AT_ONCE == 0:
                await asyncio.sleep(_PAUSE_S)

    def _poll_replies(self, inputs: SocketInputs, poll: Poll, asker: str) -> Iterator[bytes]:
        address = own_address_towards(asker, inputs.routes[0].input.listen)
        if address is None:
            return
        settings, routes = self._engine.plan.server, inputs.routes_for(asker)
        outputs = self._engine.render_loop.outputs.values()
        node = artnet.Node(
            address,
            self._programming.long_name or f"{settings.name} (pixelport {__version__})",
            ltp=settings.merge == "ltp",
            on_loss=_ON_LOSS_CODES[settings.on_loss],
            fps=round(max(output.shown_fps for output in outputs)),
            programmable=any(route.input.art_address for route in routes),
        )
        senders: dict[int, int] = {}
        for route in routes:
            counts = self._engine.receiver.senders_on(route)
            senders.update(zip(route.input.universes, counts, strict=True))
        for bind_index, universes in enumerate(artnet.ports_of(sorted(senders)), 1):
            if any(poll.lowest <= universe <= poll.highest for universe in universes):
                name = self._programming.port_names.get(bind_index, settings.name)
                live = [senders[universe] for universe in universes]
                ports = artnet.Ports(bind_index, name, universes, live)
                yield artnet.push_poll_reply(node, ports, next(self._replies_sent))

    def _listen_for_pings(self, address: str | None) -> None:
        if address == self._ping_address:
            return
        loop = asyncio.get_running_loop()
        if self._ping_socket:
            loop.remove_reader(self._ping_socket.fileno())
            self._ping_socket.close()
        self._ping_socket, self._ping_address = None, address
        if address is None:
            return
        try:
            sock = self._ping_socket = open_fpp_port(address)
        except OSError:
            return  # they also find us by ArtPoll and DDP
        loop.add_reader(sock.fileno(), self._scope.guarded(self._answer_ping), sock, address)

    def _answer_ping(self, sock: socket.socket, listen: str) -> None:
        try:
            datagram, sender = sock.recvfrom(2048)
        except OSError:
            return
        plan, by_socket = self._engine.plan, self._engine.receiver.routing.by_socket.values()
        if not fpp.is_discover(datagram) or not any(
            inputs.routes_for(sender[0]) for inputs in by_socket
        ):
            return
        if self._may_answer(fpp, sender) and (address := own_address_towards(sender[0], listen)):
            first = plan.playback.first_channel - 1
            channels = range(first, first + plan.channels)
            answer = fpp.push_answer(address, plan.server.name, __version__, channels)
            answer_ping(sock, answer, sender[0], address)


def _send(sock: socket.socket, datagram: bytes, to: Sender) -> None:
    with contextlib.suppress(OSError):  # whoever misses an answer asks again
        sock.sendto(datagram, to)
