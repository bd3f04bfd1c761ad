"""A serial port, with a microcontroller or a DMX widget at the far end.

The far end takes one of four framings: Adalight, AWA, TPM2 or Enttec DMX USB Pro. None of them
acknowledges a frame, so frames are paced by the clock.
"""

import contextlib
import errno
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
import serial
from msgspec import Meta

from pixelport.hardware.boards import Pi
from pixelport.hardware.machine import Machine
from pixelport.hardware.needs import Needs
from pixelport.hardware.waveform import Trace
from pixelport.keys import PathText, key
from pixelport.mapping.parts import Part
from pixelport.outputs.driver import DeviceError, Driver, DriverSettings, Output
from pixelport.outputs.traits import NULL_DEVICE, Claims, Fault, Traits
from pixelport.protocols.packets import UNIVERSE_SLOTS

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
_BITS_PER_BYTE = 10  # with the start and stop bits of 8N1
_OVERHEAD_BYTES = {"adalight": 6, "awa": 9, "tpm2": 5}
_ENTTEC_FEWEST_SLOTS = 24
# Fixed in the firmware that AWA was made for.
_HYPERSERIAL_BAUD, _HYPERSERIAL_PIXELS = 2_000_000, 4096
# DMX512 sends 11 bits a slot at 250 kbit/s, after a break and a mark.
_DMX_SLOT_S, _DMX_BREAK_S = 44e-6, 120e-6


class SerialDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        device: Annotated[PathText, key("The serial port")]
        protocol: Annotated[
            Literal["adalight", "awa", "tpm2", "enttec"],
            key("The framing that the far end takes", network=True),
        ] = "adalight"
        baud: Annotated[
            int, Meta(ge=300, le=12_000_000), key("As set at the far end", network=True)
        ] = 115200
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
        try:
            self._port = serial.Serial(
                self._device, baud, write_timeout=self._frame_s + _STALL_S, exclusive=True
            )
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
        sent_by = time.monotonic() + self._frame_s
        self._drained = False
        try:
            # Some bridges print statistics, and stop when nobody takes them.
            self._port.reset_input_buffer()
            self._port.write(push_frame(self.outputs[0], frames[0]))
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

    def faults(self) -> Iterator[Fault]:
        protocol, chain = self.settings.protocol, self.chain
        if protocol in ("adalight", "awa") and chain.bits != 8:
            fix = 'remove `bits`, or use protocol = "tpm2"'
            yield "bits", f"{protocol} carries 8 bits a colour: {fix}"
        if protocol == "adalight" and chain.part.colours == 4:
            fix = 'use "awa" or "tpm2"'
            yield "protocol", f"adalight carries no white for {chain.part.name}: {fix}"
        # The headers have 16 bits: TPM2 counts bytes in them, Adalight and AWA pixels less one.
        most_bytes = {"enttec": UNIVERSE_SLOTS, "tpm2": 0xFFFF}.get(protocol)
        most = most_bytes // chain.pixel_bytes if most_bytes else 0x10000
        if chain.wire_pixels > most:
            yield (
                "pixels",
                f"{chain.wire_pixels} pixels do not fit one {protocol} frame: put at most {most} "
                "on one port",
            )

    def faults_with_neighbours(self, claims: Claims) -> Iterable[Fault]:
        return self.claim_file("device", claims)

    def frame_seconds(self, pixels: int) -> float:
        settings, size = self.settings, pixels * self.chain.pixel_bytes
        if settings.protocol == "enttec":
            # The widget's USB side ignores the baud rate. Its DMX line is the limit.
            return _DMX_BREAK_S + (1 + max(size, _ENTTEC_FEWEST_SLOTS)) * _DMX_SLOT_S
        return (size + _OVERHEAD_BYTES[settings.protocol]) * _BITS_PER_BYTE / settings.baud

    def ways_to_speed_up(self) -> Iterator[str]:
        if self.settings.protocol != "enttec":
            yield "raise `baud`"

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        baud = self.settings.baud
        sent = np.frombuffer(push_frame(self.output, frame), np.uint8)
        data = np.unpackbits(sent[:, None], axis=1, bitorder="little")
        framed = np.pad(data, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
        levels = np.pad(framed.ravel(), framed.shape[1], constant_values=1)
        return Trace(f"{self.settings.protocol} at {baud} baud, 8N1", 1e9 / baud, {"din": levels})

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        return Needs(devices=(self.settings.device,), groups=(_GROUP,))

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


def _wled_miscounts(frame_bytes: int) -> bool:
    """wled_serial.cpp divides each byte of the length by three, and so loses both remainders."""
    high, low = divmod(frame_bytes, 256)
    return (high * 256 // 3 + low // 3) * 3 != frame_bytes


def push_frame(output: Output, frame: bytes) -> bytes:
    pixels = output.chain.wire_pixels
    match output.settings.protocol:
        case "awa":
            magic = b"AWa" if output.chain.part.colours == 4 else b"Awa"
            return _counted(magic, pixels) + frame + _awa_checksums(frame)
        case "tpm2":
            return b"\xc9\xda" + len(frame).to_bytes(2, "big") + frame + b"\x36"
        case "enttec":
            dmx = b"\0" + frame.ljust(_ENTTEC_FEWEST_SLOTS, b"\0")
            return b"\x7e\x06" + len(dmx).to_bytes(2, "little") + dmx + b"\xe7"
    return _counted(b"Ada", pixels) + frame


def _counted(magic: bytes, pixels: int) -> bytes:
    high, low = divmod(pixels - 1, 256)
    return magic + bytes((high, low, high ^ low ^ 0x55))


def _awa_checksums(frame: bytes) -> bytes:
    levels = np.frombuffer(frame, np.uint8)
    running = levels.cumsum(dtype=np.int64)
    mixed = int((levels ^ np.arange(len(levels)).astype(np.uint8)).sum(dtype=np.int64)) % 255
    # An "A" would look like the start of the next header.
    last = 0xAA if mixed == ord("A") else mixed
    return bytes((int(running[-1]) % 255, int(running.sum()) % 255, last))
