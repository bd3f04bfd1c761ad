"""What an ArtAddress packet may change (Art-Net 4, pp. 39-43).

The packet has no authentication, so it counts only on an input that sets `art_address`, and it
changes the running plan but never the file: a reload undoes it.
"""

import asyncio
import logging
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from pixelport.config.load import resolve_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError, Problems
from pixelport.config.schema import ConfigFile
from pixelport.errors import InputError, RunError
from pixelport.protocols import artnet
from pixelport.protocols.packets import Address, Switch
from pixelport.receive.canvas import DEMO_RANK
from pixelport.receive.routing import InputRoute
from pixelport.server.engine import Engine
from pixelport.text import printable

log = logging.getLogger("pixelport")

# Longer than the server ever sleeps, so the senders have gone from a cleared port by then.
_CLEARING_S = 1.0

# A universe of the node, with the input that has it.
_Port = tuple[InputRoute, int]


class Programming:
    """What consoles have set since the config was last read."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.long_name = ""
        self.port_names: dict[int, str] = {}  # by BindIndex
        # The config stands for a node's physical switches, which a reset goes back to.
        self._configured = engine.plan
        self._own: Plan | None = None
        # A console sends one packet for each port at once, and each builds on the one before.
        self._one_at_a_time = asyncio.Lock()

    def note_reload(self, plan: Plan) -> None:
        if plan is not self._own:
            self._configured, self.long_name, self.port_names = plan, "", {}

    async def apply(self, request: Address, routes: Sequence[InputRoute]) -> None:
        """`routes` are those that the console was told of."""
        async with self._one_at_a_time:
            current = self._engine.receiver.routing.routes
            routes = [current[each.number] for each in routes if each.number < len(current)]
            ports = _ports(routes, max(request.bind_index, 1))
            if not ports or not all(route.input.art_address for route, _ in ports):
                return
            self.long_name = request.long_name or self.long_name
            if request.port_name:
                self.port_names[max(request.bind_index, 1)] = request.port_name
            if request.command == "cancel_merge":
                for route, universe in ports:
                    self._engine.receiver.cancel_merge(route, universe)
            elif request.command == "clear" and request.port < len(ports):
                self._clear(*ports[request.port])
            await self._change_to(self._readdressed(request, ports))

    def _clear(self, route: InputRoute, universe: int) -> None:
        """The port is dark until its next ArtDmx. Other protocols' senders there go on showing."""
        engine = self._engine
        engine.receiver.end_universe(route, universe)
        # Levels are held when their sender goes. Where a local source goes, it leaves darkness.
        zeros = engine.add_local_source("ArtAddress", DEMO_RANK)
        size = route.input.channels_per_universe
        zeros.show(np.zeros(size, np.uint8), route.input.channel_at(universe, 1))
        engine.note_local_frame()
        asyncio.get_running_loop().call_later(_CLEARING_S, zeros.close)

    def _readdressed(self, request: Address, ports: Sequence[_Port]) -> ConfigFile:
        file = self._engine.plan.file
        inputs, moved = list(file.input), set()
        for (route, old), switch in zip(ports, request.universes, strict=False):
            row = old - route.input.universes.start
            home = self._configured.inputs[route.number].universes.start + row
            new = (
                _switched(request.net, old, home, 8, 0x7F)
                | _switched(request.subnet, old, home, 4, 0x0F)
                | _switched(switch, old, home, 0, 0x0F)
            )
            # An input's universes are consecutive, so all move with the first that is addressed.
            if new != old and route not in moved:
                moved.add(route)
                inputs[route.number] = replace(inputs[route.number], universe=new - row)
        server = file.server
        if request.command in ("htp", "ltp") and request.port < len(ports):
            server = replace(server, merge=request.command)
        return replace(file, server=server, input=tuple(inputs))

    async def _change_to(self, file: ConfigFile) -> None:
        engine = self._engine
        if file == engine.plan.file:
            return
        problems = Problems()
        self._own = await asyncio.to_thread(resolve_plan, file, engine.plan.path, problems)
        try:
            if problems.errors:
                raise ConfigError("ArtAddress", problems.errors)
            await engine.reload(self._own)
            log.info("ArtAddress changed the settings, until the next reload")
        except (InputError, RunError) as error:
            log.warning("ArtAddress refused: %s", printable(str(error)))


def _ports(routes: Sequence[InputRoute], bind_index: int) -> list[_Port]:
    """Those that the ArtPollReply with this BindIndex lists."""
    holders = {universe: route for route in routes[::-1] for universe in route.input.universes}
    replies = artnet.ports_of(sorted(holders))[bind_index - 1 : bind_index]
    return [(holders[universe], universe) for universes in replies for universe in universes]


def _switched(switch: Switch, old: int, home: int, shift: int, mask: int) -> int:
    """One part of a Port-Address, in its place."""
    if isinstance(switch, int):
        return switch << shift
    return (old if switch is None else home) & mask << shift
