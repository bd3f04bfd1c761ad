"""The controllers of `xlights_networks.xml`, and the show's channels that each one has.

A show's channels count from 1 through every network in file order, inactive ones included.
"""

import re
from dataclasses import dataclass, field

from pixelport.errors import InputError
from pixelport.shows.markup import Tag, UnreadableError

MAX_SHOW_CHANNELS = 2**31 - 1
_MAX_NETWORKS = 100_000
_MAX_CONTROLLERS = 2000
# Before 2020 a network named its hardware in one word, such as F16v3.
_OLD_FALCON = re.compile(r"F\d+v\d", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Network:
    """One universe, or one DDP range."""

    kind: str  # in lower case: e131, artnet, ddp, null...
    address: str
    universe: int
    channels: range  # the show's, from 1
    keeps_channel_numbers: bool = False
    baud: int = 0  # of a serial port, whose name is the address

    @property
    def ddp_offset(self) -> int:
        return self.channels.start - 1 if self.keeps_channel_numbers else 0


@dataclass(slots=True)
class Controller:
    name: str
    protocol: str
    address: str
    first_channel: int
    active: bool = True
    vendor: str = ""
    model: str = ""
    variant: str = ""
    full_control: bool = False  # an upload replaces all of the controller's own settings
    # For models that set none. Whether they count is up to the vendor's upload.
    brightness: float = 100
    gamma: float = 1
    priority: int = 100  # of the E1.31 that it is sent
    sync_universe: int = 0
    networks: list[Network] = field(default_factory=list)

    @property
    def channels(self) -> range:
        stop = self.networks[-1].channels.stop if self.networks else self.first_channel
        return range(self.first_channel, stop)

    @property
    def is_player(self) -> bool:
        """It has no channels of its own, and plays the show to the others."""
        return self.protocol.lower() == "player only"


def read_controllers(root: Tag) -> list[Controller]:
    if root.name != "networks":
        raise InputError(f"it starts with <{root.name[:40]}>, and xLights writes <Networks>")
    controllers: list[Controller] = []
    bare: Controller | None = None
    networks = 0
    for tag in root.children:
        if tag.name not in ("controller", "network"):
            continue
        if len(controllers) > _MAX_CONTROLLERS:
            raise InputError(f"it has more controllers than the limit of {_MAX_CONTROLLERS}")
        first = controllers[-1].channels.stop if controllers else 1
        try:
            if tag.name == "controller":
                bare = None
                controllers.append(_controller(tag, first, len(controllers) + 1))
            elif not _goes_on(bare, tag):
                bare = _bare_controller(tag, first)
                controllers.append(bare)
            for each in tag.all("network") if tag.name == "controller" else [tag]:
                networks += _add_networks(controllers[-1], each, _MAX_NETWORKS - networks)
        except UnreadableError as error:
            # Every later controller's channels depend on this one's.
            name = tag.text("Name", "ComPort", "NetworkType")[:80]
            raise InputError(f"controller {name!r} {error}: correct it in xLights") from None
    _number_twins(controllers)
    for sync in root.all("e131sync"):
        for controller in controllers:
            controller.sync_universe = int(sync.measure("universe"))
    return controllers


def _controller(tag: Tag, first: int, number: int) -> Controller:
    state = tag.text("ActiveState").lower()
    return Controller(
        tag.text("Name") or f"Controller {number}",
        tag.text("Protocol", "Type"),
        tag.text("IP"),
        first,
        active=state != "inactive" if state else tag.text("Active") != "0",
        vendor=tag.text("Vendor"),
        model=tag.text("Model"),
        variant=tag.text("Variant"),
        full_control=tag.flag("FullxLightsControl"),
        brightness=min(max(tag.measure("DefaultBrightnessUnderFullControl", 100), 0), 100),
        gamma=min(max(tag.measure("DefaultGammaUnderFullControl", 1) or 1, 0.1), 10),
        priority=min(max(int(tag.measure("Priority", 100)), 0), 200),
    )


def _bare_controller(tag: Tag, first: int) -> Controller:
    """Before 2020 there were only networks. Those in a row to one address are one controller."""
    protocol, address = tag.text("NetworkType"), tag.text("ComPort")
    name = tag.text("Description") or f"{protocol} {address}".strip() or "unnamed"
    controller = Controller(name, protocol, address, first, tag.text("Enabled").lower() != "no")
    if _OLD_FALCON.fullmatch(tag.text("Controller")):
        controller.vendor, controller.model = "Falcon", tag.text("Controller")
    return controller


def _goes_on(bare: Controller | None, tag: Tag) -> bool:
    same = (tag.text("NetworkType"), tag.text("ComPort"))
    return bare is not None and (bare.protocol, bare.address) == same


def _add_networks(controller: Controller, tag: Tag, room: int) -> int:
    size = tag.number("MaxChannels")
    if size is None:
        raise UnreadableError("has a network with no MaxChannels")
    kind = (tag.text("NetworkType") or controller.protocol).lower()
    # For a serial port, BaudRate is what it says, or "n/a".
    universe = int(tag.number("BaudRate") or 0) if kind in ("e131", "artnet") else 0
    count = int(tag.number("NumUniverses") or 1)
    if not 0 < count <= room:
        raise UnreadableError(f"has {count:.10g} more universes, and the limit is {_MAX_NETWORKS}")
    if not 0 <= size * count <= MAX_SHOW_CHANNELS - controller.channels.stop:
        raise UnreadableError(f"has {size:.10g} channels, and the limit is {MAX_SHOW_CHANNELS}")
    address = tag.text("ComPort") or controller.address
    keeps, baud = tag.flag("KeepChannelNumbers"), int(tag.measure("BaudRate"))
    for step in range(count):
        first = controller.channels.stop
        channels = range(first, first + int(size))
        controller.networks.append(Network(kind, address, universe + step, channels, keeps, baud))
    return count


def _number_twins(controllers: list[Controller]) -> None:
    seen: dict[str, int] = {}
    for controller in controllers:
        seen[controller.name] = count = seen.get(controller.name, 0) + 1
        if count > 1:
            controller.name += f" ({count})"
