"""A config with every default filled in and every reference resolved.

Plans compare by value, so a reload can keep whatever has not changed.
"""

from dataclasses import dataclass, field
from ipaddress import IPv4Network
from pathlib import Path
from typing import Literal, NamedTuple

from pixelport.config.fpp import Fpp
from pixelport.config.mqtt import Mqtt
from pixelport.config.playback import Playback
from pixelport.config.schema import ConfigFile, ServerTable
from pixelport.mapping.parts import Part
from pixelport.outputs.driver import Output as Output
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol

ANY_ADDRESS = "0.0.0.0"
CONTROL_CHANNELS = ("master", "strobe", "look", "fade")
# What the server writes beside its config.
STATE_FILE = "state.json"
CAPTURED_FILE = "captured-looks.json"


@dataclass(frozen=True, slots=True)
class Input:
    protocol: Protocol
    listen: str
    port: int
    start_channel: int
    channels: int  # may reach past the end of the canvas
    universes: range  # empty for DDP
    channels_per_universe: int
    offset: int
    multicast: bool
    interface: str | None
    priority: int | None
    timeout: float
    release_after: float | None
    freeze_on_sync_loss: bool
    waits_for_priorities: bool
    art_address: bool
    allow: tuple[IPv4Network, ...]  # empty: anyone
    expect: bool

    @property
    def title(self) -> str:
        return PROTOCOLS[self.protocol].title

    @property
    def joins_groups(self) -> bool:
        """A socket bound to one address receives no multicast."""
        return self.multicast and self.listen == ANY_ADDRESS

    @property
    def end_channel(self) -> int:
        return self.start_channel + self.channels - 1

    def channel_at(self, universe: int, slot: int) -> int:
        row = universe - self.universes.start
        return self.start_channel + row * self.channels_per_universe + slot - 1

    def address_of(self, channel: int) -> tuple[int, int]:
        """The universe and slot that land on a canvas channel."""
        row, slot = divmod(channel - self.start_channel, self.channels_per_universe)
        return self.universes.start + row, slot + 1


@dataclass(frozen=True, slots=True)
class Supply:
    name: str
    volts: float
    amps: float | None  # None: no limit


@dataclass(frozen=True, slots=True)
class Web:
    enabled: bool
    host: str
    port: int
    token: str | None = field(repr=False)


@dataclass(frozen=True, slots=True)
class Look:
    name: str
    colour: tuple[int, ...] = ()  # 8-bit levels, in the order of COLOURS
    sequence: Path | None = None

    @property
    def kind(self) -> Literal["color", "sequence", "captured"]:
        return "color" if self.colour else "sequence" if self.sequence else "captured"


class StringPlace(NamedTuple):
    """Both count from 0."""

    output: int
    string: int


@dataclass(frozen=True, slots=True)
class Zone:
    name: str
    strings: tuple[StringPlace, ...]
    look: str | None


@dataclass(frozen=True, slots=True)
class Plan:
    path: Path | None  # None: built in, or given as text
    file: ConfigFile  # as written, without the defaults that depend on other keys
    server: ServerTable
    web: Web
    inputs: tuple[Input, ...]
    supplies: tuple[Supply, ...]
    outputs: tuple[Output, ...]
    parts: tuple[Part, ...]  # the user's own first
    playback: Playback
    fpp: Fpp | None
    mqtt: Mqtt | None
    channels: int
    warnings: tuple[str, ...]
    webhook: str | None = field(default=None, repr=False)
    first_path: Path | None = None  # of the built-in config: the file that a first save makes
    looks: tuple[Look, ...] = ()
    zones: tuple[Zone, ...] = ()  # empty: the whole rig is one
    control: range | None = None  # the canvas reaches to the last of these channels

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self.path.parent if self.path else Path.cwd()

    @property
    def uses_looks(self) -> bool:
        return bool(self.looks or self.zones or self.control or self.server.remember)
