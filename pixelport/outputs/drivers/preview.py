"""An output with no device: its frames are seen only on the dashboard."""

from collections.abc import Sequence

from pixelport.outputs.driver import Driver


class PreviewDriver(Driver):
    blocks = False

    def open(self) -> None:
        pass

    def write(self, frames: Sequence[bytes]) -> None:
        pass

    def close(self) -> None:
        pass
