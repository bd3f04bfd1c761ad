"""A serial port, with a microcontroller or a DMX widget at the far end."""

import contextlib
import errno
import sys
import time
from collections.abc import Sequence

import serial

from pixelport.outputs.bridges import frame_seconds, push_frame
from pixelport.outputs.driver import DeviceError, Driver

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # pyserial lets termios.error through, and that is no OSError.
    _PORT_ERRORS = (OSError, termios.error)

_STALL_S = 1.0
_DRAIN_POLL_S = 0.001


class SerialDriver(Driver):
    _port: serial.Serial | None = None
    _drained = True

    def open(self) -> None:
        output = self.outputs[0]
        self._device = output.settings.device or ""
        self._frame_s = frame_seconds(output, output.chain.wire_pixels)
        baud = output.settings.baud or 0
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
                    f"no permission to open {self._device}: run `sudo usermod -aG dialout USER` "
                    "for the user that runs pixelport, and log in again"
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
