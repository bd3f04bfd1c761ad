"""The fuzzer's target for MultiSync. An input is a run of datagrams for its parser and rules."""

from bench.fuzz_packets import BETWEEN
from pixelport.playback.following import Following, NoFrame
from pixelport.protocols.fpp import is_discover
from pixelport.protocols.multisync import pull_packet, push_packet
from tests.support.multisync import SHOWS, datagrams

_PAUSES_S = (0, 0, 0.001, 0.025, 0.06, 0.25, 1.1, 4)
_FRAMES = 200


def follow(data: bytes) -> None:
    """The first byte of each piece picks the pause after it, its sender, and the file's step."""
    following, now = Following(), 0.0
    for piece in filter(None, data.split(BETWEEN)):
        is_discover(piece[1:])
        if packet := pull_packet(piece[1:]):
            assert push_packet(packet)[4] == piece[5] in (1, 3), "only sync and blank are decoded"
            following.hear(packet, f"10.0.0.{piece[0] & 8}", now)
        if following.playing and piece[0] >> 4:
            following.playing.note_file((piece[0] >> 4) * 17, _FRAMES, 0.008)
        now += _PAUSES_S[piece[0] & 7]
        frame = following.frame(now)
        assert isinstance(frame, NoFrame) or 0 <= frame < _FRAMES, "a frame must be in the file"
    assert following.frame(now + 60) is NoFrame.DARK, "with no leader, it must end in the dark"
    assert following.playing is None


def seeds() -> list[bytes]:
    runs = [[datagram for _, datagram in datagrams(name)] for name in ["01-discover", *SHOWS]]
    return [BETWEEN.join(b"\x25" + datagram for datagram in run) for run in runs]


TARGETS = {"multisync": (follow, seeds)}
