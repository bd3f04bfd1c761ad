"""The three protocols side by side, for code that treats them alike.

A protocol is a codec module and one row of `PROTOCOLS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

from pixelport.protocols import artnet, ddp, e131
from pixelport.protocols.packets import HeaderLayout, Packet, Protocol


@dataclass(frozen=True, slots=True)
class ProtocolFacts:
    title: str
    port: int
    universes: range
    loss_timeout_s: float
    sync_timeout_s: float
    layout: HeaderLayout
    is_packet: Callable[[bytes], bool]
    pull_packet: Callable[[bytes], Packet]


def _facts(title: str, module: ModuleType, universes: range) -> ProtocolFacts:
    return ProtocolFacts(
        title,
        module.PORT,
        universes,
        module.LOSS_TIMEOUT_S,
        module.SYNC_TIMEOUT_S,
        module.LAYOUT,
        module.is_packet,
        module.pull_packet,
    )


PROTOCOLS: dict[Protocol, ProtocolFacts] = {
    "e131": _facts("E1.31", e131, e131.UNIVERSES),
    "artnet": _facts("Art-Net", artnet, artnet.UNIVERSES),
    "ddp": _facts("DDP", ddp, range(0)),
}
