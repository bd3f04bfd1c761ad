"""The lines of a Raspberry Pi's config.txt that apply to one model, and what follows from them.

One file serves many models through filters such as [pi4], so a line that is there may not count.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# Each model filter, with the device-tree models that it lets through.
_MODEL_FILTERS = {
    "pi1": r"Pi (Model|Compute Module Rev)",
    "pi2": r"Pi 2",
    "pi3": r"Pi (Compute Module )?3",
    "pi3+": r"Pi (Compute Module )?3.*Plus",
    "pi4": r"Pi (Compute Module )?4",
    "pi400": r"Pi 400",
    "pi5": r"Pi (Compute Module )?5",
    "pi500": r"Pi 500",
    "pi0": r"Pi Zero",
    "pi0w": r"Pi Zero (2 )?W",
    "pi02": r"Pi Zero 2",
    "cm3": r"Compute Module 3",
    "cm4": r"Compute Module 4",
    "cm4s": r"Compute Module 4S",
    "cm5": r"Compute Module 5",
}
# It ends a file that includes itself.
_DEEPEST_INCLUDE = 3
_PI3_IDLE_CORE_MHZ = "250"


@dataclass(frozen=True, slots=True)
class BootConfig:
    settings: dict[str, str]
    parameters: dict[str, str]  # from `dtparam=` lines
    overlays: frozenset[str]

    def is_on(self, parameter: str) -> bool:
        return self.parameters.get(parameter, "off") in ("on", "true", "yes", "y", "1")

    def core_is_steady(self, board: str) -> bool:
        """SPI is divided from the core clock, by a figure worked out once, at boot."""
        top, bottom = (self.settings.get(key) for key in ("core_freq", "core_freq_min"))
        if "1" in (self.settings.get("force_turbo"), self.settings.get("core_freq_fixed")):
            return True
        if board == "pi3":
            return (top or "400") == (bottom or _PI3_IDLE_CORE_MHZ)
        return board != "pi4" or (top or "500") == bottom


def parse_boot_config(read: Callable[[str], str], model: str) -> BootConfig:
    """`read` gives the text of a file in the boot folder."""
    settings: dict[str, str] = {}
    parameters: dict[str, str] = {}
    overlays = set()
    for line in _active_lines(read, "config.txt", model, _DEEPEST_INCLUDE):
        key, _, value = (word.strip() for word in line.partition("="))
        if key == "dtoverlay":
            overlays.add(value.partition(",")[0])
        elif key == "dtparam":
            for pair in value.split(","):
                name, _, state = pair.partition("=")
                parameters[name.strip()] = state.strip() or "on"
        else:
            settings[key] = value
    return BootConfig(settings, parameters, frozenset(overlays))


def _active_lines(read: Callable[[str], str], name: str, model: str, depth: int) -> Iterator[str]:
    active = True
    for raw in read(name).splitlines():
        line = raw.partition("#")[0].strip()
        if line.startswith("["):
            section = line.strip("[]").lower()
            # Filters on anything else, such as a monitor, cannot be judged from here.
            active = section == "all" or bool(re.search(_MODEL_FILTERS.get(section, "^$"), model))
        elif active and line.startswith("include "):
            if depth:
                yield from _active_lines(read, line.split(maxsplit=1)[1], model, depth - 1)
        elif active and line:
            yield line
