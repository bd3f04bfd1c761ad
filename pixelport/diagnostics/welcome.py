"""What a server logs as it starts: its inputs, what to enter in the sender, and warnings."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator

from pixelport._version import __version__
from pixelport.config.plan import ANY_ADDRESS, Input, Plan
from pixelport.diagnostics.monitor import buffer_advice
from pixelport.diagnostics.report import plan_warnings
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import Chain
from pixelport.server.engine import Engine
from pixelport.server.multicast import interfaces
from pixelport.text import listed, printable

log = logging.getLogger("pixelport")

# About a screen. `check` lists them all.
_MAX_LISTED = 16


def log_welcome(plan: Plan) -> None:
    for line in _welcome(plan):
        log.info("%s", printable(line))


async def log_warnings(engine: Engine) -> None:
    for warning in await asyncio.to_thread(plan_warnings, engine.plan):
        log.warning("%s", printable(warning))
    for listener in engine.listeners.values():
        if listener.capacity < listener.burst:
            title = listener.inputs.routes[0].input.title
            advice = buffer_advice(listener)
            log.warning("a frame of %s may not fit the receive buffer: %s", title, advice)


def _welcome(plan: Plan) -> Iterator[str]:
    pixels = sum(output.chain.pixels for output in plan.outputs)
    source = plan.path or "a config with no file"
    yield f"pixelport {__version__}: {pixels} pixels on {plan.channels} channels, from {source}"
    for output in plan.outputs[:_MAX_LISTED]:
        chain = output.chain
        follows = plan.server.clock == "follow" and not output.has_own_fps
        rate = "the sender's rate" if follows else f"{output.fps:g} fps"
        yield f"Output {output.name}: {_contents(chain)}, {output.driver}, {rate}"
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


def _contents(chain: Chain) -> str:
    counts: Counter[Kind] = Counter()
    for string in chain.strings:
        counts[string.kind] += string.pixels
    return " + ".join(
        f"{n} x {chain.part.name}" if kind is Kind.PIXEL else f"{n} {kind}{'s' * (n > 1)}"
        for kind, n in counts.items()
    )
