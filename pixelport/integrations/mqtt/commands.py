"""Reads a message on a command topic. It gives a whole command, or an error with the fix."""

from dataclasses import dataclass
from typing import Annotated, TypeVar

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from pixelport.config.schema import Seconds
from pixelport.errors import InputError
from pixelport.integrations.mqtt.entities import (
    AUTOMATIC,
    FULL_BRIGHTNESS,
    STOPPED,
    Rig,
    sequence_named,
    zone_path,
)
from pixelport.integrations.mqtt.topics import SET
from pixelport.text import one_line, shown, suggestion

# Many times the longest real command, which has a name of 255 characters.
MAX_PAYLOAD_BYTES = 4096

T = TypeVar("T")
Level = Annotated[int, Meta(ge=0, le=FULL_BRIGHTNESS)]


@dataclass(frozen=True, slots=True)
class SetZone:
    zone: str
    on: bool | UnsetType = UNSET
    level: float | UnsetType = UNSET
    look: str | UnsetType | None = UNSET
    color: str | UnsetType = UNSET
    fade: float = 0.0
    automatic: bool = False  # back to the config's look, under the schedule


@dataclass(frozen=True, slots=True)
class SetBlackout:
    on: bool


@dataclass(frozen=True, slots=True)
class SetMaster:
    level: float


class Play(Struct, frozen=True, forbid_unknown_fields=True):
    sequence: str | None  # None: stop
    loop: bool = False


Command = SetZone | SetBlackout | SetMaster | Play


class _Colour(Struct, forbid_unknown_fields=True):
    r: Level
    g: Level
    b: Level


class _Light(Struct, forbid_unknown_fields=True):
    """Home Assistant's JSON schema for a light, as far as discovery has offered it."""

    state: str | UnsetType = UNSET
    brightness: Level | UnsetType = UNSET
    color: _Colour | UnsetType = UNSET
    effect: str | UnsetType | None = UNSET
    transition: Seconds = 0.0
    # So that a state can be sent back as a command.
    color_mode: str = "rgb"


def read_command(path: str, payload: bytes, rig: Rig) -> Command:
    """`path` is the topic without the server's own start, such as "blackout/set"."""
    zones = {zone_path(name) + SET: name for name in rig.zones}
    known = [*zones, *(each + SET for each in ("blackout", "master", "sequence"))]
    if path not in known:
        fix = f"add {SET}" if path + SET in known else suggestion(path, known)
        raise InputError(f"this topic takes no command: {fix}")
    text = _text(payload)
    if path in zones:
        return _zone(zones[path], text, rig)
    if path == "blackout" + SET:
        return SetBlackout(_is_on(text))
    return _master(text) if path == "master" + SET else _play(text, rig)


def _text(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is too long: send at most {MAX_PAYLOAD_BYTES} bytes")
    try:
        return payload.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        raise InputError("the payload is not text: send it as UTF-8") from None


def _is_on(text: str) -> bool:
    if text.upper() not in ("ON", "OFF"):
        raise InputError(f"{shown(text)} is no state: send ON or OFF")
    return text.upper() == "ON"


def _master(text: str) -> SetMaster:
    try:
        if 0 <= (percent := float(text)) <= 100:
            return SetMaster(percent / 100)
    except ValueError:
        pass
    raise InputError(f"{shown(text)} is no level: send a number from 0 to 100")


def _play(text: str, rig: Rig) -> Play:
    if text.startswith("{") and text.endswith("}"):
        return _decoded(text, Play, '{"sequence": "snow.fseq", "loop": true}')
    if text.lower() == STOPPED.lower():
        return Play(None)
    return Play(sequence_named(text, rig.sequences or ()))


def _zone(name: str, text: str, rig: Rig) -> SetZone:
    if text.upper() in ("ON", "OFF"):
        return SetZone(name, on=_is_on(text))
    example = '{"state": "ON", "brightness": 128, "color": {"r": 255, "g": 80, "b": 0}}'
    light = _decoded(text, _Light, f"ON, OFF or JSON such as {example}")
    on = UNSET if light.state is UNSET else _is_on(light.state)
    looks = {one_line(look): look for look in rig.looks}
    # A scene sends a look together with the colour that was reported for it, so the look wins.
    has_colour = light.color is not UNSET and not isinstance(light.effect, str)
    automatic = light.effect == AUTOMATIC and AUTOMATIC not in looks
    effect = UNSET if has_colour or automatic else light.effect
    return SetZone(
        name,
        # As in Home Assistant, a brightness of 0 turns it off, and keeps the level for next time.
        on=False if light.brightness == 0 else on,
        level=light.brightness / FULL_BRIGHTNESS if light.brightness else UNSET,
        look=looks.get(effect, effect) if isinstance(effect, str) else effect,
        color=_hex(light.color) if light.color and has_colour else UNSET,
        fade=light.transition,
        automatic=automatic,
    )


def _hex(colour: _Colour) -> str:
    return bytes((colour.r, colour.g, colour.b)).hex().upper()


def _decoded(text: str, kind: type[T], example: str) -> T:
    try:
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{str(error)[:200]}: send {example}") from None
