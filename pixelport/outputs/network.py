"""What the drivers that send UDP to another controller share.

A frame's packets are built once, when the output opens. Each frame then only refills their levels
and sequence numbers, and they leave in one system call.
"""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import structs

from pixelport.hardware.machine import Machine
from pixelport.keys import Slots, Universe, key
from pixelport.mapping.formats import Kind
from pixelport.mapping.parts import Part
from pixelport.mapping.strings import Chain, String, first_split
from pixelport.outputs.driver import Driver, Output
from pixelport.outputs.link import Link, LinkSettings
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.outputs.traits import Fault, Listening, Traits
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import UNIVERSE_SLOTS, HeaderLayout, Protocol
from pixelport.text import shown

# As a host: each universe goes to its own group.
MULTICAST = "multicast"

# E1.31 6.7.1, which controllers apply to the other protocols too.
_CONTROLLER_TIMEOUT_S = 2.5
_LOOPBACK = IPv4Address("127.0.0.1")
_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_NUMBERS = re.compile(r"[\d.]+")

UniverseKey = Annotated[Universe, key("The first", network=True)]


class NetworkSettings(LinkSettings, frozen=True):
    bits: Annotated[Literal[8, 16] | None, key("Per colour", network=True)] = None


class UniverseSettings(NetworkSettings, frozen=True):
    universe: UniverseKey = 1
    channels_per_universe: Annotated[
        Slots | None, key("Default: as many whole pixels as fit, or 512 for DMX", network=True)
    ] = None
    sync: Annotated[bool, key("Send a sync packet after each frame", network=True)] = True


class NetworkDriver(Driver):
    """A frame is cut into pieces, a packet each, and may be followed by a sync packet."""

    layout: HeaderLayout
    own_traffic: OwnTraffic
    _link: Link | None = None
    # Kept when the link is reopened: receivers drop sequence numbers that step back.
    _frames_sent = 0

    @abstractmethod
    def _piece_bytes(self) -> int: ...

    @abstractmethod
    def _blank_packets(self, sizes: Sequence[int]) -> list[bytes]:
        """A packet with room for each piece, and then the sync packet, if there is one."""

    @abstractmethod
    def _number_packets(self) -> None:
        """Writes this frame's sequence numbers into `_packets`."""

    def _hosts(self, packets: int) -> list[str]:
        return [self.outputs[0].settings.host] * packets

    def open(self) -> None:
        output = self.outputs[0]
        size = self._piece_bytes()
        whole, rest = divmod(output.chain.frame_bytes, size)
        sizes = [size] * whole + [rest] * bool(rest)
        blanks = self._blank_packets(sizes)
        self._pieces = len(sizes)
        self._packets = np.zeros((len(blanks), max(map(len, blanks))), np.uint8)
        datagrams = [row[: len(blank)] for row, blank in zip(self._packets, blanks, strict=True)]
        for datagram, blank in zip(datagrams, blanks, strict=True):
            datagram[:] = np.frombuffer(blank, np.uint8)
        payloads = self._packets[:, self.layout.data_at :]
        self._whole_pieces = payloads[:whole, :size]
        self._last_piece = payloads[self._pieces - 1, :rest]
        self._sequences = self._packets[: self._pieces, self.layout.sequence_at]
        self._link = Link(output.settings, self._hosts(len(blanks)), datagrams, self.own_traffic)

    def write(self, frames: Sequence[bytes]) -> None:
        assert self._link
        levels = np.frombuffer(frames[0], np.uint8)
        cut = self._whole_pieces.size
        self._whole_pieces[:] = levels[:cut].reshape(self._whole_pieces.shape)
        self._last_piece[:] = levels[cut:]
        self._link.follow_name()
        self._send()

    def _send(self) -> None:
        assert self._link
        self._number_packets()
        self._frames_sent += 1
        self._link.send()

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()


