"""A model's <ControllerConnection>: the port that it hangs on, and its settings there.

A setting that makes no sense is dropped or brought into range, with a note. Leaving out the whole
model for it would move every later pixel of its port.
"""

from dataclasses import dataclass
from enum import Enum

from pixelport.shows.markup import Tag, UnreadableError
from pixelport.shows.xlights.models import count
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.show import Model, counts_of

_PORTS_PER_REMOTE = 4
_MAX_PORT = 100_000
# From models/Pixels.cpp. Any other protocol is one for pixels, even "Generic Serial".
_SERIAL_PROTOCOLS = (
    *("dmx", "dmx512", "dmx-open", "opendmx", "dmx-pro", "lor", "renard", "genericserial"),
    *("pixelnet", "pixelnet-lynx", "pixelnet-open"),
)
_COLOUR_SETS = (sorted("RGB"), sorted("RGBW"), sorted("RGBWC"))


class PortKind(Enum):
    """A controller numbers each kind of port from 1. The values are what a config calls them."""

    PIXEL = "port"
    SERIAL = "serial port"
    PWM = "PWM port"
    PANEL = "panel"
    SCREEN = "virtual matrix"


@dataclass(frozen=True, slots=True)
class Settings:
    """Named as a string's keys. None is not set, which differs from 0 to a Falcon."""

    order: str | None = None
    brightness: float | None = None
    gamma: float | None = None
    group: int | None = None
    zigzag: int | None = None
    reverse: bool | None = None
    nulls_before: int | None = None
    nulls_after: int | None = None


@dataclass(frozen=True, slots=True)
class Connection:
    protocol: str = ""
    port: int = 0  # of the first string; 0 is none
    settings: Settings = Settings()
    dmx_channel: int = 1
    remote: int = 0  # 0 is none, and 1 is smart remote A
    cascade: int = 1  # how many remotes the strings are spread over
    cascade_on_port: bool = False
    tees: int = 1  # how many strings share a port, through Smart Ts

    @property
    def kind(self) -> PortKind:
        protocol = self.protocol.lower()
        if protocol in _SERIAL_PROTOCOLS:
            return PortKind.SERIAL
        if protocol.startswith("led panel matrix"):
            return PortKind.PANEL
        return {"virtual matrix": PortKind.SCREEN, "pwm": PortKind.PWM}.get(
            protocol, PortKind.PIXEL
        )

    def socket_of(self, string: int) -> tuple[int, int]:
        """The port and the smart remote of the model's string with this number, from 0."""
        if not self.remote:
            return self.port + string, 0
        if self.cascade_on_port:
            return self.port + string // self.cascade, self.remote + string % self.cascade
        # Each remote of the cascade is filled in turn before the next four ports are begun.
        bank, socket = divmod(self.port - 1, _PORTS_PER_REMOTE)
        filled, socket = divmod(socket + string, _PORTS_PER_REMOTE)
        port = (bank + filled // self.cascade) * _PORTS_PER_REMOTE + socket + 1
        return port, self.remote + filled % self.cascade


def connection_of(model: Model, notes: Notes) -> Connection:
    reader = _Reader(model, notes)
    link, whole = reader.link, reader.whole
    settings = Settings(
        order=reader.order(),
        brightness=reader.level("brightness", 0, 100),
        gamma=reader.level("gamma", 0.1, 10),
        group=whole("groupCount"),
        zigzag=whole("zigZag"),
        reverse=link.flag("reverse") if link.text("reverse") else None,
        nulls_before=whole("nullNodes"),
        nulls_after=whole("endNullNodes"),
    )
    return Connection(
        link.text("Protocol")[:40],
        whole("Port", _MAX_PORT) or 0,
        settings,
        dmx_channel=whole("channel") or 1,
        remote=whole("SmartRemote") or 0,
        cascade=whole("SRMaxCascade") or 1,
        cascade_on_port=link.flag("SRCascadeOnPort"),
        tees=whole("ts") or 1,
    )


class _Reader:
    def __init__(self, model: Model, notes: Notes) -> None:
        self._model, self._notes = model, notes
        links = model.tag.all("ControllerConnection")
        self.link = links[-1] if links else _old_link(model.tag.text("ControllerConnection"))

    def whole(self, key: str, most: int = 4_000_000) -> int | None:
        try:
            with counts_of(self._model):
                return count(self.link, key, most=most) if self.link.text(key) else None
        except UnreadableError as error:
            self._ignore(str(error))
            return None

    def level(self, key: str, least: float, most: float) -> float | None:
        try:
            value = self.link.number(key)
        except UnreadableError as error:
            self._ignore(str(error))
            return None
        if value is None or least <= value <= most:
            return value
        if value <= 0 < least:
            return None  # xLights writes a gamma of 0 for none
        nearest = min(max(value, least), most)
        self._notes.about(self._model.name, f"has the {key} {value:g}, and gets {nearest:g}")
        return nearest

    def order(self) -> str | None:
        order = self.link.text("colorOrder").upper().replace("WW", "WC")
        if sorted(order) in _COLOUR_SETS:
            return order
        if order not in ("", "W"):
            self._ignore(f"has the colour order {order[:40]!r}, which is unknown")
        return None

    def _ignore(self, reason: str) -> None:
        self._notes.about(self._model.name, f"{reason}, so that setting is ignored")


def _old_link(text: str) -> Tag:
    """Until 2018 it was one attribute of the model: `ws2811:3:brightness=50`."""
    protocol, port, *settings = (*text.split(":", 20), "")
    pairs = (each.partition("=") for each in settings)
    return Tag("", {"protocol": protocol, "port": port} | {k.lower(): v for k, _, v in pairs})
