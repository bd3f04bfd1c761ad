"""Art-Net to another controller, with an ArtSync after each frame."""

from collections.abc import Iterator, Sequence

from pixelport.outputs.link import PortKey
from pixelport.outputs.network import (
    NetworkDriver,
    UniverseKey,
    UniverseSettings,
    UniverseTraits,
    universes_of,
)
from pixelport.protocols import artnet

# A full DMX512 line carries no more, and a node need not take more than it can send on.
_DMX_FPS = 44


class ArtnetDriver(NetworkDriver):
    class Settings(UniverseSettings, frozen=True):
        port: PortKey = artnet.PORT
        universe: UniverseKey = 0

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


class ArtnetTraits(UniverseTraits, driver=ArtnetDriver):
    protocol = "artnet"

    def notes(self) -> Iterator[str]:
        if self.output.fps > _DMX_FPS:
            yield f"Art-Net nodes need only take {_DMX_FPS} fps: check that yours takes more"
        yield from super().notes()
