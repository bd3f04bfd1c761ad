"""The keys that each driver takes, their defaults, and the checks on them."""

import math
import re
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from pixelport.config.plan import ANY_ADDRESS, Input, Output
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import DriverName, OutputTable
from pixelport.config.tables import shown
from pixelport.hardware.boards import PCM_GPIO, PWM_CHANNEL_OF_GPIO, spi_bus_number
from pixelport.mapping.parts import Part
from pixelport.protocols import artnet, ddp, e131
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import UNIVERSE_SLOTS
from pixelport.text import listed

MAKES_THE_SIGNAL = ("spi", "rpi")
# The controller at the far end swaps the colours, so these send plain RGB.
FEEDS_A_CONTROLLER = ("serial", "ddp", "e131", "artnet")
# As a host: each E1.31 universe goes to its own group.
MULTICAST = "multicast"
NO_RPI_ON_PI5 = (
    "the rpi driver cannot work on a Raspberry Pi 5, whose pins rpi-ws281x cannot reach: set "
    'driver = "spi", and move the data wire to GPIO 10 (pin 19)'
)

# A key of an output, and what is wrong with it.
Fault = tuple[str, str]

_SD_CARD_DMA = 5
_SPI0_GPIO = 10
# A DMA transfer ends at 64 KiB, a byte takes three, and the PWM channels share one transfer.
_MOST_PCM_BYTES = 21_600
_LOOPBACK = IPv4Address("127.0.0.1")
_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_NUMBERS = re.compile(r"[\d.]+")

_REQUIRED = object()
_NETWORK = {"host": _REQUIRED, "source_port": None, "interface": None, "bits": None}
_UNIVERSES = {**_NETWORK, "channels_per_universe": None, "sync": True}
DRIVER_KEYS: dict[DriverName, dict[str, Any]] = {
    "preview": {},
    "file": {"path": _REQUIRED},
    "spi": {"device": "/dev/spidev0.0", "speed_hz": None},
    "rpi": {"gpio": 18, "dma": 10, "invert": False},
    "serial": {"device": _REQUIRED, "protocol": "adalight", "baud": 115200, "bits": 8},
    "ddp": {**_NETWORK, "port": ddp.PORT, "offset": 0},
    "e131": {
        **_UNIVERSES,
        "port": e131.PORT,
        "universe": 1,
        "priority": 100,
        "sync_universe": None,
    },
    "artnet": {**_UNIVERSES, "port": artnet.PORT, "universe": 0},
}
_ALL_KEYS = tuple(dict.fromkeys(key for keys in DRIVER_KEYS.values() for key in keys))


def resolve_settings(
    table: OutputTable, part: Part, folder: Path, at: Place, problems: Problems
) -> OutputTable:
    """The driver's own keys, with defaults filled in and paths made absolute."""
    if problems.has((*at, "driver")):
        return OutputTable()
    keys = DRIVER_KEYS[table.driver]
    values: dict[str, Any] = {}
    for key in _ALL_KEYS:
        value = getattr(table, key)
        if key not in keys:
            if value is not None:
                users = [name for name, taken in DRIVER_KEYS.items() if key in taken]
                problems.add(
                    (*at, key),
                    f"{shown(value)} means nothing to the {table.driver} driver: remove it, or "
                    f"set driver to {listed(users, 'or')}",
                )
        elif value is None and keys[key] is _REQUIRED:
            problems.add((*at, key), f"is missing: the {table.driver} driver needs it")
        elif key == "path":
            values[key] = str(folder / value)
        else:
            values[key] = keys[key] if value is None else value
    if table.driver in ("e131", "artnet"):
        # Controllers expect whole pixels in each universe.
        pixel_bytes = part.colours * (table.bits or part.bits) // 8
        whole_pixels = UNIVERSE_SLOTS - UNIVERSE_SLOTS % pixel_bytes
        values["channels_per_universe"] = table.channels_per_universe or whole_pixels
    if table.driver == "e131" and values["sync"]:
        values["sync_universe"] = table.sync_universe or values["universe"]
    if "host" in values:
        values["host"] = values["host"].lower()
    return OutputTable(driver=table.driver, **values)


def universes_of(output: Output) -> range:
    """The universes that an `e131` or `artnet` output fills. Empty for any other driver."""
    first, size = output.settings.universe, output.settings.channels_per_universe
    if first is None or size is None:
        return range(0)
    return range(first, first + math.ceil(output.chain.frame_bytes / size))


