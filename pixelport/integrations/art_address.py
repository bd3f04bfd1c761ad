"""What an ArtAddress packet may change (Art-Net 4, pp. 39-43).

The packet has no authentication, so it counts only on an input that sets `art_address`, and it
changes the running plan but never the file: a reload undoes it.
"""

import asyncio
import logging
from collections.abc import Iterable

from msgspec.structs import replace

from pixelport.config.load import resolve_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError, Problems
from pixelport.config.schema import ConfigFile
from pixelport.errors import InputError, RunError
from pixelport.protocols.packets import Address
from pixelport.receive.routing import InputRoute
from pixelport.server.engine import Engine
from pixelport.text import printable

log = logging.getLogger("pixelport")


async def apply_art_address(
    engine: Engine, request: Address, ports: list[list[int]], routes: Iterable[InputRoute]
) -> None:
    file = _readdressed(engine.plan, request, ports, routes)
    if file == engine.plan.file:
        return
    problems = Problems()
    plan = await asyncio.to_thread(resolve_plan, file, engine.plan.path, problems)
    try:
        if problems.errors:
            raise ConfigError("ArtAddress", problems.errors)
        await engine.reload(plan)
        log.info("ArtAddress changed the settings, until the next reload")
    except (InputError, RunError) as error:
        log.warning("ArtAddress refused: %s", printable(str(error)))


def _readdressed(
    plan: Plan, request: Address, ports: list[list[int]], routes: Iterable[InputRoute]
) -> ConfigFile:
    """The config as the request would have it. `ports` are those that the sender was told of."""
    file = plan.file
    port = max(request.bind_index, 1) - 1
    if port >= len(ports):
        return file
    old = ports[port][0]
    route = next(route for route in routes if old in route.input.universes)
    if not route.input.art_address:
        return file
    net = old >> 8 if request.net is None else request.net
    subnet = old >> 4 & 0x0F if request.subnet is None else request.subnet
    universe = old & 0x0F if request.universe is None else request.universe
    # An input's universes are consecutive, so they all move with the one that was addressed.
    first = route.input.universes.start + (net << 8 | subnet << 4 | universe) - old
    inputs = list(file.input)
    if first != route.input.universes.start:
        inputs[route.number] = replace(inputs[route.number], universe=first)
    server = replace(
        file.server,
        name=request.name or file.server.name,
        merge=request.merge or file.server.merge,
    )
    return replace(file, server=server, input=tuple(inputs))
