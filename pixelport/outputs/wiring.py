"""Where an output leaves a Raspberry Pi, what its boot files need, and what else wants the pins."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pixelport.config.plan import Output
from pixelport.hardware.boards import (
    BOARDS,
    GPIO_VOLTS,
    PCM_GPIO,
    SPI0_WITHOUT_GPIO_7,
    Pi,
    SpiBus,
    spi_bus_number,
)
from pixelport.hardware.boot_config import BootConfig
from pixelport.hardware.machine import Machine
from pixelport.mapping.parts import Part
from pixelport.text import listed


@dataclass(frozen=True, slots=True)
class Clash:
    text: str
    # False where the pins are only at risk, or the machine's boot files cannot be seen.
    certain: bool


@dataclass(frozen=True, slots=True)
class Wiring:
    """One output on one board."""

    board: str
    data: int
    clock: int | None
    boot_lines: tuple[str, ...]
    clashes: tuple[Clash, ...]


@dataclass(frozen=True, slots=True)
class _Rival:
    title: str
    gpios: frozenset[int]
    fix: str
    is_on: Callable[[BootConfig], bool]


_AUDIO_OFF = "dtparam=audio=off"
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


def wirings_of(output: Output, outputs: Sequence[Output], machine: Machine) -> list[Wiring]:
    """One for each board that the output may be on, and that has its pins."""
    neighbours = [each for each in outputs if each.driver in ("spi", "rpi")]
    wirings = []
    for pi in machine.boards_for(output):
        if not (port := _port(output, pi, neighbours)):
            continue
        one_wire = output.chain.part.timing is not None
        core_lines = pi.core_lines if one_wire and output.driver == "spi" else ()
        wirings.append(
            Wiring(
                pi.title,
                port.data,
                None if one_wire else port.clock,
                tuple(filter(None, (port.boot_line, *core_lines))),
                tuple(_clashes(output, port, pi, neighbours, machine)),
            )
        )
    return wirings


def _port(output: Output, pi: Pi, neighbours: Sequence[Output]) -> SpiBus | None:
    """A PWM or PCM pin is described as a bus of one wire."""
    if output.driver == "rpi" and pi.oscillator_hz:
        gpio = output.settings.gpio or 0
        return SpiBus(gpio, gpio, frozenset((gpio,)), "" if gpio == PCM_GPIO else _AUDIO_OFF)
    bus = _spi_bus(output, pi)
    if bus is pi.spi_buses[0] and any((b := _spi_bus(o, pi)) and b.clock == 7 for o in neighbours):
        return SPI0_WITHOUT_GPIO_7
    return bus


def _spi_bus(output: Output, pi: Pi) -> SpiBus | None:
    number = spi_bus_number(output.settings.device or "") if output.driver == "spi" else None
    return None if number is None else pi.spi_buses.get(number)


def _clashes(
    output: Output, port: SpiBus, pi: Pi, neighbours: Sequence[Output], machine: Machine
) -> Iterator[Clash]:
    here = machine.board is not None and BOARDS[machine.board] is pi
    for other in neighbours:
        theirs = other is not output and _port(other, pi, neighbours)
        if theirs and (shared := port.claims & theirs.claims):
            yield Clash(f"output {other.name!r} also takes {_gpios(shared)}: move one", True)
    for rival in _RIVALS:
        if shared := port.claims & rival.gpios:
            is_on = here and machine.boot is not None and rival.is_on(machine.boot)
            verb = "has" if is_on else "would need"
            fix = rival.fix if is_on else "leave it off"
            yield Clash(f"{rival.title} {verb} {_gpios(shared)}: {fix}", is_on)
    if port.boot_line == _AUDIO_OFF:
        text = f"analogue audio uses the same PWM hardware: set {_AUDIO_OFF}"
        yield Clash(text, here and machine.analogue_audio)
    if not port.has_dma and output.chain.part.timing:
        yield Clash("this bus has no DMA, so pauses would garble the signal: use another", True)


def _gpios(numbers: frozenset[int]) -> str:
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