def span_of(output: Output) -> range:
    """What a network output fills at its host: universes, or for DDP, byte offsets."""
    if output.settings.offset is None:
        return universes_of(output)
    return range(output.settings.offset, output.settings.offset + output.chain.frame_bytes)


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def check_devices(
    outputs: tuple[Output, ...], inputs: tuple[Input, ...], problems: Problems
) -> None:
    """What a device cannot do, alone or beside the rest. `outputs[n]` is at `("output", n)`."""
    users: dict[tuple[str, object], Output] = {}
    for index, output in enumerate(outputs):
        at = ("output", index)
        if problems.has((*at, "driver")):
            continue
        faults = [*_own_faults(output, inputs), *_shared_faults(output, users)]
        for key, text in faults:
            # A part that is unknown has a stand-in, whose figures prove nothing.
            if key != "pixels" or not problems.has((*at, "part")):
                problems.add((*at, key), text)


def _own_faults(output: Output, inputs: tuple[Input, ...]) -> Iterator[Fault]:
    if output.driver == "rpi":
        yield from _rpi_faults(output)
    elif output.driver == "serial":
        yield from _serial_faults(output)
    elif output.settings.host:
        yield from _host_faults(output, output.settings.host)
        yield from _span_faults(output)
        yield from _input_faults(output, inputs)


