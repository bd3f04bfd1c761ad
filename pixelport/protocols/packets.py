"""What the decoders return. Payloads stay in the datagram: a packet only says where they lie."""

from dataclasses import dataclass
from typing import Literal

Protocol = Literal["e131", "artnet", "ddp"]

UNIVERSE_SLOTS = 512
LEVELS_START_CODE = 0x00
PRIORITY_START_CODE = 0xDD
DEFAULT_PRIORITY = 100
MAX_PRIORITY = 200


class MalformedPacket(ValueError):
    """The datagram breaks its protocol. The text says how, and quotes nothing from it."""


@dataclass(slots=True)
class Dmx:
    """One universe's slots, from E1.31 or Art-Net."""

    universe: int
    sequence: int
    data_at: int
    length: int
    start_code: int = LEVELS_START_CODE
    cid: bytes = b""
    name: str = ""
    priority: int = DEFAULT_PRIORITY
    sync_address: int = 0
    physical: int = 0
    preview: bool = False
    terminated: bool = False
    force_sync: bool = False


@dataclass(slots=True)
class DdpBlock:
    """A run of DDP bytes. It may be empty and only push."""

    offset: int
    sequence: int
    data_at: int
    length: int
    push: bool
    destination: int = 1
    # False: it holds something else, such as the name of a stored frame.
    has_pixels: bool = True


@dataclass(slots=True)
class Sync:
    """E1.31 sync or ArtSync. ArtSync has none of the fields."""

    cid: bytes = b""
    address: int = 0
    sequence: int = 0


@dataclass(slots=True)
class Poll:
    """ArtPoll, with the Port-Addresses that it asks about."""

    lowest: int = 0
    highest: int = 0x7FFF


# A part of a Port-Address in ArtAddress: its new value, back to the config's, or None to keep it.
Switch = int | Literal["reset"] | None
AddressCommand = Literal["htp", "ltp", "cancel_merge", "clear"]


@dataclass(slots=True)
class Address:
    """ArtAddress. A field that is None or empty asks for no change."""

    bind_index: int
    net: Switch
    subnet: Switch
    universes: tuple[Switch, ...]  # for each of the four ports
    port_name: str
    long_name: str
    command: AddressCommand | None
    port: int  # that the command is for, from 0


@dataclass(slots=True)
class Query:
    """A DDP query for one destination id."""

    destination: int


Request = Poll | Address | Query
# None is a well-formed packet that means nothing to a pixel receiver.
Packet = Dmx | DdpBlock | Sync | Request | None


@dataclass(frozen=True, slots=True)
class HeaderLayout:
    """Where the usual data packet keeps its parts, for code that handles many at once."""

    data_at: int
    sequence_at: int
    longest: int


def pull_text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("utf-8", "replace")


def push_text(text: str, size: int) -> bytes:
    """A NUL-terminated field of `size` bytes, cut between characters."""
    cut = text.encode("utf-8", "replace")[: size - 1].decode("utf-8", "ignore")
    return cut.encode().ljust(size, b"\0")
