"""What an output needs of the machine, and what else on a Raspberry Pi wants the same pins.

Needs are data, not advice, so that `check` can print them and an installer can apply them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pixelport.hardware.boards import GPIO_VOLTS, Pi
from pixelport.hardware.boot_config import BootConfig
from pixelport.hardware.machine import Machine
from pixelport.mapping.parts import Part
from pixelport.text import listed


@dataclass(frozen=True, slots=True)
class Pins:
    """GPIO numbers, not positions on the header."""

    data: int
    clock: int | None
    # Every GPIO that the boot lines take, whether the LEDs need it or not.
    claims: frozenset[int]


@dataclass(frozen=True, slots=True)
class Needs:
    """For one output, on one board."""

    devices: tuple[str, ...] = ()  # the nodes that it opens
    groups: tuple[str, ...] = ()  # that own those nodes on Raspberry Pi OS
    root: bool = False
    boot_lines: tuple[str, ...] = ()  # for config.txt
    cmdline: tuple[str, ...] = ()  # words for cmdline.txt
    after_stop: tuple[str, ...] = ()  # a pixelport command that must follow even a kill
    pins: Pins | None = None  # None: it uses none, or this board lacks them


@dataclass(frozen=True, slots=True)
class Clash:
    text: str
    # False where the pins are only at risk, or the machine's boot files cannot be seen.
    certain: bool


@dataclass(frozen=True, slots=True)
class _Rival:
    title: str
    gpios: frozenset[int]
    fix: str
    is_on: Callable[[BootConfig], bool]


_SOUND_CARDS = ("hifiberry", "iqaudio", "googlevoicehat", "justboom", "allo-", "i2s-", "rpi-dac")
_RIVALS = (
    _Rival(
        "I²C",
        frozenset((2, 3)),
        "set dtparam=i2c_arm=off",
        lambda boot: boot.is_on("i2c_arm") or boot.is_on("i2c"),
    ),
    _Rival(
        "1-Wire",
        frozenset((4,)),
        "remove dtoverlay=w1-gpio",
        lambda boot: "w1-gpio" in boot.overlays,
    ),
    _Rival(
        "the serial console",
        frozenset((14, 15)),
        "turn the serial port off in raspi-config",
        lambda boot: boot.settings.get("enable_uart") == "1" or boot.is_on("uart0"),
    ),
    _Rival(
        "I²S audio",
        frozenset(range(18, 22)),
        "remove dtparam=i2s=on and any sound card's overlay",
        lambda boot: boot.is_on("i2s") or any(o.startswith(_SOUND_CARDS) for o in boot.overlays),
    ),
)


def rival_clashes(pins: Pins, pi: Pi, machine: Machine) -> Iterator[Clash]:
    for rival in _RIVALS:
        if shared := pins.claims & rival.gpios:
            is_on = machine.is_a(pi) and machine.boot is not None and rival.is_on(machine.boot)
            verb = "has" if is_on else "would need"
            fix = rival.fix if is_on else "leave it off"
            yield Clash(f"{rival.title} {verb} {gpio_list(shared)}: {fix}", is_on)


def gpio_list(numbers: frozenset[int]) -> str:
    return f"GPIO {listed([str(number) for number in sorted(numbers)])}"


def level_shifter(part: Part, volts: float) -> tuple[bool, str]:
    """Whether a GPIO needs one to drive the part on that supply, and why."""
    high = part.logic_high_at(volts)
    reads = f"{part.short_name} at {volts:g} V reads high from {high:g} V"
    shifter = "use a 74AHCT125 on 5 V"
    if high > GPIO_VOLTS:
        return True, f"{reads}, and a GPIO gives {GPIO_VOLTS} V: {shifter}"
    if part.logic_doubt:
        return True, f"{reads}, but {part.logic_doubt}: {shifter}"
    return False, f"{reads}, so a GPIO's {GPIO_VOLTS} V is enough over a short wire"
