"""Appends each frame's wire bytes to a file or a FIFO, and nothing else."""

import contextlib
import errno
import os
from collections.abc import Sequence

from pixelport.outputs.driver import DeviceError, Driver

_NONBLOCK = getattr(os, "O_NONBLOCK", 0)
_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_APPEND | _NONBLOCK | getattr(os, "O_BINARY", 0)


class FileDriver(Driver):
    _descriptor = -1

    def open(self) -> None:
        path = self.outputs[0].settings.path or ""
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
        frame = memoryview(frames[0])
        written = 0
        try:
            while written < len(frame):
                written += os.write(self._descriptor, frame[written:])
        except OSError:
            # Part of a frame, left by a full disk, would shift every frame after it.
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, os.fstat(self._descriptor).st_size - written)
            raise

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
