"""What an import knows of a rig, as the keys of a config.

A patch is plain data. `config_text` writes it out and `update` merges it into a user's config, and
neither cares whether it came from a show folder or from elsewhere.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Value = str | int | float | bool | list[int] | list[tuple[float, float]]
Keys = dict[str, Value]
# A row of x, y and z for each pixel of a string, with y downwards.
Places = NDArray[np.float64]

# The driver of an output that its user has yet to connect to anything.
UNWIRED = "preview"


@dataclass(frozen=True, slots=True)
class Port:
    """One `[[output]]`."""

    label: str  # what it is in xLights, such as `port 3`. An update finds the output by this.
    name: str
    first_keys: Keys  # written once, and the user's from then on: the driver, the part
    strings: list[Keys]  # no two strings of a patch have the same name
    keys: Keys = field(default_factory=dict)  # those that follow the show


@dataclass(slots=True)
class Patch:
    name: str
    first_channel: int
    inputs: list[Keys] = field(default_factory=list)
    ports: list[Port] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was not carried over as it stands
    server: Keys = field(default_factory=dict)  # more keys for `[server]`
    playback: Keys = field(default_factory=dict)  # and for `[playback]`, of a new config only
    places: dict[str, Places] = field(default_factory=dict)  # by string, for a layout file
    # By these two, playback can tell a sequence that was rendered for another layout.
    show_channels: int = 0
    saved: float = 0  # when the layout was, in seconds since 1970
    is_player: bool = False
