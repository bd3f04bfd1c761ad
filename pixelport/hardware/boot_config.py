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
# Far more than any system has. It ends a file that includes itself.
_MOST_INCLUDES = 32
_OVERLAY_WITH_HDMI_AUDIO = "vc4-kms-v3d"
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
    overlay = ""  # the last one, which has the first pick of the parameters after it
    for line in _active_lines(read, model):
        # Not stripped: the firmware does not pass over spaces around the "=" either.
        key, _, value = line.partition("=")
        if key == "dtoverlay":
            overlay = re.split("[,:]", value)[0]
            overlays.add(overlay)
        elif key == "dtparam":
            for pair in value.split(","):
                name, _, state = (word.strip() for word in pair.partition("="))
                if not (name == "audio" and overlay.startswith(_OVERLAY_WITH_HDMI_AUDIO)):
                    parameters[name] = state or "on"
        else:
            settings[key] = value
    return BootConfig(settings, parameters, frozenset(overlays - {""}))


def _active_lines(read: Callable[[str], str], model: str) -> Iterator[str]:
    """An include stands for its file's lines, so a filter at the end of that file carries on."""
    files = [iter(read("config.txt").split("\n"))]
    includes_left = _MOST_INCLUDES
    right_model = other_filters_pass = True
    while files:
        if (raw := next(files[-1], None)) is None:
            files.pop()
        elif (line := raw.lstrip("\ufeff").partition("#")[0].strip()).startswith("["):
            # A model replaces the model before it. Filters of other kinds add up until [all].
            name = line.strip("[]").lower()
            if name == "all":
                right_model = other_filters_pass = True
            elif name in _MODEL_FILTERS:
                right_model = bool(re.search(_MODEL_FILTERS[name], model))
            else:  # [none], or one that cannot be judged from here, such as a monitor
                other_filters_pass = False
        elif line and right_model and other_filters_pass:
            if not (include := re.fullmatch(r"include\s+(.+)", line)):
                yield line
            elif includes_left:
                includes_left -= 1
                files.append(iter(read(include[1]).split("\n")))
