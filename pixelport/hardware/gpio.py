"""Switches single GPIO pins of a Raspberry Pi between the display and a steady low.

Linux has no call that gives a pin to a peripheral while the system runs. Raspberry Pi's kernel
instead lets the group `gpio` map the pin registers, and only those, as its `pinctrl` tool does.
"""

import mmap
import os
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path

# The display's 24 data lines.
DISPLAY_GPIOS = range(4, 28)


class Pins(ABC):
    device: str
    _size: int

    def __init__(self, root: Path) -> None:
        descriptor = os.open(root / self.device.lstrip("/"), os.O_RDWR | os.O_SYNC)
        try:
            self._memory = mmap.mmap(descriptor, self._size)
        finally:
            os.close(descriptor)
        # The registers take only whole 32-bit reads and writes.
        self._words = memoryview(self._memory).cast("I")

    def _change(self, address: int, mask: int, bits: int) -> None:
        self._words[address // 4] = self._words[address // 4] & ~mask | bits

    @abstractmethod
    def is_on_display(self, gpio: int) -> bool: ...

    @abstractmethod
    def give_to_display(self, gpios: Collection[int]) -> None: ...

    @abstractmethod
    def drive_low(self, gpios: Collection[int]) -> None:
        """An output, and not an input: a floating line picks up noise, which LEDs take for data."""

    def close(self) -> None:
        self._words.release()
        self._memory.close()


class BroadcomPins(Pins):
    """Up to the Pi 4. For the registers, see pinctrl/gpiochip_bcm2835.c in raspberrypi/utils."""

    device = "/dev/gpiomem"
    _size = 0x1000
    _GPCLR0 = 0x28
    _OUTPUT, _ALT2 = 0b001, 0b110

    @staticmethod
    def _function_field(gpio: int) -> tuple[int, int]:
        """Its address and shift. Each GPFSEL register has three bits for each of ten pins."""
        return gpio // 10 * 4, gpio % 10 * 3

    def _select(self, gpios: Collection[int], function: int) -> None:
        for address, shift in map(self._function_field, gpios):
            self._change(address, 0b111 << shift, function << shift)

    def is_on_display(self, gpio: int) -> bool:
        address, shift = self._function_field(gpio)
        return self._words[address // 4] >> shift & 0b111 == self._ALT2

    def give_to_display(self, gpios: Collection[int]) -> None:
        self._select(gpios, self._ALT2)

    def drive_low(self, gpios: Collection[int]) -> None:
        self._words[self._GPCLR0 // 4] = _mask(gpios)
        self._select(gpios, self._OUTPUT)


class Rp1Pins(Pins):
    """The Pi 5. For the registers, see pinctrl/gpiochip_rp1.c in raspberrypi/utils."""

    device = "/dev/gpiomem0"
    _size = 0x30000
    _RIO_OUT, _RIO_OUTPUT_ENABLE, _PADS = 0x10000, 0x10004, 0x20004
    # A write this far above a register sets, or clears, just the bits that are written.
    _SET, _CLEAR = 0x2000, 0x3000
    _FUNCTION, _OUTPUT_OVERRIDES = 0x1F, 0xF000
    _DPI, _RIO = 1, 5
    _PAD_OUTPUT_DISABLE, _PAD_INPUT_ENABLE = 0x80, 0x40

    @staticmethod
    def _control(gpio: int) -> int:
        return 8 * gpio + 4

    def _select(self, gpios: Collection[int], function: int) -> None:
        pad_bits = self._PAD_OUTPUT_DISABLE | self._PAD_INPUT_ENABLE
        for gpio in gpios:
            self._change(self._control(gpio), self._FUNCTION | self._OUTPUT_OVERRIDES, function)
            # A pad that nothing has used since boot is disconnected.
            self._change(self._PADS + 4 * gpio, pad_bits, self._PAD_INPUT_ENABLE)

    def is_on_display(self, gpio: int) -> bool:
        return self._words[self._control(gpio) // 4] & self._FUNCTION == self._DPI

    def give_to_display(self, gpios: Collection[int]) -> None:
        self._select(gpios, self._DPI)

    def drive_low(self, gpios: Collection[int]) -> None:
        self._words[(self._RIO_OUT + self._CLEAR) // 4] = _mask(gpios)
        self._words[(self._RIO_OUTPUT_ENABLE + self._SET) // 4] = _mask(gpios)
        self._select(gpios, self._RIO)


PINS_OF_BOARD: dict[str, type[Pins]] = {"pi3": BroadcomPins, "pi4": BroadcomPins, "pi5": Rp1Pins}


def _mask(gpios: Collection[int]) -> int:
    return sum(1 << gpio for gpio in set(gpios))
