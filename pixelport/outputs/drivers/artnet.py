"""Art-Net to another controller, with an ArtSync after each frame."""

from collections.abc import Sequence

from pixelport.config.drivers import universes_of
from pixelport.outputs.network import NetworkDriver
from pixelport.protocols import artnet


class ArtnetDriver(NetworkDriver):
    layout = artnet.LAYOUT

    def _piece_bytes(self) -> int:
        return self.outputs[0].settings.channels_per_universe or 0

    def _blank_packets(self, sizes: Sequence[int]) -> list[bytes]:
        output = self.outputs[0]
        packets = [
            artnet.push_dmx(universe, 0, bytes(size))
            for universe, size in zip(universes_of(output), sizes, strict=True)
        ]
        return [*packets, artnet.push_sync()] if output.settings.sync else packets

    def _number_packets(self) -> None:
        # 0 would mean "not counted".
        self._sequences[:] = self._frames_sent % 255 + 1
