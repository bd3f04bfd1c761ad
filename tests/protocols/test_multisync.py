import math

import pytest

from pixelport.protocols import fpp
from pixelport.protocols.multisync import Action, Blank, Sync, pull_packet, push_packet
from tests.support.multisync import SHOWS, datagrams

SYNC = push_packet(Sync(Action.SYNC, "a.fseq", 40, 1.0))


@pytest.mark.parametrize("name", SHOWS)
def test_a_real_players_packets_are_read_and_written_back_the_same(name):
    real = [datagram for _, datagram in datagrams(name)]
    assert [push_packet(pull_packet(each)) for each in real] == real


def test_the_fields_of_real_packets():
    packets = [pull_packet(datagram) for _, datagram in datagrams("03-with-media")]
    assert packets[0] == Sync(Action.OPEN, "a.wav", is_media=True)
    assert packets[5] == Sync(Action.SYNC, "a.fseq", 4, pytest.approx(0.1))
    assert packets[-2:] == [Sync(Action.STOP, "a.fseq"), Blank()]


@pytest.mark.parametrize(
    "datagram",
    [
        *(SYNC[:size] for size in (0, 6, 7, 17, len(SYNC) - 1)),
        SYNC + b"\0",
        b"fppd" + SYNC[4:],
        *(SYNC[:4] + bytes([other]) + SYNC[5:] for other in (0, 2, 4, 5, 6)),
        SYNC[:7] + b"\4" + SYNC[8:],
        SYNC[:8] + b"\2" + SYNC[9:],
        *(push_packet(Sync(Action.SYNC, "a", 0, bad)) for bad in (math.nan, math.inf, -1)),
        *(push_packet(Sync(Action.SYNC, bad)) for bad in ("", "a" * 1021)),
    ],
    ids=lambda datagram: datagram[:18].hex(),
)
def test_commands_and_damaged_packets_are_nothing(datagram):
    assert pull_packet(datagram) is None


def test_our_ping_as_a_remote_is_a_real_remotes_but_for_version_and_model():
    real = datagrams("01-discover")[-1][1]
    ours = fpp.push_answer("10.80.0.2", "remote", "0.2.0", range(30), fpp.Mode.REMOTE, as_fpp=True)
    assert (ours[:10], ours[14:84], ours[166:]) == (real[:10], real[14:84], real[166:])
    assert (ours[10:14], ours[84:88]) == (b"\0\x09\0\5", b"9.5\0")
