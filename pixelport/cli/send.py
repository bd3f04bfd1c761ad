"""`pixelport send`: sends test frames, so that a rig can be tried without lighting software."""

import asyncio
import contextlib
import itertools
import math
import signal
import socket
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, StrEnum
from typing import Annotated

import numpy as np
import typer

from pixelport.cli.transmitters import TRANSMITTERS, Target
from pixelport.config.inputs import DEFAULT_CHANNELS_PER_UNIVERSE
from pixelport.config.outputs import parse_colour
from pixelport.config.schema import MAX_FPS, MAX_PIXELS
from pixelport.errors import InputError, RunError
from pixelport.mapping.demo import Demo
from pixelport.mapping.formats import FORMATS, Kind
from pixelport.mapping.parts import PARTS
from pixelport.mapping.patterns import Overlay, Pattern
from pixelport.mapping.render import Renderer
from pixelport.mapping.strings import Chain, String
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.text import listed, printable, shown


class ProtocolName(StrEnum):
    e131 = "e131"
    artnet = "artnet"
    ddp = "ddp"


class PatternName(Enum):
    rainbow = "rainbow"
    solid = "solid"
    chase = "chase"
    count = "count"


def command(
    host: Annotated[str | None, typer.Argument(help="Default: 127.0.0.1.")] = None,
    host_option: Annotated[str | None, typer.Option("--host", help="The same as HOST.")] = None,
    protocol: Annotated[ProtocolName, typer.Option(case_sensitive=False)] = ProtocolName.e131,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: usual.")] = None,
    pixels: Annotated[int, typer.Option(min=1, max=MAX_PIXELS, help="Pixels or lamps.")] = 170,
    format_name: Annotated[
        str, typer.Option("--format", metavar="NAME", help="A string's format, such as rgbw.")
    ] = "rgb",
    pattern: Annotated[
        PatternName | None,
        typer.Option(case_sensitive=False, help="Default: solid with --color, else rainbow."),
    ] = None,
    color: Annotated[str | None, typer.Option("--color", "--colour", metavar="RRGGBB")] = None,
    universe: Annotated[
        int | None, typer.Option(help="The first. Default: 1 for e131, 0 for artnet.")
    ] = None,
    channels_per_universe: Annotated[
        int, typer.Option(min=1, max=512)
    ] = DEFAULT_CHANNELS_PER_UNIVERSE,
    priority: Annotated[int, typer.Option(min=0, max=200, help="For e131.")] = 100,
    offset: Annotated[int, typer.Option(min=0, max=2**31, help="For ddp, in bytes.")] = 0,
    fps: Annotated[float, typer.Option(min=0.1, max=MAX_FPS)] = 40,
    seconds: Annotated[float, typer.Option(min=0, help="0 runs until Ctrl+C.")] = 10,
) -> None:
    """Send a test pattern to a host, in any of the three protocols."""
    if math.isnan(fps) or math.isnan(seconds):
        raise InputError("--fps and --seconds must be numbers")
    facts = PROTOCOLS[protocol.value]
    first = facts.universes.start if universe is None else universe
    address = _resolve(host or host_option or "127.0.0.1")
    chain = _chain(format_name, pixels)
    target = Target(
        address,
        port or facts.port,
        chain.frame_bytes,
        first,
        channels_per_universe,
        priority,
        offset,
    )
    last = target.universes()[-1][0]
    if facts.universes and not (first in facts.universes and last in facts.universes):
        valid = f"{facts.universes[0]} to {facts.universes[-1]}"
        raise InputError(f"--universe: {facts.title} has {valid}, not {first} to {last}")
    name = pattern or (PatternName.solid if color else PatternName.rainbow)
    paint = _painter(name, parse_colour(color or "FFFFFF"), chain)
    universes = f"universes {first}-{last}" if last > first else f"universe {first}"
    place = universes if facts.universes else f"offset {offset}"
    print(
        f"Sending {name.value} to {address}:{target.port}: {facts.title}, {pixels} pixels, {place}",
        file=sys.stderr,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_send(protocol, target, paint, fps, seconds or math.inf))
    except OSError as error:
        raise RunError(f"cannot send to {address}: {error.strerror}. Check the address") from None


def _resolve(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"host '{printable(host)}' is unknown: give its IPv4 address") from None


def _chain(format_name: str, pixels: int) -> Chain:
    """A string whose wire is laid out as the canvas is, so that its frames can be sent."""
    # A pattern in a fixture's channels would only swing it about.
    lights = {name: row for name, row in FORMATS.items() if row.kind is not Kind.FIXTURE}
    name = format_name.lower()
    if name not in lights:
        fix = f"use {listed([*lights], 'or')}"
        raise InputError(f"--format {shown(format_name)} is not one that it sends: {fix}")
    row = lights[name]
    string = String("", pixels, 1, row.colours if row.kind is Kind.PIXEL else "", name)
    part = replace(PARTS[0], order=row.colours)
    return Chain(part, 8 * row.level_bytes, (string,), whole_pixels=False)


def _painter(name: PatternName, colour: tuple[int, ...], chain: Chain) -> Callable[[float], bytes]:
    if name is PatternName.rainbow:
        demo = Demo([chain], chain.frame_bytes)
        return lambda now: demo.levels(now).tobytes()
    renderer = Renderer(chain)
    overlay = Overlay(Pattern(name.value, colour=colour), renderer)
    return lambda now: renderer.frame_of(overlay.apply(np.zeros(chain.slots), now))


async def _send(
    protocol: ProtocolName,
    target: Target,
    paint: Callable[[float], bytes],
    fps: float,
    seconds: float,
) -> None:
    async with TRANSMITTERS[protocol](target) as transmit:
        started = time.monotonic()
        for frame in itertools.count(1):
            transmit(paint(time.monotonic() - started))
            await asyncio.sleep(min(frame / fps, seconds) - (time.monotonic() - started))
            if max(frame / fps, time.monotonic() - started) >= seconds:
                return