class NetworkTraits(Traits):
    settings: NetworkSettings
    feeds_controller = True
    keys_that_keep_target: ClassVar[tuple[str, ...]] = ("source_port",)
    protocol: ClassVar[Protocol]
    span_key: ClassVar[str]  # the key that gives the start of `span`

    def span(self) -> range:
        """What the output fills at its host: universes, or byte offsets."""
        raise NotImplementedError

    def receiver(self) -> object:
        """Equal for outputs that would overwrite each other where their spans overlap."""
        return self.settings.host, self.settings.port

    @classmethod
    def completed(cls, settings: Any, part: Part) -> Any:
        return structs.replace(settings, host=settings.host.lower())

    @classmethod
    def wire_bits(cls, settings: NetworkSettings, part: Part) -> int:
        return settings.bits or part.bits

    @classmethod
    def sends_whole_pixels(cls, settings: NetworkSettings) -> bool:
        return False

    @classmethod
    def make_driver(cls, outputs: Sequence[Output], own_traffic: OwnTraffic) -> Driver:
        driver = super().make_driver(outputs, own_traffic)
        assert isinstance(driver, NetworkDriver)
        driver.own_traffic = own_traffic
        return driver

    def faults(self) -> Iterator[Fault]:
        host = self.settings.host
        address = address_of(host)
        if host == MULTICAST:
            yield from self.multicast_faults()
        elif address is None and (not _HOST_NAME.fullmatch(host) or _NUMBERS.fullmatch(host)):
            fix = 'write it as "192.168.1.50" or "wled.local", and set `port` by itself'
            yield "host", f"{shown(host)} is not an IPv4 address or a host name: {fix}"
        elif address and address.is_unspecified:
            yield "host", f"{shown(host)} names no machine: give the controller's address"

    def multicast_faults(self) -> Iterator[Fault]:
        yield "host", f"only e131 has multicast: give {self.protocol} the controller's address"

    def faults_with_inputs(self, inputs: Sequence[Listening]) -> Iterator[Fault]:
        settings, span = self.settings, self.span()
        address = address_of(settings.host)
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
                and (each.protocol, each.port) == (self.protocol, settings.port)
                and each.address in ("0.0.0.0", str(address))
                and (not each.allow or any(_LOOPBACK in network for network in each.allow))
            )
            if reaches and (hit := _overlap(span, each.span)):
                yield (
                    "host",
                    f"{settings.host}:{each.port} is this server's own {each.title} input, so "
                    f"{self.span_key} {hit.start} would feed back in a loop: set another host, "
                    f"`port` or `{self.span_key}`",
                )

    def why_no_trace(self) -> str:
        return f"sends {self.protocol} packets, and the controller at the far end makes the signal"

    def warnings(self, machine: Machine) -> Iterator[str]:
        if 1 / self.output.fps >= _CONTROLLER_TIMEOUT_S:
            yield (
                f"at {self.output.fps:g} fps, controllers time out between frames, which they do "
                f"after {_CONTROLLER_TIMEOUT_S} s: set fps to 1 or more"
            )

    @classmethod
    def joint_warnings(cls, outputs: Sequence[Output]) -> Iterator[str]:
        """Sorted by their starts, outputs need only be held against the one that ends last."""
        furthest: dict[object, NetworkTraits] = {}
        for each in sorted(map(cls, outputs), key=lambda each: each.span().start):
            other = furthest.setdefault(each.receiver(), each)
            if other is not each and (shared := _overlap(other.span(), each.span())):
                yield (
                    f"outputs {other.output.name!r} and {each.output.name!r} both send "
                    f"{cls.span_key} {shared.start} to {each.settings.host}: give the second "
                    f"{cls.span_key} = {other.span().stop}"
                )
            furthest[each.receiver()] = max(other, each, key=lambda each: each.span().stop)

    def notes(self) -> Iterator[str]:
        if self.chain.bits == 16:
            yield "levels go out at 16 bits. WLED takes only 8: set bits = 8 for it"


class UniverseTraits(NetworkTraits):
    """For the protocols that cut a frame into DMX universes."""

    settings: UniverseSettings
    keys_that_keep_target: ClassVar[tuple[str, ...]] = ("source_port", "sync")
    span_key = "universe"

    def span(self) -> range:
        return universes_of(self.output)

    @classmethod
    def fitted(cls, settings: Any, chain: Chain) -> Any:
        # Pixel controllers expect whole pixels in each universe, and DMX addresses run to 512.
        is_dmx = any(string.dmx_address for string in chain.strings) or all(
            string.kind is not Kind.PIXEL for string in chain.strings
        )
        size = UNIVERSE_SLOTS - UNIVERSE_SLOTS % chain.pixel_bytes
        if is_dmx or size < chain.frame_bytes <= UNIVERSE_SLOTS:
            size = UNIVERSE_SLOTS
        return structs.replace(
            settings, channels_per_universe=settings.channels_per_universe or size
        )

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        span, facts = self.span(), PROTOCOLS[self.protocol]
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

    def target_text(self) -> str:
        settings, span = self.settings, self.span()
        universes = f"universes {span.start}-{span[-1]} of {settings.channels_per_universe}"
        return f"{settings.host}:{settings.port}, {universes}"

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if any(string.kind is Kind.PIXEL for string in self._split_strings()):
            yield "pixels are split across universes, which WLED cannot join"

    def warnings(self, machine: Machine) -> Iterator[str]:
        yield from super().warnings(machine)
        for string in self._split_strings():
            # One that is longer than a universe is no single fixture, and has to be split.
            if string.kind is Kind.FIXTURE and string.channels <= UNIVERSE_SLOTS:
                yield (
                    f"fixture {string.name!r} is sent in two universes, and can listen to only "
                    "one: give it a `dmx_address` at the start of the next"
                )

    def _split_strings(self) -> Iterator[String]:
        size, slot = self.settings.channels_per_universe or UNIVERSE_SLOTS, self.chain.slot_bytes
        for place in self.chain.placements:
            string, first = place.string, place.lit_slots.start * slot
            if first_split(first, string.pixel_slots * slot, string.pixels, size) is not None:
                yield string


def universes_of(output: Output) -> range:
    first, size = output.settings.universe, output.settings.channels_per_universe
    return range(first, first + math.ceil(output.frame_bytes / size))


def address_of(host: str) -> IPv4Address | None:
    try:
        return _LOOPBACK if host == "localhost" else IPv4Address(host)
    except ValueError:
        return None


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
