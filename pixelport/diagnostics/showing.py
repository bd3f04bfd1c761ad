"""Whose levels are on the lights now, read from the merge's own result."""

from pixelport.protocols.packets import MAX_PRIORITY
from pixelport.receive.canvas import DEMO_RANK, NETWORK_RANK, PLAYBACK_RANK, Layer
from pixelport.server.engine import Engine

_PROGRAM_RANKS = range(NETWORK_RANK, NETWORK_RANK + MAX_PRIORITY + 1)


def showing(server: Engine) -> list[dict[str, str]]:
    """Each source that wins some channel, once, though a sender has a layer for each input."""
    winners = dict.fromkeys((_kind(each), each.label) for each in server.receiver.canvas.winners)
    return [{"kind": kind, "name": name} for kind, name in winners]


def is_signal_lost(server: Engine) -> bool:
    """A desk also sends channels that no string reads, and no look ever takes those over."""
    if not (lost := server.receiver.canvas.lost).any():
        return False
    flags = lost.tobytes()  # searched several times faster than a slice of the array
    strings = (string for output in server.plan.outputs for string in output.chain.strings)
    return any(flags.find(1, each.start_channel, each.end_channel + 1) >= 0 for each in strings)


def _kind(layer: Layer) -> str:
    if layer.local_rank is None:
        return "sender"
    if layer.local_rank in _PROGRAM_RANKS:
        return "program"
    return {DEMO_RANK: "demo", PLAYBACK_RANK: "sequence"}.get(layer.local_rank, "look")
