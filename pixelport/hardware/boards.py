"""Raspberry Pi boards, as data: their clocks, and the pins that can carry pixels."""

import re
from dataclasses import dataclass
from typing import Literal

# "auto", or a key of BOARDS.
BoardName = Literal["auto", "pi3", "pi4", "pi5"]


@dataclass(frozen=True, slots=True)
class SpiBus:
    data: int
    clock: int
    # Every GPIO that `boot_line` takes, whether the LEDs need it or not.
    claims: frozenset[int]
    boot_line: str
    has_dma: bool = True


@dataclass(frozen=True, slots=True)
class Pi:
    title: str
    spi_clocks_hz: tuple[int, ...]
    spi_buses: dict[int, SpiBus]
    # The lines of config.txt that hold the SPI clock still; none where it never moves.
    core_lines: tuple[str, ...]
    # The kernel splits a longer transfer, with a pause in between.
    longest_transfer: int | None
    # What rpi-ws281x divides for PWM and PCM; None where that library does not run.
    oscillator_hz: int | None
    # By device: the lines of config.txt that put that serial port on GPIO 14 and 15.
    uart_lines: dict[str, tuple[str, ...]]
    # How many SPI buses can have DMA at once, where that is fewer than `has_dma` promises.
    most_spi_with_dma: int | None = None
    # DMA channels of another design than the one that rpi-ws281x programs.
    other_dma_channels: range = range(0)


def _bus(select: int, boot_line: str, *, has_dma: bool = True) -> SpiBus:
    """A bus on four GPIOs in a row: chip select, data in, data out, clock."""
    return SpiBus(select + 2, select + 3, frozenset(range(select, select + 4)), boot_line, has_dma)


_SPI0 = SpiBus(10, 11, frozenset(range(7, 12)), "dtparam=spi=on")
# The same, leaving GPIO 7 to the bus whose clock it is.
SPI0_WITHOUT_GPIO_7 = _bus(8, "dtoverlay=spi0-1cs")
_MINI_SPI1 = _bus(18, "dtoverlay=spi1-1cs", has_dma=False)
# Before the Pi 5, Bluetooth has the full UART, and the header has the mini one.
_UARTS_BESIDE_BLUETOOTH: dict[str, tuple[str, ...]] = {
    "/dev/serial0": ("enable_uart=1",),
    "/dev/ttyS0": ("enable_uart=1",),
    "/dev/ttyAMA0": ("enable_uart=1", "dtoverlay=disable-bt"),
}

BOARDS = {
    "pi3": Pi(
        "Pi 3",
        spi_clocks_hz=(250_000_000, 400_000_000),
        spi_buses={0: _SPI0, 1: _MINI_SPI1},
        core_lines=("core_freq=250",),
        longest_transfer=65532,
        oscillator_hz=19_200_000,
        uart_lines=_UARTS_BESIDE_BLUETOOTH,
    ),
    "pi4": Pi(
        "Pi 4",
        spi_clocks_hz=(500_000_000,),
        spi_buses={
            0: _SPI0,
            1: _MINI_SPI1,
            # bcm2711.dtsi gives these no DMA, though their controller is that of bus 0.
            3: _bus(0, "dtoverlay=spi3-1cs", has_dma=False),
            4: _bus(4, "dtoverlay=spi4-1cs", has_dma=False),
            5: _bus(12, "dtoverlay=spi5-1cs", has_dma=False),
            6: _bus(18, "dtoverlay=spi6-1cs", has_dma=False),
        },
        core_lines=("core_freq=500", "core_freq_min=500"),
        longest_transfer=65532,
        oscillator_hz=54_000_000,
        uart_lines=_UARTS_BESIDE_BLUETOOTH,
        other_dma_channels=range(11, 15),
    ),
    "pi5": Pi(
        "Pi 5",
        spi_clocks_hz=(200_000_000,),
        spi_buses={
            0: _SPI0,
            1: _bus(18, "dtoverlay=spi1-1cs"),
            2: _bus(0, "dtoverlay=spi2-1cs-pi5"),
            3: _bus(4, "dtoverlay=spi3-1cs-pi5"),
            5: _bus(12, "dtoverlay=spi5-1cs-pi5"),
        },
        core_lines=(),
        longest_transfer=None,
        oscillator_hz=None,
        uart_lines={"/dev/ttyAMA0": ("dtparam=uart0=on",)},
        most_spi_with_dma=4,  # rp1.dtsi has eight channels, and a bus takes two
    ),
}

GPIO_VOLTS = 3.3
# fmt: off
HEADER_PIN_OF_GPIO = (
    27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33,
    8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13,
)
# fmt: on

PWM_CHANNEL_OF_GPIO = {12: 0, 18: 0, 13: 1, 19: 1}
PCM_GPIO = 21

_SPIDEV = re.compile(r"spidev(\d{1,5})\.\d+$")
_MODEL = re.compile(r"Raspberry Pi (?:Compute Module )?(\d?)")


def spi_bus_number(device: str) -> int | None:
    found = _SPIDEV.search(device)
    return int(found[1]) if found else None


def board_of_model(model: str) -> str | None:
    """From the device tree's model. Zeros and older boards have the Pi 3's clocks and pins."""
    found = _MODEL.match(model)
    if not found:
        return None
    generation = f"pi{max(3, int(found[1] or 0))}"
    return generation if generation in BOARDS else None
