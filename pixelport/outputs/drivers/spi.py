"""Linux spidev: one-wire parts as SPI symbols, and clocked parts as they are."""

import errno
import os
import struct
import sys
from collections.abc import Sequence

from pixelport.config.plan import Output
from pixelport.hardware.boards import spi_bus_number
from pixelport.hardware.machine import Machine, this_machine
from pixelport.outputs.driver import DeviceError, Driver
from pixelport.outputs.signals import SpiEncoder, SpiSignal
from pixelport.text import listed

DEFAULT_BUFSIZ = 4096
_AMPLE_BUFSIZ = 65536
_WRITE_MODE, _WRITE_BITS_PER_WORD, _WRITE_MAX_SPEED_HZ = 0x40016B01, 0x40016B03, 0x40046B04


class SpiDriver(Driver):
    _descriptor = -1

    def open(self) -> None:
        output = self.outputs[0]
        machine = this_machine()
        signal = SpiSignal(output, machine.boards_for(output))
        self._device = output.settings.device or ""
        self._open_device(machine, signal.speed_hz)
        if fault := transfer_fault(output, signal, machine):
            raise DeviceError(fault)
        chain = output.chain
        self._encoder = SpiEncoder(signal, chain.wire_pixels, chain.frame_bytes)
        # A pause would latch a one-wire part in mid-frame. A clocked part just waits.
        size = signal.transfer_bytes(chain.wire_pixels)
        self._piece_bytes = size if signal.symbols else machine.spidev_bufsiz or DEFAULT_BUFSIZ
        self._too_long = _bufsiz_fix(size, machine)

    def _open_device(self, machine: Machine, speed_hz: int) -> None:
        if sys.platform != "linux":
            raise DeviceError("the spi driver needs Linux: use serial, or a network driver")
        import fcntl

        try:
            # O_NONBLOCK means nothing to spidev, but a FIFO or a tty named by mistake would hang.
            self._descriptor = os.open(self._device, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        except FileNotFoundError:
            raise DeviceError(missing_device(self.outputs[0], machine)) from None
        except PermissionError:
            raise DeviceError(no_permission(self._device)) from None
        try:
            fcntl.ioctl(self._descriptor, _WRITE_MODE, b"\0")
            fcntl.ioctl(self._descriptor, _WRITE_BITS_PER_WORD, b"\x08")
            fcntl.ioctl(self._descriptor, _WRITE_MAX_SPEED_HZ, struct.pack("=I", speed_hz))
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise DeviceError(
                    f"{self._device} refuses SPI mode 0 at {speed_hz} Hz: check that it is a "
                    "spidev device, and `speed_hz`"
                ) from None
            raise DeviceError(
                f"{self._device} is not an SPI device ({error.strerror}): name one such as "
                '/dev/spidev0.0, or use driver = "file" to write to a file'
            ) from None

    def write(self, frames: Sequence[bytes]) -> None:
        transfer = self._encoder.encode(frames[0]).data
        try:
            for at in range(0, len(transfer), self._piece_bytes):
                piece = transfer[at : at + self._piece_bytes]
                if os.write(self._descriptor, piece) != len(piece):
                    raise DeviceError(f"{self._device} took only part of a frame")
        except OSError as error:
            if error.errno == errno.EMSGSIZE:
                raise DeviceError(f"spidev's buffer is too small: {self._too_long}") from None
            raise DeviceError(f"writing to {self._device} failed: {error.strerror}") from None

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def bufsiz_setting(transfer_bytes: int) -> str:
    return f"spidev.bufsiz={-(-transfer_bytes // _AMPLE_BUFSIZ) * _AMPLE_BUFSIZ}"


def transfer_fault(output: Output, signal: SpiSignal, machine: Machine) -> str | None:
    """Why a frame cannot go out as one transfer, if that is known."""
    if not signal.symbols:
        return None
    size = signal.transfer_bytes(output.chain.wire_pixels)

    def pixels_in(limit: int) -> int:
        padding = signal.transfer_bytes(0)
        return max(0, (limit - padding) // (signal.transfer_bytes(1) - padding))

    limits = [pi.longest_transfer or sys.maxsize for pi in machine.boards_for(output)]
    if size > max(limits):
        return (
            f"a frame takes {size} bytes, and the kernel splits a transfer above {max(limits)}, "
            f"which tears it: put at most {pixels_in(max(limits))} pixels on one bus"
        )
    if machine.spidev_bufsiz is not None and size > machine.spidev_bufsiz:
        return (
            f"spidev's buffer holds {machine.spidev_bufsiz} bytes, or "
            f"{pixels_in(machine.spidev_bufsiz)} pixels: {_bufsiz_fix(size, machine)}"
        )
    return None


def _bufsiz_fix(size: int, machine: Machine) -> str:
    return (
        f"a frame needs {size} bytes. Add {bufsiz_setting(size)} to the one line of "
        f"{machine.boot_folder}/cmdline.txt and reboot"
    )


def no_permission(device: str) -> str:
    return (
        f"no permission to open {device}: run `sudo usermod -aG spi USER` for the user that runs "
        "pixelport, and log in again"
    )


def missing_device(output: Output, machine: Machine) -> str:
    return f"{output.settings.device} does not exist: {_how_to_enable(output, machine)}"


def _how_to_enable(output: Output, machine: Machine) -> str:
    number = spi_bus_number(output.settings.device or "")
    boards_of_line: dict[str, list[str]] = {}
    for pi in machine.boards_for(output):
        if number in pi.spi_buses:
            boards_of_line.setdefault(pi.spi_buses[number].boot_line, []).append(pi.title)
    if not boards_of_line:
        return "name one that `ls /dev/spidev*` lists"
    lines = [
        line if len(boards_of_line) == 1 else f"{line} ({listed(titles)})"
        for line, titles in boards_of_line.items()
    ]
    where = "" if machine.board else "on a Raspberry Pi, "
    return f"{where}add {listed(lines, 'or')} to {machine.boot_folder}/config.txt and reboot"
