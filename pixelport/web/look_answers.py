"""The keys of the answers about zones, looks and recordings. `answers` says how they are used."""

from typing import Annotated, Literal, TypedDict

from msgspec import Meta

Level = Annotated[int | None, Meta(description="0 to 255. null while no sender drives it")]


class ControlChannels(TypedDict):
    start_channel: int
    master: Level
    strobe: Level
    look: Level
    fade: Level


class ZoneState(TypedDict):
    name: str
    look: str | None
    color: Annotated[str | None, Meta(description="RRGGBB, while it shows one in place of a look")]
    level: float
    on: bool
    picked: Annotated[bool, Meta(description="false: it has the look that the config gives it")]


class ZoneStates(TypedDict):
    zones: list[ZoneState]
    control: Annotated[ControlChannels | None, Meta(description="null without [control]")]


class ZoneString(TypedDict):
    output: str
    string: str


class Zone(ZoneState):
    own_look: Annotated[str | None, Meta(description="The one that the config gives it")]
    strings: list[ZoneString]


class Zones(TypedDict):
    zones: list[Zone]
    control: Annotated[ControlChannels | None, Meta(description="null without [control]")]


class Look(TypedDict):
    name: str
    number: Annotated[int, Meta(description="The level of the control channel that picks it")]
    kind: Literal["color", "sequence", "captured"]
    color: str | None
    sequence: str | None


class Looks(TypedDict):
    looks: list[Look]


class Recording(TypedDict):
    recording: bool
    name: Annotated[str | None, Meta(description="Of the latest recording")]
    seconds: float
    waiting: Annotated[bool, Meta(description="It has not had its first frame yet")]
    saved: Annotated[list[str], Meta(description="Its files. A very long one has several")]
    error: Annotated[str | None, Meta(description="Why it ended early")]
