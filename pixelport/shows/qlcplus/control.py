"""The control channels for QLC+: what each fader is called, and what its levels do."""

from collections.abc import Sequence
from typing import NamedTuple

from pixelport.config.plan import Look

CONTROL = "Control"
LOOK = "Look"
NO_LOOK = "No look"

_FULL = 0xFF


class Fader(NamedTuple):
    """A channel that lights no colour."""

    name: str
    # Any group but Intensity keeps the grand master away from it, and makes it hold its level.
    group: str = "Effect"
    ranges: tuple[tuple[int, int, str], ...] = ((0, _FULL, "Level"),)
    default: int = 0


def look_names(looks: Sequence[Look]) -> list[str]:
    """For each level of the look channel that the config gives a meaning, from 0."""
    return [NO_LOOK, *(look.name for look in looks[:_FULL])]


def control_faders(looks: Sequence[Look]) -> tuple[Fader, ...]:
    """In the order of `CONTROL_CHANNELS`."""
    of_looks = [(level, level, name) for level, name in enumerate(look_names(looks))]
    if len(of_looks) <= _FULL:
        of_looks.append((len(of_looks), _FULL, "Captured looks"))
    return (
        # As an intensity it would start at zero, with the rig dark. And the grand master would
        # dim the pixels twice: once in their own levels, and once through this.
        Fader("Master", ranges=((0, _FULL, "Dark to full"),), default=_FULL),
        Fader("Strobe", "Shutter", ((0, 0, "No strobe"), (1, _FULL, "Slow to fast"))),
        Fader(LOOK, ranges=tuple(of_looks)),
        Fader("Fade time", "Speed", ((0, _FULL, "Tenths of a second"),)),
    )
