"""E1.31 to another controller, or to the universes' multicast groups."""

import contextlib
import socket
import uuid
from collections.abc import Sequence

from pixelport.config.drivers import MULTICAST, universes_of
from pixelport.config.plan import Output
from pixelport.hardware.machine import machine_id
from pixelport.outputs.driver import DeviceError
from pixelport.outputs.network import NetworkDriver
from pixelport.protocols import e131

_SYNC_SEQUENCE_AT = 44
_SYNC_ADDRESS = slice(109, 111)
_OPTIONS_AT = 112
_TERMINATIONS = 3


class E131Driver(NetworkDriver):
    layout = e131.LAYOUT
    _streaming = False

    def _piece_bytes(self) -> int:
        return self.outputs[0].settings.channels_per_universe or 0

    def _blank_packets(self, sizes: Sequence[int]) -> list[bytes]:
        output = self.outputs[0]
        cid, sync_address = _cid(output), output.settings.sync_universe or 0
        packets = [
            e131.push_data(
                cid,
                f"pixelport {output.name}",
                universe,
                0,
                bytes(size),
                priority=output.settings.priority or 0,
                sync_address=sync_address,
            )
            for universe, size in zip(universes_of(output), sizes, strict=True)
        ]
        return [*packets, e131.push_sync(cid, sync_address, 0)] if sync_address else packets

    def _hosts(self, packets: int) -> list[str]:
        output = self.outputs[0]
        if output.settings.host != MULTICAST:
            return super()._hosts(packets)
        universes = [*universes_of(output), output.settings.sync_universe or 0]
        return [e131.multicast_group(universe) for universe in universes[:packets]]

    def _number_packets(self) -> None:
        self._sequences[:] = self._frames_sent % 256
        self._packets[self._pieces :, _SYNC_SEQUENCE_AT] = self._frames_sent % 256

    def write(self, frames: Sequence[bytes]) -> None:
        self._streaming = False
        super().write(frames)
        self._streaming = True

    def close(self) -> None:
        # E1.31 6.2.6: three such packets let receivers drop us now, not after their timeout.
        if self._streaming:
            self._streaming = False
            self._packets[: self._pieces, _OPTIONS_AT] = e131.TERMINATED
            self._packets[: self._pieces, _SYNC_ADDRESS] = 0
            with contextlib.suppress(DeviceError):
                for _ in range(_TERMINATIONS):
                    self._send()
        super().close()


def _cid(output: Output) -> bytes:
    """The same after a restart, and different on a second machine with the same config."""
    settings = output.settings
    facts = (machine_id(), socket.gethostname(), output.name, settings.host, settings.priority)
    return uuid.uuid5(uuid.NAMESPACE_URL, f"pixelport:{facts!r}").bytes
