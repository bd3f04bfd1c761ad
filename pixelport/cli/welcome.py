"""What `run` says first: what it listens on, and what to enter in the sender."""

from collections.abc import Iterator

from pixelport._version import __version__
from pixelport.config.plan import ANY_ADDRESS, Input, Plan
from pixelport.server.multicast import interfaces
from pixelport.text import listed

_MAX_LISTED = 16


def welcome(plan: Plan) -> Iterator[str]:
    pixels = sum(output.chain.pixels for output in plan.outputs)
    source = plan.path or "the built-in config"
    yield f"pixelport {__version__}: {pixels} pixels on {plan.channels} channels, from {source}"
    for output in plan.outputs[:_MAX_LISTED]:
        chain = output.chain
        follows = plan.server.clock == "follow" and not output.has_own_fps
        rate = "the sender's rate" if follows else f"{output.fps:g} fps"
        yield f"Output {output.name}: {chain.pixels} x {chain.part.name}, {output.driver}, {rate}"
    if len(plan.outputs) > _MAX_LISTED:
        yield f"... and {len(plan.outputs) - _MAX_LISTED} more outputs"
    own = [address for each in interfaces() for address in each.addresses]
    reachable = [address for address in own if not address.startswith("127.")] or ["127.0.0.1"]
    for each in plan.inputs[:_MAX_LISTED]:
        addresses = reachable[:3] if each.listen == ANY_ADDRESS else [each.listen]
        where = listed([*addresses, *["multicast"] * each.joins_groups], "or")
        yield (
            f"Listening for {each.title} on {each.listen}:{each.port}. "
            f"In the sender, enter {where}, {_patch(each)}"
        )


def _patch(each: Input) -> str:
    if each.protocol == "ddp":
        return f"{each.channels} channels from offset {each.offset}"
    first, last = each.universes[0], each.universes[-1]
    universes = f"universes {first}-{last}" if last > first else f"universe {first}"
    return f"{universes} of {each.channels_per_universe} channels"
