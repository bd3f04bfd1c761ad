"""What Home Assistant is told: which entities there are, and the state of each.

Both are retained messages, given here as payloads by topic. Each entity has a discovery message of
its own, so that an empty message removes it, and a fault in one voids no other. The keys are those
of Home Assistant's MQTT integration; `make home-assistant` holds them to the real one.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pixelport._version import __version__
from pixelport.config.outputs import parse_colour
from pixelport.integrations.mqtt.topics import SET, Topics, word_for
from pixelport.playback.looks.state import ZoneState
from pixelport.text import one_line

Messages = dict[str, bytes]

# The option of the Sequence list, and the state of Playing, while nothing plays.
STOPPED = "Stopped"
# The effect that gives a zone back to its config and the schedule.
AUTOMATIC = "Automatic"
FULL_BRIGHTNESS = 255
# Home Assistant's own word for a state that it does not know.
_UNKNOWN = "None"
# Its limit for a state.
_LONGEST_STATE = 255
# Its database refuses attributes of more than 16 kB.
_MOST_FAULTS, _LONGEST_FAULT = 10, 250


@dataclass(frozen=True, slots=True)
class Rig:
    """All that decides which entities there are."""

    name: str
    zones: tuple[str, ...]
    has_own_zones: bool  # False: the one zone is the whole rig
    looks: tuple[str, ...]
    supplies: tuple[str, ...]
    sequences: tuple[str, ...] | None  # None: there is no folder


def zone_path(name: str) -> str:
    return f"zone/{word_for(name)}"


def supply_path(name: str) -> str:
    return f"supply/{word_for(name)}"


def discovery(topics: Topics, rig: Rig) -> Messages:
    # An id has no colon, so no two servers can make the same identifier.
    server_id = f"pixelport:{topics.id}"
    server = _device(server_id, rig.name, "Pixel server") | {"sw_version": __version__}
    messages: Messages = {}

    def add(platform: str, path: str, name: str | None, *, settable: bool, **keys: object) -> None:
        entity = {
            "name": name,
            "unique_id": f"{server_id}:{path}",
            "device": server,
            "origin": {"name": "pixelport", "sw_version": __version__},
            "availability_topic": topics.status,
            "state_topic": topics.of(path),
            **({"command_topic": topics.of(path) + SET} if settable else {}),
        }
        messages[topics.discovery(platform, path)] = _json(entity | keys)

    add("switch", "blackout", "Blackout", settable=True, icon="mdi:lightbulb-off")
    add("number", "master", "Master", settable=True, min=0, max=100, unit_of_measurement="%")
    add("sensor", "playing", "Playing", settable=False, icon="mdi:playlist-play")
    if rig.sequences is not None:
        options = [STOPPED, *map(_as_state, rig.sequences)]
        add("select", "sequence", "Sequence", settable=True, options=options, icon="mdi:play")
    add(
        "binary_sensor",
        "problem",
        "Problem",
        settable=False,
        device_class="problem",
        value_template="{{ 'ON' if value_json.faults else 'OFF' }}",
        json_attributes_topic=topics.of("problem"),
    )
    for supply in rig.supplies:
        add(
            "sensor",
            supply_path(supply),
            f"{one_line(supply)} current",
            settable=False,
            device_class="current",
            unit_of_measurement="A",
            state_class="measurement",
        )
    effects = list(dict.fromkeys([*map(one_line, rig.looks), AUTOMATIC]))
    for zone in rig.zones:
        # An entity's name begins with its device's. As a device of its own, a zone is called just
        # "roof", and can be put in an area.
        own = _device(f"{server_id}:{zone_path(zone)}", zone, "Zone") | {"via_device": server_id}
        add(
            "light",
            zone_path(zone),
            None,
            settable=True,
            device=own if rig.has_own_zones else server,
            schema="json",
            supported_color_modes=["rgb"],
            # Without this, Home Assistant multiplies the brightness into the colour.
            brightness=True,
            effect=True,
            effect_list=effects,
            flash=False,
        )
    return messages


@lru_cache(maxsize=1024)
def light_state(zone: ZoneState, look_colour: tuple[int, ...]) -> bytes:
    """A look that is not one colour shows as white, since a light always has some colour."""
    colour = parse_colour(zone.color) if zone.color else look_colour or (FULL_BRIGHTNESS,) * 3
    # The light has no white channels, and a zone that is lit by them alone must not show as black.
    rgb = [min(level + sum(colour[3:]), FULL_BRIGHTNESS) for level in colour[:3]]
    effect = one_line(zone.look) if zone.look else None if zone.picked else AUTOMATIC
    return _json(
        {
            "state": "ON" if zone.on and zone.level > 0 else "OFF",
            "brightness": max(round(zone.level * FULL_BRIGHTNESS), 1),
            "color_mode": "rgb",
            "color": dict(zip("rgb", rgb, strict=True)),
            "effect": effect,
        }
    )


def controls_states(master: float, *, blackout: bool) -> Messages:
    """By path, like the next two."""
    return {"master": b"%d" % round(master * 100), "blackout": b"ON" if blackout else b"OFF"}


def playback_states(playing: str | None, sequences: Sequence[str] | None) -> Messages:
    text = _as_state(playing) if playing else STOPPED
    if sequences is None:
        return {"playing": text.encode()}
    # The schedule may play a file from elsewhere, and a list refuses a state that it lacks.
    option = text if playing is None or playing in sequences else _UNKNOWN
    return {"playing": text.encode(), "sequence": option.encode()}


def problem_states(faults: Iterable[tuple[str, str]]) -> Messages:
    """`faults` has the code and the text of each."""
    listed = [{"code": code, "text": one_line(text)[:_LONGEST_FAULT]} for code, text in faults]
    return {"problem": _json({"faults": len(listed), "notices": listed[:_MOST_FAULTS]})}


def sequence_named(option: str, sequences: Iterable[str]) -> str:
    """The file that an option of the Sequence list stands for."""
    return next((name for name in sequences if _as_state(name) == option), option)


def _as_state(name: str) -> str:
    return one_line(name)[:_LONGEST_STATE]


def _device(identifier: str, name: str, model: str) -> dict[str, object]:
    return {
        "identifiers": [identifier],
        "name": one_line(name),
        "manufacturer": "pixelport",
        "model": model,
    }


def _json(value: object) -> bytes:
    return json.dumps(value).encode()
