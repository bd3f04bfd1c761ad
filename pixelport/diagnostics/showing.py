"""Whose levels are on the lights now, read from the merge's own result."""

from pixelport.protocols.packets import MAX_PRIORITY
from pixelport.receive.canvas import DEMO_RANK, NETWORK_RANK, PLAYBACK_RANK, Layer
from pixelport.server.engine import Engine

_PROGRAM_RANKS = range(NETWORK_RANK, NETWORK_RANK + MAX_PRIORITY + 1)


def showing(server: Engine) -> list[dict[str, str]]:
    """Each source that wins some channel, once, though a sender has a layer for each input."""
    winners = dict.fromkeys((_kind(each), each.label) for each in server.receiver.canvas.winners)
    return [{"kind": kind, "name": name} for kind, name in winners]


def _kind(layer: Layer) -> str:
    if layer.local_rank is None:
        return "sender"
    if layer.local_rank in _PROGRAM_RANKS:
        return "program"
    return {DEMO_RANK: "demo", PLAYBACK_RANK: "sequence"}.get(layer.local_rank, "look")
