"""The fuzzer's targets for packets. An input is a run of datagrams for the whole receiver."""

from functools import partial

from pixelport.protocols.fpp import is_discover
from tests.support import packets
from tests.support.rig import HERE, THERE, Rig

BETWEEN = b"\xfe\xfd\xfc"
_PAUSES_S = (0, 0, 0, 0, 0.001, 0.006, 1.5, 11)
_CONFIG = """
[server]
max_sources = 3
merge = "{merge}"
[[input]]
protocol = "{protocol}"
release_after = 1
{keys}
[[output]]
pixels = 10
[[output]]
pixels = {pixels}
format = "rgb16"
"""


def receive(protocol: str, data: bytes) -> None:
    """The first byte of each piece picks the pause after it, its sender, and a reload."""
    keys = "" if protocol == "ddp" else "channels_per_universe = 4"
    config = partial(_CONFIG.format, protocol=protocol, merge=("htp", "ltp")[len(data) % 2])
    rig, batch = Rig(config(keys=keys, pixels=3)), []
    for piece in filter(None, data.split(BETWEEN)):
        batch.append((piece[1:], THERE if piece[0] & 8 else HERE))
        is_discover(piece[1:])
        if pause := _PAUSES_S[piece[0] & 7]:
            rig.batch(protocol, batch)
            batch = []
            rig.wait(pause)
            rig.findings()
        if piece[0] >= 0xF0:
            rig.reload(config(keys=f"{keys}\ntimeout = {piece[0] - 0xEF}", pixels=piece[0] - 0xEF))
    rig.batch(protocol, batch)
    assert rig.wait(0.006) and rig.canvas.levels[0] == 0, "the dark channel must stay dark"
    rig.wait(60)
    assert not rig.receiver.sources and not rig.canvas.layers, "every source must time out"


def _runs(*runs: list[bytes]) -> list[bytes]:
    return [
        BETWEEN.join(first + datagram for datagram in run)
        for run in runs
        for first in (b"\0", b"\5")
    ]


def e131_seeds() -> list[bytes]:
    data, sync = packets.e131, packets.e131_sync
    return _runs(
        [data([seq] * 4, universe, seq) for seq in (1, 2, 3) for universe in range(1, 13)],
        [data([1] * 6, sync=7), sync(7), data([2] * 4, 2, 1, sync=7), sync(7, 1)],
        [data([0, 200], code=0xDD), data([9] * 4, seq=1), data([1], cid=b"B")],
        [data([9] * 4), data([], seq=1, options=0x40), data([1], seq=2, options=0x80)],
    )


def artnet_seeds() -> list[bytes]:
    data = packets.artdmx
    return _runs(
        [data([seq] * 4, universe, seq) for seq in (1, 2, 3) for universe in range(12)],
        [data([1] * 6), packets.artsync(), data([2], physical=1), packets.artsync()],
        [packets.artpoll(), packets.artpoll((1, 2)), packets.artaddress(name=b"x")],
    )


def ddp_seeds() -> list[bytes]:
    data = packets.ddp
    return _runs(
        [data([seq] * 4, 4 * block, seq=seq) for seq in (1, 2, 3) for block in range(12)],
        [data([1] * 9, push=True), data([2] * 9, 44), data([], push=True)],
        [data([], flags=2, destination=251), data([0] * 8, flags=0x10)],
    )


TARGETS = {
    "e131": (partial(receive, "e131"), e131_seeds),
    "artnet": (partial(receive, "artnet"), artnet_seeds),
    "ddp": (partial(receive, "ddp"), ddp_seeds),
}
