"""The interface between a writer and a device.

Other packages build on `Driver`, `DriverSettings` and `DeviceError`, so whatever docs/outputs.md
says of them can never change. All that a built-in driver says beyond that is in `traits.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from msgspec import Struct

from pixelport.hardware.boards import BoardName
from pixelport.mapping.loss import Loss
from pixelport.mapping.strings import Chain


class DeviceError(Exception):
    """The device cannot be used now. The text says why, and what to do about it."""


class DriverSettings(Struct, frozen=True):
    """A driver's own keys under `[[output]]`. A field with no default is required."""


@dataclass(frozen=True, slots=True)
class Output:
    """One `[[output]]`, resolved. Public: `name`, `settings`, `fps` and `frame_bytes`."""

    name: str
    driver: str  # for people to read: code asks `traits_of(output)`
    driver_class: "type[Driver]"
    settings: Any  # the driver's Settings, with defaults filled in and paths absolute
    board: BoardName
    chain: Chain
    fps: float
    has_own_fps: bool
    loss: Loss
    dither: bool
    interpolate: bool
    shared: Any = None  # what `Traits.share` worked out for all of this driver's outputs

    @property
    def frame_bytes(self) -> int:
        return self.chain.frame_bytes


class Driver(ABC):
    """One device, which carries one output or more. Its methods run on a thread of its own.

    They may block, but must release the GIL while they do. Whatever `open` or `write` raises is
    the error of these outputs alone: the writer calls `close`, waits, and calls `open` again.
    """

    Settings: ClassVar[type[DriverSettings]] = DriverSettings
    # False saves the thread: the clock calls the methods itself, so none of them may ever wait.
    blocks: ClassVar[bool] = True
    # Counted by a device with a clock of its own: the frames that it showed a second time.
    _repeated = 0

    def __init__(self, outputs: Sequence[Output]) -> None:
        self.outputs = outputs

    @classmethod
    def device_key(cls, output: Output) -> Hashable | None:
        """Outputs with equal keys share one Driver. None gives an output a Driver of its own."""
        return None

    def open(self) -> None:  # noqa: B027 (a driver may have nothing to open)
        """Takes hold of the device."""

    @abstractmethod
    def write(self, frames: Sequence[bytes]) -> None:
        """Sends one frame for each output, and returns once the device has taken them whole.

        A frame holds the levels of every pixel, nulls included, in wire order, high byte first.
        """

    def close(self) -> None:  # noqa: B027
        """Lets go of the device. It is called also after an `open` that failed."""

    def _take_outputs(self, outputs: Sequence[Output]) -> None:
        """Called between two writes, after a reload for which `Traits.stays_open` holds."""
        self.outputs = outputs