def _rpi_faults(output: Output) -> Iterator[Fault]:
    gpio, chain = output.settings.gpio, output.chain
    if output.board == "pi5":
        yield "driver", NO_RPI_ON_PI5
    if chain.part.timing is None:
        yield "part", f'{chain.part.name} needs a clock line: set driver = "spi"'
    if output.settings.dma == _SD_CARD_DMA:
        yield "dma", f"channel {_SD_CARD_DMA} would corrupt the SD card: remove `dma`, to use 10"
    if gpio == _SPI0_GPIO:
        yield "gpio", f'GPIO {gpio} is the SPI pin: set driver = "spi" and remove `gpio`'
    elif gpio not in (*PWM_CHANNEL_OF_GPIO, PCM_GPIO):
        fix = "use 18 or 12 (PWM 0), 13 or 19 (PWM 1), or 21 (PCM), as GPIO numbers, not pins"
        yield "gpio", f"GPIO {gpio} cannot carry the signal: {fix}"
    most = (_MOST_PCM_BYTES if gpio == PCM_GPIO else _MOST_PCM_BYTES // 2) // chain.pixel_bytes
    if chain.wire_pixels > most:
        yield (
            "pixels",
            f"{chain.wire_pixels} pixels do not fit one DMA transfer: put at most {most} on "
            f"GPIO {gpio}",
        )


def _serial_faults(output: Output) -> Iterator[Fault]:
    protocol, chain = output.settings.protocol, output.chain
    if protocol in ("adalight", "awa") and chain.bits != 8:
        yield "bits", f'{protocol} carries 8 bits a colour: remove `bits`, or use protocol = "tpm2"'
    if protocol == "adalight" and chain.part.colours == 4:
        yield "protocol", f'adalight carries no white for {chain.part.name}: use "awa" or "tpm2"'
    most_bytes = {"enttec": UNIVERSE_SLOTS, "tpm2": 0xFFFF}.get(protocol or "")
    most = most_bytes // chain.pixel_bytes if most_bytes else 0x10000
    if chain.wire_pixels > most:
        yield (
            "pixels",
            f"{chain.wire_pixels} pixels do not fit one {protocol} frame: put at most {most} on "
            "one port",
        )


def _host_faults(output: Output, host: str) -> Iterator[Fault]:
    address = _address_of(host)
    if host == MULTICAST:
        if output.driver != "e131":
            yield "host", f"only e131 has multicast: give {output.driver} the controller's address"
    elif address is None and (not _HOST_NAME.fullmatch(host) or _NUMBERS.fullmatch(host)):
        fix = 'write it as "192.168.1.50" or "wled.local", and set `port` by itself'
        yield "host", f"{shown(host)} is not an IPv4 address or a host name: {fix}"
    elif address and address.is_unspecified:
        yield "host", f"{shown(host)} names no machine: give the controller's address"
    elif address and address.is_multicast and output.driver == "e131":
        groups = [e131.multicast_group(universe) for universe in universes_of(output)[:2]]
        if groups != [host]:
            yield "host", f'each universe has a group of its own: set host = "{MULTICAST}"'
    if output.settings.sync_universe and not output.settings.sync:
        yield "sync_universe", "means nothing with sync = false: remove one of them"


def _span_faults(output: Output) -> Iterator[Fault]:
    span = span_of(output)
    if output.driver == "ddp":
        if span.stop > 2**32:
            yield "offset", f"{len(span)} bytes from {span.start} pass DDP's last offset: lower it"
        return
    facts = PROTOCOLS["e131" if output.driver == "e131" else "artnet"]
    valid = facts.universes
    if span.start not in valid:
        fix = f"use {valid.start} to {valid[-1]}"
        yield "universe", f"{facts.title} has no universe {span.start}: {fix}"
    elif span.stop > valid.stop:
        yield (
            "universe",
            f"{len(span)} universes from {span.start} pass the last one, {valid[-1]}: start "
            "lower, or raise channels_per_universe",
        )


def _input_faults(output: Output, inputs: tuple[Input, ...]) -> Iterator[Fault]:
    settings, span = output.settings, span_of(output)
    address = _address_of(settings.host or "")
    for each in inputs:
        if settings.source_port == each.port:
            yield (
                "source_port",
                f"the {each.title} input listens on port {each.port}, and the two cannot share "
                "it: list [[input]] tables that leave it free, or remove `source_port`",
            )
        reaches = (
            address is not None
            and address.is_loopback
            and (each.protocol, each.port) == (output.driver, settings.port)
            and each.listen in (ANY_ADDRESS, str(address))
            and (not each.allow or any(_LOOPBACK in network for network in each.allow))
        )
        hit = overlap(span, each.universes or range(each.offset, each.offset + each.channels))
        if reaches and hit:
            key = "universe" if each.universes else "offset"
            yield (
                "host",
                f"{settings.host}:{each.port} is this server's own {each.title} input, so {key} "
                f"{hit.start} would feed back in a loop: set another host, `port` or `{key}`",
            )


def _shared_faults(output: Output, users: dict[tuple[str, object], Output]) -> Iterator[Fault]:
    """`users` has the first output on each thing that only one can have."""
    settings = output.settings
    for key, target in (("path", settings.path), ("device", settings.device)):
        if not target or target == "/dev/null":
            continue
        # Chip selects mean nothing to LEDs: all devices of a bus are one data pin.
        bus = spi_bus_number(target) if output.driver == "spi" else None
        other = users.setdefault(("file", target) if bus is None else ("spi", bus), output)
        if other is not output:
            same = target in (other.settings.path, other.settings.device)
            yield (
                key,
                f"{shown(target)} is {'' if same else f'on SPI bus {bus}, which is '}already used "
                f"by output {shown(other.name)}: choose another, or list both strings under one "
                "output",
            )
    if output.driver == "rpi":
        yield from _shared_rpi_faults(output, users)


def _shared_rpi_faults(output: Output, users: dict[tuple[str, object], Output]) -> Iterator[Fault]:
    gpio, dma = output.settings.gpio or 0, output.settings.dma
    if gpio not in (*PWM_CHANNEL_OF_GPIO, PCM_GPIO):
        return
    hardware = "PCM" if gpio == PCM_GPIO else "PWM"
    channel = "PCM" if gpio == PCM_GPIO else f"PWM channel {PWM_CHANNEL_OF_GPIO[gpio]}"
    if (other := users.setdefault(("rpi channel", channel), output)) is not output:
        fix = "use one of GPIO 18 and 12, one of 13 and 19, and 21"
        yield "gpio", f"GPIO {gpio} needs {channel}, which output {shown(other.name)} has: {fix}"
    elif (other := users.setdefault(("rpi hardware", hardware), output)) is not output:
        reason = f"this output runs together with {shown(other.name)}, on the other PWM channel"
        if dma != other.settings.dma:
            yield "dma", f"{reason}: give both the same `dma`"
        own, others = (each.chain.part.timing for each in (output, other))
        if own and others and own.shortest_bit_ns != others.shortest_bit_ns:
            yield "part", f"{reason}, whose part has another bit rate: move one to GPIO 21 or spi"
    elif (other := users.setdefault(("dma", dma), output)) is not output:
        yield (
            "dma",
            f"PWM and PCM cannot share DMA channel {dma}, which output {shown(other.name)} has: "
            f"set dma = {9 if dma == 10 else 10}",
        )


def _address_of(host: str) -> IPv4Address | None:
    try:
        return _LOOPBACK if host == "localhost" else IPv4Address(host)
    except ValueError:
        return None
