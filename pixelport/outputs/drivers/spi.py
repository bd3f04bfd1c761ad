"""Linux spidev: one-wire parts as SPI symbols, and clocked parts as they are.

It needs no root and works on every Pi. The bytes of a transfer come from `hardware/spi_signal.py`.
"""

import errno
import os
import struct
import sys
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import Annotated, Any

from msgspec import Meta

from pixelport.hardware.boards import BOARDS, SPI0_WITHOUT_GPIO_7, Pi, SpiBus, spi_bus_number
from pixelport.hardware.machine import Machine, exists, may_write, this_board, this_machine
from pixelport.hardware.needs import Clash, Needs, Pins
from pixelport.hardware.spi_signal import SpiEncoder, SpiSignal
from pixelport.hardware.waveform import Trace
from pixelport.keys import PathText, key
from pixelport.outputs.driver import DeviceError, Driver, DriverSettings, Output
from pixelport.outputs.traits import NULL_DEVICE, Claims, Fault, Traits, used_by
from pixelport.text import listed, shown

_GROUP = "spi"
_DEFAULT_BUFSIZ = 4096
# Advice goes in steps of this, so that a few more pixels do not need another reboot.
_AMPLE_BUFSIZ = 65536
# spi-bcm2835 rests for one clock after each byte that the CPU feeds it.
_CLOCKS_PER_BYTE_WITHOUT_DMA = 9
# SPI_IOC_WR_* of linux/spi/spidev.h.
_WRITE_MODE, _WRITE_BITS_PER_WORD, _WRITE_MAX_SPEED_HZ = 0x40016B01, 0x40016B03, 0x40046B04


class SpiDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        device: Annotated[PathText, key("The SPI bus")] = "/dev/spidev0.0"
        speed_hz: Annotated[
            Annotated[int, Meta(ge=10_000, le=125_000_000)] | None,
            key("Default: chosen for the part", network=True),
        ] = None
        invert: Annotated[bool, key("For a level shifter that inverts", network=True)] = False

    _descriptor = -1

    @classmethod
    def device_key(cls, output: Output) -> Hashable | None:
        # Chip selects mean nothing to LEDs: all devices of a bus are one data pin.
        device = output.settings.device
        if (bus := spi_bus_number(device)) is not None:
            return "spi bus", bus
        return None if device == NULL_DEVICE else device

    def open(self) -> None:
        output = self.outputs[0]
        machine = this_machine()
        signal = SpiTraits(output).signal(machine.boards_for(output.board))
        self._device = output.settings.device
        self._open_device(machine, signal.speed_hz)
        if fault := _transfer_fault(output, signal, machine):
            raise DeviceError(fault)
        chain = output.chain
        self._encoder = SpiEncoder(signal)
        self._latch_s = signal.latch_s
        size = signal.transfer_bytes(chain.wire_pixels)
        self._piece_bytes = (
            size if signal.is_one_transfer else machine.spidev_bufsiz or _DEFAULT_BUFSIZ
        )
        self._too_long = _bufsiz_fix(size, machine)

    def _open_device(self, machine: Machine, speed_hz: int) -> None:
        if sys.platform != "linux":
            raise DeviceError("the spi driver needs Linux: use serial, or a network driver")
        import fcntl

        try:
            # O_NONBLOCK means nothing to spidev, but a FIFO or a tty named by mistake would hang.
            self._descriptor = os.open(self._device, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        except FileNotFoundError:
            raise DeviceError(_missing_device(self.outputs[0], machine)) from None
        except PermissionError:
            raise DeviceError(_no_permission(self._device)) from None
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
        if self._latch_s:
            time.sleep(self._latch_s)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


class SpiTraits(Traits, driver=SpiDriver):
    settings: SpiDriver.Settings
    on_pins = paced = True
    keys_that_keep_target = ("speed_hz",)

    def faults(self) -> Iterator[Fault]:
        if self.settings.invert and not self.chain.part.timing:
            fix = "use a level shifter that does not invert, and remove it"
            yield "invert", f"the clock line of {self.chain.part.name} cannot be inverted: {fix}"

    def faults_with_neighbours(self, claims: Claims) -> Iterator[Fault]:
        device = self.settings.device
        yield from self.claim_file("device", claims)
        if (bus := spi_bus_number(device)) is not None:
            other = claims.setdefault(("spi bus", bus), self.output)
            if other is not self.output:
                yield "device", f"{shown(device)} is on SPI bus {bus}, which is {used_by(other)}"

    def signal(self, boards: Sequence[Pi]) -> SpiSignal:
        return SpiSignal(self.chain, self.settings.speed_hz, boards, invert=self.settings.invert)

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        return self.signal(boards).trace(frame)

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        pins = None
        boot_lines: tuple[str, ...] = ()
        if bus := _bus(self.output, pi):
            # SPI0's second chip select is the clock of another bus, which needs it more.
            if bus is pi.spi_buses[0] and any((b := _bus(o, pi)) and b.clock == 7 for o in outputs):
                bus = SPI0_WITHOUT_GPIO_7
            one_wire = self.chain.part.timing is not None
            pins = Pins(bus.data, None if one_wire else bus.clock, bus.claims)
            boot_lines = (bus.boot_line, *(pi.core_lines if one_wire else ()))
        cmdline = self.signal_facts(machine)["cmdline"]
        return Needs(
            devices=(self.settings.device,),
            groups=(_GROUP,),
            boot_lines=boot_lines,
            cmdline=(cmdline,) if cmdline else (),
            pins=pins,
        )

    def clashes(self, pi: Pi, machine: Machine) -> Iterator[Clash]:
        bus = _bus(self.output, pi)
        if bus and not bus.has_dma and (symbols := self.signal([pi]).symbols):
            # Where whole symbols fill a byte, the idle clock falls in a low. Elsewhere, anywhere.
            effect = (
                f"falls inside the pulses, so {self.chain.part.short_name} cannot work there"
                if 8 % symbols.length
                else "stretches the lows past their window, and a busy CPU can tear a frame"
            )
            yield Clash(
                f"this bus has no DMA, so an idle clock follows each byte. That {effect}: use "
                'bus 0, or driver = "dpi"',
                True,
            )

    def frame_seconds(self, pixels: int) -> float:
        def on(pi: Pi) -> float:
            bus = _bus(self.output, pi)
            return _CLOCKS_PER_BYTE_WITHOUT_DMA / 8 if bus and not bus.has_dma else 1

        boards = Machine(this_board()).boards_for(self.output.board)
        return self.signal(boards).frame_seconds(pixels) * max(map(on, boards))

    @classmethod
    def joint_warnings(cls, outputs: Sequence[Output]) -> Iterator[str]:
        for pi in Machine(this_board()).boards_for(outputs[0].board):
            used = [output for output in outputs if _bus(output, pi)]
            one_wire = any(output.chain.part.timing for output in used)
            if one_wire and len(used) > (pi.most_spi_with_dma or len(used)):
                yield (
                    f"a {pi.title} has DMA for {pi.most_spi_with_dma} SPI buses, and {len(used)} "
                    "are in use. The last to start gets none, and pauses that garble its signal: "
                    'use fewer, or driver = "dpi"'
                )

    def target_text(self) -> str:
        return self.settings.device

    def signal_facts(self, machine: Machine) -> dict[str, Any]:
        signal = self.signal(machine.boards_for(self.output.board))
        size = signal.transfer_bytes(self.chain.wire_pixels)
        too_long = signal.is_one_transfer and size > _DEFAULT_BUFSIZ
        return {"transfer_bytes": size, "cmdline": _bufsiz_setting(size) if too_long else None}

    def warnings(self, machine: Machine) -> Iterator[str]:
        boards = machine.boards_for(self.output.board)
        signal = self.signal(boards)
        if fault := _transfer_fault(self.output, signal, machine):
            yield fault
        if machine.board:
            yield from self._setup_warnings(signal, machine, machine.board)
        number = spi_bus_number(self.settings.device)
        if len(boards) == 1 and number is not None and number not in boards[0].spi_buses:
            buses = listed([str(each) for each in boards[0].spi_buses], "or")
            yield f"a {boards[0].title} has no SPI bus {number} on its header: use bus {buses}"
        if signal.inverted:
            fix = (
                "use one that does not invert, and remove `invert`"
                if self.settings.invert
                else "use one that inverts, such as a 74AHCT14, and set invert = true"
            )
            yield (
                "the data pin must rest high between frames, and an SPI bus may let it fall. If "
                f"the LEDs flicker, change the level shifter: {fix}"
            )
        if misses := signal.misses():
            if self.settings.speed_hz:
                yield f"{misses}. Remove `speed_hz`, and one that fits is chosen"
            else:
                yield f"{misses}. No SPI speed fits them all: check the windows in the [[part]]"

    def _setup_warnings(self, signal: SpiSignal, machine: Machine, board: str) -> Iterator[str]:
        if not exists(self.settings.device):
            yield _missing_device(self.output, machine)
        elif not may_write(self.settings.device):
            yield _no_permission(self.settings.device)
        if signal.symbols and machine.boot and not machine.boot.core_is_steady(board):
            yield (
                "the core clock drops when the Pi is idle, which stretches the pulses and turns "
                f"colours white: add {listed(BOARDS[board].core_lines)} to "
                f"{machine.boot_folder}/config.txt and reboot"
            )


def _bus(output: Output, pi: Pi) -> SpiBus | None:
    number = spi_bus_number(output.settings.device) if output.driver_class is SpiDriver else None
    return None if number is None else pi.spi_buses.get(number)


def _bufsiz_setting(transfer_bytes: int) -> str:
    return f"spidev.bufsiz={-(-transfer_bytes // _AMPLE_BUFSIZ) * _AMPLE_BUFSIZ}"


def _transfer_fault(output: Output, signal: SpiSignal, machine: Machine) -> str | None:
    """Why a frame cannot go out as one transfer, if that is known."""
    if not signal.is_one_transfer:
        return None
    size = signal.transfer_bytes(output.chain.wire_pixels)

    def pixels_in(limit: int) -> int:
        padding = signal.transfer_bytes(0)
        return max(0, (limit - padding) // (signal.transfer_bytes(1) - padding))

    limits = [pi.longest_transfer or sys.maxsize for pi in machine.boards_for(output.board)]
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
        f"a frame needs {size} bytes. Add {_bufsiz_setting(size)} to the one line of "
        f"{machine.boot_folder}/cmdline.txt and reboot"
    )


def _no_permission(device: str) -> str:
    return (
        f"no permission to open {device}: run `sudo usermod -aG {_GROUP} USER` for the user that "
        "runs pixelport, and log in again. For the service, run `sudo pixelport install` again"
    )


def _missing_device(output: Output, machine: Machine) -> str:
    return f"{output.settings.device} does not exist: {_how_to_enable(output, machine)}"


def _how_to_enable(output: Output, machine: Machine) -> str:
    number = spi_bus_number(output.settings.device)
    boards_of_line: dict[str, list[str]] = {}
    for pi in machine.boards_for(output.board):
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
