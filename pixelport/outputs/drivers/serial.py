"""A serial port, with a microcontroller, a DMX widget or a DMX line itself at the far end.

The bytes of each protocol are in `serial_protocols.py`. None of them acknowledges a frame, so
frames are paced by the clock.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
import serial
from msgspec import Meta, structs

from pixelport.hardware.boards import Pi
from pixelport.hardware.machine import Machine
from pixelport.hardware.needs import Needs
from pixelport.hardware.waveform import Trace
from pixelport.keys import PathText, key
from pixelport.mapping.parts import Part
from pixelport.outputs.driver import DeviceError, Driver, DriverSettings, Output
from pixelport.outputs.serial_protocols import (
    DMX_BAUD,
    DMX_BREAK_S,
    DMX_MARK_S,
    SERIAL_PROTOCOLS,
    SerialProtocol,
)
from pixelport.outputs.traits import NULL_DEVICE, Claims, Fault, Traits

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # pyserial lets termios.error through, and that is no OSError.
    _PORT_ERRORS = (OSError, termios.error)

_GROUP = "dialout"
# Far longer than a USB bridge pauses for, so a port that is this late has hung.
_STALL_S = 1.0
# USB moves data once a millisecond, so asking more often tells nothing new.
_DRAIN_POLL_S = 0.001
# A USB cable may still hold the last slots when the kernel has let go, and a break would cut them.
_BEFORE_BREAK_S = 0.001
# ANSI E1.11 lets a receiver take a longer pause between breaks for a lost signal.
_LONGEST_DMX_PAUSE_S = 1.0
# The break and mark that an Enttec widget makes by itself.
_WIDGET_BREAK_S = 120e-6
# A start bit, eight of data and two stop bits.
_DMX_SLOT_S = 11 / DMX_BAUD
# On a Raspberry Pi, the UART that has only one stop bit.
_MINI_UART = "/dev/ttyS0"
# Fixed in the firmware that AWA was made for.
_HYPERSERIAL_BAUD, _HYPERSERIAL_PIXELS = 2_000_000, 4096


class SerialDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        device: Annotated[PathText, key("The serial port")]
        protocol: Annotated[
            Literal["adalight", "awa", "tpm2", "enttec", "dmx", "renard"],
            key("The framing that the far end takes", network=True),
        ] = "adalight"
        baud: Annotated[
            Annotated[int, Meta(ge=300, le=12_000_000)] | None,
            key("As set at the far end. Default: the protocol's usual", network=True),
        ] = None
        bits: Annotated[Literal[8, 16], key("Per colour", network=True)] = 8

    _port: serial.Serial | None = None
    _drained = True

    @classmethod
    def device_key(cls, output: Output) -> str | None:
        return None if output.settings.device == NULL_DEVICE else output.settings.device

    def open(self) -> None:
        output = self.outputs[0]
        self._device = output.settings.device
        self._frame_s = SerialTraits(output).frame_seconds(output.chain.wire_pixels)
        baud = output.settings.baud
        self._protocol = SERIAL_PROTOCOLS[output.settings.protocol]
        try:
            port = serial.Serial(
                None,
                baud,
                stopbits=self._protocol.stop_bits,
                write_timeout=self._frame_s + _STALL_S,
                exclusive=True,
            )
            if self._protocol.has_break:
                # On an Open DMX cable, RTS turns the line driver off.
                port.rts = False
            port.port = self._device
            port.open()
            self._port = port
        except (ValueError, NotImplementedError):
            raise DeviceError(f"{self._device} cannot run at {baud} baud: set `baud`") from None
        except _PORT_ERRORS as error:
            raise DeviceError(self._why_not_open(error)) from None

    def _why_not_open(self, error: Exception) -> str:
        match getattr(error, "errno", None):
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                return (
                    f"{self._device} is not there: plug it in. A name under /dev/serial/by-id "
                    "stays the same when it is plugged in again"
                )
            case errno.EACCES:
                return (
                    f"no permission to open {self._device}: run `sudo usermod -aG {_GROUP} USER` "
                    "for the user that runs pixelport, and log in again. For the service, run "
                    "`sudo pixelport install` again"
                )
            case errno.EAGAIN | errno.EBUSY:
                return f"{self._device} is in use by another program: stop that one"
        return f"{self._device} does not open as a serial port ({error}): check `device`"

    def write(self, frames: Sequence[bytes]) -> None:
        assert self._port
        self._drained = False
        try:
            # Some bridges print statistics, and stop when nobody takes them.
            self._port.reset_input_buffer()
            data = push_frame(self.outputs[0], frames[0])
            line_s = self._frame_s
            if self._protocol.has_break:
                self._send_break(self._port)
                line_s -= DMX_BREAK_S + DMX_MARK_S
            sent_by = time.monotonic() + line_s
            self._port.write(data)
            # Frames left to queue in the kernel would show seconds late.
            time.sleep(max(0.0, sent_by - time.monotonic()))
            while self._port.out_waiting:
                if time.monotonic() > sent_by + _STALL_S:
                    raise serial.SerialTimeoutException
                time.sleep(_DRAIN_POLL_S)
        except serial.SerialTimeoutException:
            raise DeviceError(f"{self._device} has stopped taking data: reset it") from None
        except _PORT_ERRORS:
            raise DeviceError(f"{self._device} has gone: plug it in again") from None
        self._drained = True

    @staticmethod
    def _send_break(port: serial.Serial) -> None:
        """pyserial's own `send_break` lasts a quarter of a second. A late wake-up does no harm."""
        port.break_condition = True
        time.sleep(DMX_BREAK_S)
        port.break_condition = False
        time.sleep(DMX_MARK_S)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        if not self._drained:
            # Closing would wait up to 30 s for what is left.
            with contextlib.suppress(*_PORT_ERRORS):
                port.reset_output_buffer()
        port.close()


