import logging

import pytest

from pixelport.server.notices import Notices
from tests.support import captures
from tests.support.packets import artdmx, ddp, e131
from tests.support.rig import THERE, Rig, strip


@pytest.mark.parametrize("name", captures.NAMES)
def test_real_senders_raise_no_false_alarm(name):
    told = captures.truth(name)
    packets = list(captures.packets(name))
    first = f"universe = {told['universes'][0]}" if told["universes"] else ""
    rig = Rig(strip(1000, before=f'[[input]]\nprotocol = "{packets[0][2]}"\n{first}'))
    shift = rig.now - packets[0][0]
    for time, sender, protocol, datagram in packets:
        rig.wait(max(0, time + shift - rig.now))
        rig.batch(protocol, [(datagram, sender)])
        assert rig.findings() == {}
    assert (rig.counters.rejected, rig.counters.out_of_order, rig.counters.lost) == (0, 0, 0)


def test_unmapped_universes_are_reported_for_as_long_as_they_come():
    rig = Rig(strip())
    for seq in range(3):
        rig.send(*[e131([1], universe, seq) for universe in (7, 8, 9, 20)])
        assert "7-9 and 20" in rig.findings()["unmapped-universe"]
    assert rig.findings() == {}


def test_artnet_from_1_into_an_input_from_0():
    rig = Rig(strip(340))
    rig.send(artdmx([1], 1), artdmx([1], 2))
    assert "`universe = 1`" in rig.findings()["unmapped-universe"]


@pytest.mark.parametrize("universes", [2, 20])
def test_512_filled_where_510_are_mapped(universes):
    rig = Rig(strip(170 * universes))
    for seq, tail in enumerate(([0, 0], [0, 0], [0, 1])):
        assert rig.findings() == {}  # padding with zeros is no fault
        rig.send(*[e131([1] * 510 + tail, u + 1, seq) for u in range(universes)])
    assert "channels_per_universe = 512" in rig.findings()["universe-size"]


def test_510_filled_where_512_are_mapped():
    rig = Rig(strip(340, before='[[input]]\nprotocol = "e131"\nchannels_per_universe = 512'))
    rig.send(e131([1] * 510, 1), e131([1] * 510, 2))
    assert "channels_per_universe = 510" in rig.findings()["universe-size"]


def test_fighting_and_outranked_sources_are_named():
    rig = Rig(strip(171))
    rig.send(e131([1] * 3, name="main"), e131([1] * 3, 2, cid=b"B", name="spare"))
    assert rig.findings() == {}
    rig.send(e131([1] * 3, cid=b"B", name="spare"))
    assert all(name in rig.findings()["sources-fighting"] for name in ("main", "spare", "100"))
    rig.send(e131([1] * 3, seq=1, name="main", priority=150))
    assert list(rig.findings()) == ["source-outranked"]
    assert rig.findings()["source-outranked"].startswith('"spare"')
    rig.wait(3)
    assert rig.findings() == {}


@pytest.mark.parametrize(("fps", "alarm"), [(50, False), (62, False), (100, True)])
def test_a_sender_much_faster_than_the_outputs(fps, alarm):
    rig = Rig(strip())
    for frame in range(3 * fps):
        rig.send(ddp([1], push=True), wait=1 / fps)
        if frame % (fps // 2) == 0:
            found = rig.findings()
    assert ("sender-too-fast" in found) == alarm
    assert rig.findings(output_fps=None) == {}


@pytest.mark.parametrize("make", [lambda n: e131([1], seq=n), lambda n: ddp([1], seq=n)])
def test_gaps_are_reported_as_loss(make):
    rig = Rig(strip())
    rig.send(*map(make, (1, 2, 3, 6, 7, 9)))
    assert "3 packets" in rig.findings()["packets-lost"]


def test_qlcplus_skipping_zero_and_shared_counters_are_no_loss():
    rig = Rig(strip(340))
    rig.send(*[e131([1], seq=seq) for seq in (254, 255, 1, 2)])
    rig.send(*[e131([1], 1 + seq % 2, seq, cid=b"B") for seq in range(30)], sender=THERE)
    assert rig.counters.lost == 0


def test_a_notice_is_logged_once_and_cleared(caplog):
    caplog.set_level(logging.INFO)
    notices = Notices()
    for now in range(5):
        notices.post("code", "key", f"text {now}", until=now + 2)
        notices.expire(now)
    assert [each.text for each in notices.current()] == ["text 4"]
    notices.expire(6)
    assert notices.current() == []
    assert caplog.messages == ["code: text 0", "cleared code: key"]
