"""Senders that break a rule and are shown all the same. docs/standards.md lists them."""

import pytest

from tests.support.packets import artdmx, ddp, e131, e131_sync
from tests.support.rig import Rig, strip

PIXEL = [1, 2, 3]


def changed(datagram, changes):
    return bytes(changes.get(at, byte) for at, byte in enumerate(datagram))


@pytest.mark.parametrize(
    "datagram",
    [
        pytest.param(changed(e131(PIXEL), {1: 0}), id="no preamble size"),
        pytest.param(changed(e131(PIXEL), {118: 0, 122: 0}), id="no address type or increment"),
        pytest.param(changed(e131(PIXEL), {123: 2, 124: 1}), id="a count of 513"),
        pytest.param(changed(e131(PIXEL), {124: 3}), id="a count without the start code"),
        pytest.param(changed(e131(PIXEL), {124: 0}), id="no count"),
        pytest.param(e131(PIXEL) + b"\x09", id="a padded datagram"),
        pytest.param(e131(PIXEL, priority=255), id="priority 255"),
        pytest.param(artdmx(PIXEL, 0x8000), id="bit 15 of the Port-Address"),
        pytest.param(artdmx(PIXEL, length=600), id="a length above 512"),
        pytest.param(artdmx(PIXEL + [0] * 509, length=2), id="a little-endian length"),
        pytest.param(changed(ddp(PIXEL), {0: 0x01}), id="no version"),
        pytest.param(changed(ddp(PIXEL), {9: 13}), id="a length with the header"),
        pytest.param(ddp(PIXEL, destination=2), id="id 2"),
    ],
)
def test_a_wrong_field_that_leaves_the_levels_plain(datagram):
    rig = Rig(strip(2))
    assert rig.send(datagram) == [*PIXEL, 0, 0, 0]
    assert (rig.counters.rejected, rig.findings()) == (0, {})


@pytest.mark.parametrize("make", [lambda n: e131([n], seq=0), lambda n: artdmx([n], seq=7)])
def test_a_fade_whose_sequence_numbers_never_change(make):
    rig = Rig(strip())
    shown = [rig.send(make(level), wait=0.025)[0] for level in range(1, 121)]
    assert shown == [1, 1, 1, *range(4, 121)]


def test_a_slow_sender_that_does_not_count_loses_nothing():
    rig = Rig(strip())
    assert [rig.send(e131([level]), wait=2)[0] for level in range(1, 6)] == [1, 2, 3, 4, 5]


def test_copies_of_every_packet_do_not_turn_the_check_off():
    rig = Rig(strip())
    for seq in range(1, 20):
        assert rig.send(e131([seq], seq=seq), *[e131([99], seq=seq)] * 2)[0] == seq


def test_syncs_that_are_not_counted():
    rig = Rig(strip())
    shown = [rig.send(e131([n], seq=n, sync=9), e131_sync(9), wait=0.025)[0] for n in range(1, 20)]
    assert shown[3:] == list(range(4, 20))


def test_one_e131_counter_that_seems_to_run_backwards_on_each_universe():
    rig = Rig(strip(250, before='[[input]]\nprotocol = "e131"\nchannels_per_universe = 3'))
    for frame in range(1, 6):
        packets = [e131([frame] * 3, u + 1, frame * 250 + u) for u in range(250)]
        levels = rig.send(*packets, wait=0.2)
    assert (levels, rig.findings()) == ([5] * 750, {})


def own_cids(universes, frame, run=0):
    cids = [bytes([run, u % 256, u // 256]) for u in range(universes)]
    return [e131([frame] * 3, u, frame, cid=cid, name=f"u{u}") for u, cid in enumerate(cids, 1)]


@pytest.mark.parametrize("universes", [4, 40, 300])
def test_a_cid_for_each_universe_is_one_source(universes):
    config = strip(universes, before='[[input]]\nprotocol = "e131"\nchannels_per_universe = 3')
    rig = Rig(config)
    for frame in range(20, 25):
        assert rig.send(*own_cids(universes, frame), wait=0.025) == [frame] * 3 * universes
    rig.reload(config)
    for frame in range(25, 30):
        assert rig.send(*own_cids(universes, frame), wait=0.025) == [frame] * 3 * universes
    assert (len(rig.receiver.sources), rig.findings()) == (1, {})
    for frame in range(1, 30):  # it restarts with new CIDs, and the old ones time out
        levels = rig.send(*own_cids(universes, frame, run=1), wait=0.125)
    assert levels == [29] * 3 * universes


def test_of_several_ddp_ids_the_lowest_shows_whichever_came_first():
    rig = Rig(strip())
    for level in range(1, 4):
        frame = [ddp([99] * 3, destination=3), ddp([level] * 3, destination=2)]
        assert rig.send(*frame, wait=0.025) == [level] * 3
    assert "id 3" in rig.findings()["ddp-destination"]
