"""Art-Net to another controller, with an ArtSync after each frame."""

from collections.abc import Sequence

from pixelport.outputs.driver import Output
from pixelport.outputs.frame_packets import FramePackets
from pixelport.outputs.link import PortKey
from pixelport.outputs.network import (
    NetworkDriver,
    UniverseKey,
    UniverseSettings,
    UniverseTraits,
    universes_of,
)
from pixelport.protocols import artnet


class ArtnetDriver(NetworkDriver):
    class Settings(UniverseSettings, frozen=True):
        port: PortKey = artnet.PORT
        universe: UniverseKey = 0

    layout = artnet.LAYOUT

    def _blank_packets(self, output: Output, sizes: Sequence[int]) -> list[bytes]:
        packets = [
            artnet.push_dmx(universe, 0, bytes(size))
            for universe, size in zip(universes_of(output), sizes, strict=True)
        ]
        # A node that has had an ArtSync holds back all its universes until the next.
        syncs = any(each.settings.sync for each in self.outputs)
        return [*packets, artnet.push_sync()] if syncs else packets

    def _send(self, packets: FramePackets, *, is_last: bool) -> None:
        # 0 would mean "not counted".
        packets.sequences[:] = self._next_frame(packets) % 255 + 1
        packets.link.send(len(packets.rows) if is_last else packets.pieces)


class ArtnetTraits(UniverseTraits, driver=ArtnetDriver):
    protocol = "artnet"
