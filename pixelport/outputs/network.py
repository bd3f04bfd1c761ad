"""What the drivers that send UDP to another controller share.

Outputs to one controller are one device, so that a single thread sends all of a tick's data and
only then tells the controller to show it.
"""

import math
import re
import time
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from ipaddress import IPv4Address
from typing import Annotated, Any, ClassVar, Literal

from msgspec import structs

from pixelport.hardware.machine import Machine
from pixelport.keys import Port, Slots, Universe, key
from pixelport.mapping.formats import Kind
from pixelport.mapping.parts import Part
from pixelport.mapping.strings import Chain, String, first_split
from pixelport.outputs.driver import Driver, Output
from pixelport.outputs.frame_packets import FramePackets
from pixelport.outputs.link import LinkSettings
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.outputs.traits import Fault, Listening, Question, Traits
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import UNIVERSE_SLOTS, HeaderLayout, Protocol
from pixelport.text import shown

# As a host: each universe goes to its own group.
MULTICAST = "multicast"

# E1.31 6.7.1, which controllers apply to the other protocols too.
_CONTROLLER_TIMEOUT_S = 2.5
# Of a period: early enough that a writer's jitter does not make an output miss its own tick.
_EARLIEST_REPEAT = 0.8
# A full DMX512 line carries no more, and a gateway need not take more (E1.31 6.6.1).
_DMX_FPS = 44
# E1.31 6.6.2. It leaves room for one lost packet before a receiver's timeout.
_LONGEST_KEEP_ALIVE_S = 1.0
# Nearly every pixel controller has a web page.
_WEB_PORT = 80
_EVERYONE = IPv4Address("255.255.255.255")
_LOOPBACK = IPv4Address("127.0.0.1")
_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_NUMBERS = re.compile(r"[\d.]+")

UniverseKey = Annotated[Universe, key("The first", network=True)]


class NetworkSettings(LinkSettings, frozen=True):
    bits: Annotated[Literal[8, 16] | None, key("Per colour", network=True)] = None
    expect: Annotated[bool, key("A fault if the controller does not answer", network=True)] = False
    expect_port: Annotated[
        Port | None, key("Ask it on this TCP port, such as its web page's 80", network=True)
    ] = None


class UniverseSettings(NetworkSettings, frozen=True):
    universe: UniverseKey = 1
    channels_per_universe: Annotated[
        Slots | None, key("Default: as many whole pixels as fit, or 512 for DMX", network=True)
    ] = None
    sync: Annotated[bool, key("Send a sync packet after each frame", network=True)] = True
    pad: Annotated[bool, key("Fill the last universe up with zeros", network=True)] = False


class NetworkDriver(Driver):
    """One controller. Each output's frame is cut into pieces, a packet each."""

    layout: HeaderLayout
    own_traffic: OwnTraffic

    def __init__(self, outputs: Sequence[Output]) -> None:
        super().__init__(outputs)
        self._packets: list[FramePackets] = []
        # Kept when the links are reopened: receivers drop sequence numbers that step back.
        self._frames_sent: dict[str, int] = {}

    @classmethod
    def device_key(cls, output: Output) -> Hashable | None:
        """An ArtSync or a push shows all that a controller holds, whichever output sent it.

        So there is one for each tick, after all the data (Art-Net 4, pp. 66-67).
        """
        return output.settings.host, output.settings.port, output.settings.interface

    def _piece_bytes(self, output: Output) -> int:
        return int(output.settings.channels_per_universe)

    @abstractmethod
    def _blank_packets(self, output: Output, sizes: Sequence[int]) -> list[bytes]:
        """A packet with room for each piece, and then any others."""

    @abstractmethod
    def _send(self, packets: FramePackets, *, is_last: bool) -> None:
        """Numbers the packets, and sends them. `is_last`: no more data follows on this tick."""

    def _hosts(self, output: Output, packets: int) -> list[str]:
        return [output.settings.host] * packets

    def _next_frame(self, packets: FramePackets) -> int:
        """Counts an output's frames from 0."""
        number = self._frames_sent[packets.name] = self._frames_sent.get(packets.name, -1) + 1
        return number

    def open(self) -> None:
        for output in self.outputs:
            size = self._piece_bytes(output)
            whole, rest = divmod(output.frame_bytes, size)
            last = size if getattr(output.settings, "pad", False) else rest
            blanks = self._blank_packets(output, [size] * whole + [last] * bool(rest))
            hosts = self._hosts(output, len(blanks))
            packets = FramePackets(output, size, self.layout, blanks, hosts, self.own_traffic)
            self._packets.append(packets)

    def write(self, frames: Sequence[bytes]) -> None:
        now = time.monotonic()
        due = self._due(frames, now) if len(frames) > 1 else [(self._packets[0], frames[0])]
        for packets, frame in due:
            packets.fill(frame, now)
            packets.link.follow_name()
            self._send(packets, is_last=packets is due[-1][0])

    def _due(self, frames: Sequence[bytes], now: float) -> list[tuple[FramePackets, bytes]]:
        """On a neighbour's tick, an output at another rate is handed its last frame again."""
        rates = {output.fps for output in self.outputs}
        return [
            (packets, frame)
            for output, packets, frame in zip(self.outputs, self._packets, frames, strict=True)
            if len(rates) == 1
            or (now - packets.filled_at) * output.fps >= _EARLIEST_REPEAT
            or frame != packets.frame
        ]

    def close(self) -> None:
        while self._packets:
            self._packets.pop().link.close()


