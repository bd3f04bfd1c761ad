"""E1.31 to another controller, or to the universes' multicast groups."""

import contextlib
import math
import socket
import uuid
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from msgspec import Meta, structs

from pixelport.hardware.machine import machine_id
from pixelport.keys import Priority, key
from pixelport.mapping.parts import Part
from pixelport.outputs.driver import DeviceError, Output
from pixelport.outputs.frame_packets import FramePackets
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
    _discovery_at = -math.inf

    @classmethod
    def device_key(cls, output: Output) -> None:
        """An E1.31 sync packet names its universe and its source, so no other output heeds it."""

    def _blank_packets(self, output: Output, sizes: Sequence[int]) -> list[bytes]:
        cid, name = _cid(output), f"pixelport {output.name}"
        sync_address = output.settings.sync_universe or 0
        packets = [
            e131.push_data(
                cid,
                name,
                universe,
                0,
                bytes(size),
                priority=output.settings.priority,
                sync_address=sync_address,
            )
            for universe, size in zip(universes_of(output), sizes, strict=True)
        ]
        if sync_address:
            packets.append(e131.push_sync(cid, sync_address, 0))
        self._of_frame = len(packets)
        if _multicasts(output):
            # E1.31 4.3: the universes of sync packets are listed too.
            packets += e131.push_discovery(cid, name, {*universes_of(output), sync_address} - {0})
        return packets

    def _hosts(self, output: Output, packets: int) -> list[str]:
        hosts = super()._hosts(output, self._of_frame)
        if output.settings.host == MULTICAST:
            universes = [*universes_of(output), output.settings.sync_universe or 0]
            hosts = [e131.multicast_group(universe) for universe in universes[: self._of_frame]]
        return hosts + [e131.multicast_group(e131.DISCOVERY_UNIVERSE)] * (packets - len(hosts))

    def _send(self, packets: FramePackets, *, is_last: bool) -> None:
        sequence = self._next_frame(packets) % 256
        packets.sequences[:] = sequence
        packets.rows[packets.pieces : self._of_frame, _SYNC_SEQUENCE_AT] = sequence
        if packets.filled_at < self._discovery_at:
            packets.link.send(self._of_frame)
        else:
            packets.link.send(len(packets.rows))
            self._discovery_at = packets.filled_at + e131.DISCOVERY_INTERVAL_S

    def write(self, frames: Sequence[bytes]) -> None:
        self._streaming = False
        super().write(frames)
        self._streaming = True

    def close(self) -> None:
        # E1.31 6.2.6: three such packets let receivers drop us now, not after their timeout.
        if self._streaming:
            self._streaming = False
            (packets,) = self._packets
            packets.rows[: packets.pieces, _OPTIONS_AT] = e131.TERMINATED
            packets.rows[: packets.pieces, _SYNC_ADDRESS] = 0
            with contextlib.suppress(DeviceError):
                for _ in range(_TERMINATIONS):
                    self._send(packets, is_last=True)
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

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if not self.settings.pad and self.chain.frame_bytes % (
            self.settings.channels_per_universe or 1
        ):
            yield (
                "the last universe is short, and FPP 9 lights stale bytes past its end: for FPP, "
                "set pad = true"
            )

    def multicast_faults(self) -> Iterator[Fault]:
        yield from ()


def _multicasts(output: Output) -> bool:
    address = address_of(output.settings.host)
    return address.is_multicast if address else output.settings.host == MULTICAST


def _cid(output: Output) -> bytes:
    """The same after a restart, and different on a second machine with the same config."""
    settings = output.settings
    facts = (machine_id(), socket.gethostname(), output.name, settings.host, settings.priority)
    return uuid.uuid5(uuid.NAMESPACE_URL, f"pixelport:{facts!r}").bytes
