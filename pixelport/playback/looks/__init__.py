"""Looks, zones, the control channels, and what the server remembers of them.

`zones.Zones` is the one way in. `painter` puts its decisions on the canvas, through a `fader` for
each zone and rank. Nothing here is imported until a config or a request needs it.
"""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pixelport.playback.looks.zones import Zones

# Starts the zones if nothing has yet, and always gives the same object.
GetZones = Callable[[], Awaitable["Zones"]]