class NetworkTraits(Traits):
    settings: NetworkSettings
    feeds_controller = True
    keys_that_keep_target: ClassVar[tuple[str, ...]] = ("source_port", "expect", "expect_port")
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
        yield from self._expect_faults()

    def _expect_faults(self) -> Iterator[Fault]:
        if (question := self.question()) is None:
            return
        address = address_of(question.host)
        if question.host == MULTICAST or address == _EVERYONE or (address and address.is_multicast):
            yield "expect", "needs one controller to ask: set `host` to its address, or remove this"
        elif question.way == "artnet" and self.settings.source_port == PROTOCOLS["artnet"].port:
            fix = f"remove `source_port`, or ask its web page with expect_port = {_WEB_PORT}"
            yield "expect", f"the reply to ArtPoll would come to this output's own socket: {fix}"

    def question(self) -> Question | None:
        settings = self.settings
        if not settings.expect:
            return None
        # E1.31 has no packet that a receiver answers.
        if settings.expect_port or self.protocol == "e131":
            return Question("tcp", settings.host, settings.expect_port or _WEB_PORT)
        return Question(self.protocol, settings.host, settings.port)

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

    def rate_warnings(self, most_fps: float, keep_alive_s: float | None) -> Iterator[str]:
        if keep_alive_s and keep_alive_s >= _CONTROLLER_TIMEOUT_S:
            yield _too_rare(keep_alive_s)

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
    keys_that_keep_target: ClassVar[tuple[str, ...]] = (
        *NetworkTraits.keys_that_keep_target,
        "sync",
        "pad",
    )
    span_key = "universe"
    still_copies = 3  # E1.31 6.6.2

    def span(self) -> range:
        return universes_of(self.output)

    def universe_of(self, offset: int) -> int:
        size = self.settings.channels_per_universe or UNIVERSE_SLOTS
        return self.settings.universe + offset // size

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

    def rate_warnings(self, most_fps: float, keep_alive_s: float | None) -> Iterator[str]:
        title = PROTOCOLS[self.protocol].title
        if most_fps > _DMX_FPS:
            rate = f"{most_fps:g} fps"
            if most_fps != self.output.fps:
                rate = f"the sender's rate, up to {rate},"
            yield (
                f"{rate} is more than the {_DMX_FPS} that an {title} gateway to DMX must take: "
                f"unless your controller is faster, set fps = {_DMX_FPS} on this output"
            )
        if keep_alive_s and keep_alive_s > _LONGEST_KEEP_ALIVE_S:
            yield _too_rare(keep_alive_s)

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


def _too_rare(keep_alive_s: float) -> str:
    return (
        f"a still picture is sent only every {keep_alive_s:g} s, and controllers time out after "
        f"{_CONTROLLER_TIMEOUT_S} s with no packet: set keep_alive to {_LONGEST_KEEP_ALIVE_S:g} or "
        "less"
    )


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
