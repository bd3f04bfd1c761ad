"""Appends each frame's wire bytes to a file or a FIFO, and nothing else."""

import contextlib
import errno
import os
from collections.abc import Iterable, Sequence
from typing import Annotated

from pixelport.keys import PathText, key
from pixelport.outputs.driver import DeviceError, Driver, DriverSettings, Output
from pixelport.outputs.drivers.preview import PreviewTraits
from pixelport.outputs.traits import NULL_DEVICE, Claims, Fault

_NONBLOCK = getattr(os, "O_NONBLOCK", 0)
_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_APPEND | _NONBLOCK | getattr(os, "O_BINARY", 0)


class FileDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        path: Annotated[PathText, key("A file or a FIFO", path=True)]

    _descriptor = -1

    @classmethod
    def device_key(cls, output: Output) -> str | None:
        return None if output.settings.path == NULL_DEVICE else output.settings.path

    def open(self) -> None:
        path = self.outputs[0].settings.path
        try:
            # Without O_NONBLOCK, opening a FIFO would wait for a reader with no word of why.
            self._descriptor = os.open(path, _FLAGS, 0o666)
        except OSError as error:
            if error.errno == errno.ENXIO:
                raise DeviceError(f"nothing reads the FIFO {path}: start its reader") from None
            raise
        if _NONBLOCK:
            os.set_blocking(self._descriptor, True)

    def write(self, frames: Sequence[bytes]) -> None:
        frame, written = frames[0], 0
        try:
            written = os.write(self._descriptor, frame)
            while written < len(frame):
                written += os.write(self._descriptor, memoryview(frame)[written:])
        except OSError:
            # Part of a frame, left by a full disk, would shift every frame after it.
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, os.fstat(self._descriptor).st_size - written)
            raise

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


class FileTraits(PreviewTraits, driver=FileDriver):
    settings: FileDriver.Settings

    def faults_with_neighbours(self, claims: Claims) -> Iterable[Fault]:
        return self.claim_file("path", claims)

    def target_text(self) -> str:
        return self.settings.path
