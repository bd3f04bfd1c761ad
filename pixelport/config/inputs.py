"""Resolves `[[input]]`, and the console addresses that refer to inputs."""

import re
from dataclasses import replace
from ipaddress import IPv4Address

from pixelport.config.addresses import networks
from pixelport.config.plan import ANY_ADDRESS, Input
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import MAX_CHANNELS, ConfigFile, InputTable
from pixelport.config.tables import shown
from pixelport.mapping.parts import name_key
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.text import listed

# 170 whole RGB pixels, as xLights sends by default.
DEFAULT_CHANNELS_PER_UNIVERSE = 510

_DEFAULT_INPUTS = tuple(InputTable(protocol=protocol) for protocol in PROTOCOLS)
KEYS_OF_SOME_PROTOCOLS: dict[str, tuple[Protocol, ...]] = {
    "universe": ("e131", "artnet"),
    "universes": ("e131", "artnet"),
    "channels_per_universe": ("e131", "artnet"),
    "multicast": ("e131",),
    "interface": ("e131",),
    "on_sync_loss": ("e131",),
    "wait_for_priorities": ("e131",),
    "art_address": ("artnet",),
    "offset": ("ddp",),
    "channels": ("ddp",),
}
_ADDRESS = re.compile(r"(?:([^:]+):)?\s*(\d{1,9})\s*/\s*(\d{1,9})")


def resolve_inputs(file: ConfigFile, problems: Problems) -> tuple[Input, ...]:
    """An input with no stated size is as large as it can be, until `finish_inputs` trims it."""
    inputs = tuple(
        _resolve(table, ("input", index), problems)
        for index, table in enumerate(file.input or _DEFAULT_INPUTS)
    )
    _check_sockets(inputs, problems)
    return inputs


def finish_inputs(file: ConfigFile, inputs: tuple[Input, ...], canvas: int) -> tuple[Input, ...]:
    finished = []
    for table, each in zip(file.input or _DEFAULT_INPUTS, inputs, strict=True):
        needed = max(0, canvas - each.start_channel + 1)
        if each.protocol == "ddp":
            each = replace(each, channels=min(each.channels, needed))
        elif table.universes is None:
            universes = each.universes[: max(1, -(-needed // each.channels_per_universe))]
            channels = len(universes) * each.channels_per_universe
            each = replace(each, universes=universes, channels=channels)
        finished.append(each)
    return tuple(finished)


def _resolve(table: InputTable, at: Place, problems: Problems) -> Input:
    if table.protocol is None:
        problems.add((*at, "protocol"), 'is missing: set it to "e131", "artnet" or "ddp"')
    protocol = table.protocol or "e131"
    facts = PROTOCOLS[protocol]
    for key, protocols in KEYS_OF_SOME_PROTOCOLS.items():
        value = getattr(table, key)
        if (
            table.protocol
            and value is not None
            and value is not False
            and protocol not in protocols
        ):
            problems.add(
                (*at, key),
                f"{shown(value)} means nothing to {protocol}, only to {listed(protocols)}: "
                "remove it",
            )
    per_universe = table.channels_per_universe or DEFAULT_CHANNELS_PER_UNIVERSE
    universes = range(0) if protocol == "ddp" else _universes(table, protocol, at, problems)
    return Input(
        protocol,
        _listen_address(table.listen, (*at, "listen"), problems),
        table.port or facts.port,
        table.start_channel,
        len(universes) * per_universe if universes else table.channels or MAX_CHANNELS,
        universes,
        per_universe,
        table.offset or 0,
        multicast=protocol == "e131" and table.multicast is not False,
        interface=table.interface,
        priority=table.priority,
        timeout=table.timeout or facts.loss_timeout_s,
        release_after=table.release_after,
        freeze_on_sync_loss=table.on_sync_loss == "freeze",
        waits_for_priorities=bool(table.wait_for_priorities),
        art_address=bool(table.art_address),
        allow=networks(table.allow or (), (*at, "allow"), problems),
        expect=table.expect,
    )


def _universes(table: InputTable, protocol: Protocol, at: Place, problems: Problems) -> range:
    facts = PROTOCOLS[protocol]
    valid = facts.universes
    first = valid.start if table.universe is None else table.universe
    if first not in valid:
        if table.protocol:
            fix = f"use {valid.start} to {valid[-1]}"
            problems.add((*at, "universe"), f"{facts.title} has no universe {first}: {fix}")
        first = valid.start
    count = table.universes or valid.stop - first
    if first + count > valid.stop:
        problems.add(
            (*at, "universes"),
            f"{count} universes from {first} pass the last one, {valid[-1]}: "
            f"use at most {valid.stop - first}",
        )
    return range(first, first + count)


def _listen_address(text: str, at: Place, problems: Problems) -> str:
    try:
        address = IPv4Address("127.0.0.1" if text.lower() == "localhost" else text)
        if not address.is_multicast:
            return str(address)
    except ValueError:
        pass
    problems.add(
        at,
        f'{shown(text)} is not an IPv4 address of this machine: use "{ANY_ADDRESS}" for all of '
        "them, and `port` for the port",
    )
    return ANY_ADDRESS


def _check_sockets(inputs: tuple[Input, ...], problems: Problems) -> None:
    """Inputs share a socket only if protocol, address and port are all the same."""
    on_port: dict[int, dict[tuple[str, str], int]] = {}
    for index, each in enumerate(inputs):
        if any(problems.has(("input", index, key)) for key in ("protocol", "listen", "port")):
            continue
        sockets = on_port.setdefault(each.port, {})
        for (protocol, listen), other in sockets.items():
            overlap = listen == each.listen or ANY_ADDRESS in (listen, each.listen)
            if overlap and (protocol, listen) != (each.protocol, each.listen):
                problems.add(
                    ("input", index, "port"),
                    f"port {each.port} is taken by input {other + 1} ({protocol} on {listen}): "
                    "give both the same protocol and `listen`, or use another port",
                )
        sockets.setdefault((each.protocol, each.listen), index)


def channel_of_address(text: str, inputs: tuple[Input, ...], *, defaults: bool) -> int:
    """The canvas channel of `universe/slot`. A ValueError says why there is none."""
    found = _ADDRESS.fullmatch(text)
    if not found:
        raise ValueError('is not an address: write universe/slot, as in "9/1" or "artnet:8/1"')
    # With no [[input]] at all, a bare address is numbered as consoles number sACN.
    protocol = name_key(found[1] or ("e131" if defaults else "")).replace("sacn", "e131")
    universe, slot = int(found[2]), int(found[3])
    holders = [i for i in inputs if universe in i.universes and protocol in ("", i.protocol)]
    if not holders:
        kind = f"{protocol} input" if protocol else "input"
        raise ValueError(f"names universe {universe}, which no {kind} has: add one that does")
    fitting = [each for each in holders if 1 <= slot <= each.channels_per_universe]
    if not fitting:
        raise ValueError(
            f"names slot {slot}, but slots 1 to {holders[0].channels_per_universe} are mapped: "
            "correct it, or raise the input's channels_per_universe"
        )
    channels = {each.channel_at(universe, slot) for each in fitting}
    if len(channels) > 1:
        choices = list(dict.fromkeys(f'"{each.protocol}:{universe}/{slot}"' for each in fitting))
        fix = f"write {listed(choices, 'or')}" if len(choices) > 1 else "use start_channel"
        raise ValueError(f"is a different channel on each of the inputs: {fix}")
    return channels.pop()
