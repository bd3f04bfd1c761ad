"""E1.31 to another controller, or to the universes' multicast groups."""

import contextlib
import socket
import uuid
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from msgspec import Meta, structs

from pixelport.hardware.machine import machine_id
from pixelport.keys import Priority, key
from pixelport.mapping.parts import Part
from pixelport.outputs.driver import DeviceError, Output
from pixelport.outputs.link import PortKey
from pixelport.outputs.network import (
    MULTICAST,
    NetworkDriver,
    UniverseSettings,
    UniverseTraits,
    address_of,
    universes_of,
)
from pixelport.outputs.traits import Fault
from pixelport.protocols import e131

# Offsets in the UDP payload: the first in a sync packet, the others in a data packet.
_SYNC_SEQUENCE_AT = 44
_SYNC_ADDRESS = slice(109, 111)
_OPTIONS_AT = 112
_TERMINATIONS = 3


class E131Driver(NetworkDriver):
    class Settings(UniverseSettings, frozen=True):
        port: PortKey = e131.PORT
        priority: Annotated[Priority, key("0 to 200. The highest wins.", network=True)] = 100
        sync_universe: Annotated[
            Annotated[int, Meta(ge=1, le=63999)] | None,
            key("Default: the first universe", network=True),
        ] = None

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
                priority=output.settings.priority,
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


class E131Traits(UniverseTraits, driver=E131Driver):
    settings: E131Driver.Settings
    protocol = "e131"
    keys_that_keep_target = (*UniverseTraits.keys_that_keep_target, "sync_universe", "priority")

    def receiver(self) -> object:
        # Two priorities on one universe are a backup, not a mistake.
        return super().receiver(), self.settings.priority

    @classmethod
    def completed(cls, settings: Any, part: Part) -> Any:
        if settings.sync and not settings.sync_universe:
            settings = structs.replace(settings, sync_universe=settings.universe)
        return super().completed(settings, part)

    def faults(self) -> Iterator[Fault]:
        host = self.settings.host
        groups = [e131.multicast_group(universe) for universe in self.span()[:2]]
        if (address := address_of(host)) and address.is_multicast and groups != [host]:
            yield "host", f'each universe has a group of its own: set host = "{MULTICAST}"'
        if self.settings.sync_universe and not self.settings.sync:
            yield "sync_universe", "means nothing with sync = false: remove one of them"
        yield from super().faults()

    def multicast_faults(self) -> Iterator[Fault]:
        yield from ()


def _cid(output: Output) -> bytes:
    """The same after a restart, and different on a second machine with the same config."""
    settings = output.settings
    facts = (machine_id(), socket.gethostname(), output.name, settings.host, settings.priority)
    return uuid.uuid5(uuid.NAMESPACE_URL, f"pixelport:{facts!r}").bytes
