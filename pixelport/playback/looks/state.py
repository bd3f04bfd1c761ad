"""What an operator has set on a zone, and all that `remember` keeps.

`state.json` is `State` as JSON. It is stored data: a later release must go on reading it.
"""

from typing import Annotated

from msgspec import Meta, Struct, field

from pixelport.config.outputs import parse_colour
from pixelport.config.plan import STATE_FILE
from pixelport.errors import InputError
from pixelport.playback.looks.stored import Stored, decoded

# A thousand zones with the longest names take half of this.
MAX_STATE_BYTES = 8_000_000

Share = Annotated[float, Meta(ge=0, le=1)]


class ZoneState(Struct, frozen=True, kw_only=True):
    look: str | None = None
    color: str | None = None  # in place of a look
    level: Share = 1.0
    on: bool = True
    # False while it has the look that the config gives it, which lies under sequences.
    picked: bool = False


class State(Stored, frozen=True, kw_only=True):
    master: Share = 1.0
    blackout: bool = False
    loop: str | None = None  # a sequence of the [playback] folder
    # By their names, in any letter case. A zone that is as the config has it is left out.
    zones: dict[str, ZoneState] = field(default_factory=dict)


def read_state(data: bytes) -> State:
    state = decoded(data, State, STATE_FILE)
    try:
        for zone in state.zones.values():
            if zone.color is not None:
                parse_colour(zone.color)
    except InputError as error:
        raise InputError(f"{STATE_FILE} has a wrong value ({error})") from None
    return state