class SerialTraits(Traits, driver=SerialDriver):
    settings: SerialDriver.Settings
    feeds_controller = paced = True

    @classmethod
    def wire_bits(cls, settings: SerialDriver.Settings, part: Part) -> int:
        return settings.bits

    @classmethod
    def completed(cls, settings: SerialDriver.Settings, part: Part) -> SerialDriver.Settings:
        baud = settings.baud or SERIAL_PROTOCOLS[settings.protocol].baud
        return structs.replace(settings, baud=baud)

    @classmethod
    def sends_whole_pixels(cls, settings: SerialDriver.Settings) -> bool:
        return bool(SERIAL_PROTOCOLS[settings.protocol].colours)

    @property
    def protocol(self) -> SerialProtocol:
        return SERIAL_PROTOCOLS[self.settings.protocol]

    @property
    def baud(self) -> int:
        return self.settings.baud or self.protocol.baud

    def faults(self) -> Iterator[Fault]:
        name, protocol, chain = self.settings.protocol, self.protocol, self.chain
        if protocol.colours and chain.bits != 8:
            yield "bits", f'{name} carries 8 bits a colour: remove `bits`, or use protocol = "tpm2"'
        if protocol.colours and chain.part.colours not in protocol.colours:
            white, fix = ("second white", '"tpm2"')
            if chain.part.colours == 4:
                white, fix = ("white", '"awa" or "tpm2"')
            yield "protocol", f"{name} carries no {white} for {chain.part.name}: use {fix}"
        if protocol.has_break and self.baud != protocol.baud:
            yield "baud", f"{name} always runs at {protocol.baud} baud: remove it"
        most_bytes = protocol.most * (chain.pixel_bytes if protocol.colours else 1)
        if chain.frame_bytes > most_bytes:
            size, most = f"{chain.frame_bytes} channels", most_bytes
            if all(each.order and not each.dmx_address for each in chain.strings):
                size, most = f"{chain.wire_pixels} pixels", most_bytes // chain.pixel_bytes
            key = "channels" if chain.strings[-1].fixture_channels else "pixels"
            yield key, f"{size} do not fit one {name} frame: put at most {most} on one port"

    def faults_with_neighbours(self, claims: Claims) -> Iterable[Fault]:
        return self.claim_file("device", claims)

    def frame_seconds(self, pixels: int) -> float:
        protocol, chain = self.protocol, self.chain
        size = protocol.size(min(pixels * chain.pixel_bytes, chain.frame_bytes), chain)
        if protocol.has_break:
            return DMX_BREAK_S + DMX_MARK_S + size * _DMX_SLOT_S + _BEFORE_BREAK_S
        if protocol.is_dmx:
            return _WIDGET_BREAK_S + size * _DMX_SLOT_S
        return size * (9 + protocol.stop_bits) / self.baud

    def ways_to_speed_up(self) -> Iterator[str]:
        if not self.protocol.is_dmx:
            yield "raise `baud`"

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        protocol, baud = self.protocol, self.baud
        sent = np.frombuffer(push_frame(self.output, frame), np.uint8)
        data = np.unpackbits(sent[:, None], axis=1, bitorder="little")
        edges = ((0, 0), (1, protocol.stop_bits))
        levels = np.pad(data, edges, constant_values=((0, 0), (0, 1))).ravel()
        if protocol.has_break:
            levels = np.pad(levels, (round(DMX_MARK_S * baud), 0), constant_values=1)
            levels = np.pad(levels, (round(DMX_BREAK_S * baud), 0))
        idle = np.pad(levels, 9 + protocol.stop_bits, constant_values=1)
        source = f"{self.settings.protocol} at {baud} baud, 8N{protocol.stop_bits}"
        return Trace(source, 1e9 / baud, {"din": idle})

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        device = self.settings.device
        lines = pi.uart_lines.get(device, ())
        return Needs(devices=(device,), groups=(_GROUP,), boot_lines=lines)

    def target_text(self) -> str:
        return f"{self.settings.device}, {self.settings.protocol} at {self.settings.baud} baud"

    def warnings(self, machine: Machine) -> Iterator[str]:
        protocol, chain = self.settings.protocol, self.chain
        if protocol == "tpm2" and chain.pixel_bytes == 3 and _wled_miscounts(chain.frame_bytes):
            yield (
                f"WLED miscounts a TPM2 frame of {chain.wire_pixels} pixels, and reads the last "
                "one as commands: a level from 177 to 183 changes its baud rate, and it stays "
                'dark until it restarts. For WLED, set protocol = "adalight"'
            )
        if self.protocol.has_break:
            yield from self._dmx_warnings(machine)
        if protocol != "awa":
            return
        if self.settings.baud != _HYPERSERIAL_BAUD:
            yield (
                f"HyperSerial listens at {_HYPERSERIAL_BAUD} baud, not {self.settings.baud}, "
                f"unless you built it otherwise: set baud = {_HYPERSERIAL_BAUD}"
            )
        if chain.wire_pixels > _HYPERSERIAL_PIXELS:
            yield (
                f"HyperSerial drops every frame of more than {_HYPERSERIAL_PIXELS} pixels: split "
                f"these {chain.wire_pixels} over several bridges"
            )
        if chain.part.colours == 4:
            yield (
                "HyperSerial on an ESP32 takes no RGBW frames, and makes the white itself: for "
                "that one, name an RGB `part`"
            )

    def _dmx_warnings(self, machine: Machine) -> Iterator[str]:
        if 1 / self.output.fps >= _LONGEST_DMX_PAUSE_S:
            yield (
                f"at {self.output.fps:g} fps, fixtures take the pause between frames for a lost "
                "signal: set fps to 2 or more"
            )
        on_pi = machine.board or self.output.board != "auto"
        if on_pi and os.path.realpath(self.settings.device) == _MINI_UART:
            yield (
                f"{_MINI_UART} is a Pi's mini UART, which cannot send the two stop bits of DMX: "
                f"add dtoverlay=disable-bt to {machine.boot_folder}/config.txt, and use "
                "/dev/ttyAMA0"
            )


def _wled_miscounts(frame_bytes: int) -> bool:
    """wled_serial.cpp divides each byte of the length by three, and so loses both remainders."""
    high, low = divmod(frame_bytes, 256)
    return (high * 256 // 3 + low // 3) * 3 != frame_bytes


def push_frame(output: Output, frame: bytes) -> bytes:
    return SERIAL_PROTOCOLS[output.settings.protocol].push(frame, output.chain)
