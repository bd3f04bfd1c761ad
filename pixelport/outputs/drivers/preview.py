"""An output with no device: its frames are seen only on the dashboard."""

from collections.abc import Sequence

from pixelport.hardware.boards import Pi
from pixelport.hardware.waveform import Trace
from pixelport.outputs.driver import Driver
from pixelport.outputs.traits import Traits


class PreviewDriver(Driver):
    blocks = False

    def write(self, frames: Sequence[bytes]) -> None:
        pass


class PreviewTraits(Traits, driver=PreviewDriver):
    """A show is planned on previews, so they report what a wire to the part would do."""

    def frame_seconds(self, pixels: int) -> float | None:
        return self.chain.part.frame_seconds(pixels)

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        from pixelport.hardware.spi_signal import SpiSignal

        return SpiSignal(self.chain, None, boards).trace(frame)
