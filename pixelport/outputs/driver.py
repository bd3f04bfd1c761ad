"""The interface between a writer and a device."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pixelport.config.plan import Output


class DeviceError(Exception):
    """The device cannot be used now. The text says why, and what to do about it."""


class Driver(ABC):
    """One device. Making one touches nothing; the methods run on the device's own thread.

    They may block, but must release the GIL while they do. After a DeviceError or an OSError
    from `open` or `write`, the writer calls `close`, waits, and calls `open` again.
    """

    # False lets the clock call `write` itself, with no thread in between.
    blocks = True

    def __init__(self, outputs: Sequence[Output]) -> None:
        """Most devices carry one output. The Pi's PWM carries two."""
        self.outputs = outputs

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def write(self, frames: Sequence[bytes]) -> None:
        """Send one frame for each output, and return once the device has taken them whole.

        A frame holds the levels of every pixel, nulls included, in wire order, high byte first.
        """

    @abstractmethod
    def close(self) -> None:
        """Called also after an `open` that failed."""
