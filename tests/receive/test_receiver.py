import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.packets import artdmx, artsync, ddp, e131, e131_sync
from tests.support.rig import THERE, Rig, strip

SYNCED = {
    "e131": (lambda n: e131([n] * 3, seq=n, sync=9), lambda n: e131_sync(9, n), 2.5),
    "artnet": (lambda n: artdmx([n] * 3, seq=n), lambda n: artsync(), 4),
    "ddp": (lambda n: ddp([n] * 3), lambda n: ddp(b"", push=True), 2.5),
}


@pytest.mark.parametrize("protocol", SYNCED)
def test_sync_holds_data_and_lets_go_when_it_stops(protocol):
    data, sync, patience = SYNCED[protocol]
    rig = Rig(strip())
    assert rig.send(data(1), sync(1), wait=0) == [1] * 3
    shown = [rig.send(data(n), wait=patience / 3.5)[0] for n in (2, 3, 4, 5)]
    assert shown == [1, 1, 1, 5]
    assert rig.send(data(6), wait=0) == [6] * 3


@pytest.mark.parametrize("protocol", SYNCED)
def test_a_sync_inside_a_batch_shows_only_what_came_before_it(protocol):
    data, sync, _ = SYNCED[protocol]
    assert Rig(strip()).send(data(1), sync(1), data(2), sync(2), data(3)) == [2] * 3


@pytest.mark.parametrize("protocol", SYNCED)
def test_another_senders_sync_does_nothing(protocol):
    data, sync, _ = SYNCED[protocol]
    rig = Rig(strip())
    rig.send(data(1), sync(1), data(2))
    assert rig.send(sync(2), sender=THERE) == [1] * 3


@pytest.mark.parametrize(("options", "shown"), [(0, 1), (0x20, 5)])
def test_freezing_on_sync_loss_obeys_the_force_sync_bit(options, shown):
    rig = Rig(strip(before='[[input]]\nprotocol = "e131"\non_sync_loss = "freeze"'))
    rig.send(e131([1], seq=1, sync=9, options=options), e131_sync(9))
    for n in range(2, 6):
        rig.send(e131([n], seq=n, sync=9, options=options), wait=1)
    assert rig.levels[0] == shown


def test_artsync_is_ignored_while_two_addresses_merge():
    rig = Rig(strip())
    rig.send(artdmx([1, 0, 0]), artsync())
    rig.send(artdmx([0, 1, 0]), sender=THERE)
    assert rig.send(artsync(), artdmx([2, 0, 0])) == [2, 1, 0]


@pytest.mark.parametrize("universes", [3, 236, 250, 255])
def test_one_artnet_counter_for_all_universes_drops_nothing(universes):
    rig = Rig(strip(170 * universes))
    for frame in range(1, 4):
        seqs = [(frame * universes + u) % 255 + 1 for u in range(universes)]
        levels = rig.send(*[artdmx([frame], u, seq) for u, seq in enumerate(seqs)])
        assert levels[::510] == [frame] * universes


def test_artnet_drops_late_packets_but_not_a_restarted_sender():
    rig = Rig(strip())
    rig.send(artdmx([1], seq=10))
    assert rig.send(artdmx([2], seq=5), wait=1.1)[0] == 1
    assert rig.send(artdmx([3], seq=1))[0] == 3


def test_preview_data_and_goodbyes_create_no_source():
    rig = Rig(strip())
    assert rig.send(e131([9] * 3, options=0x80), e131([9] * 3, seq=1, options=0x40)) == [0] * 3
    assert not rig.receiver.sources


def test_the_last_frame_before_a_goodbye_is_held():
    rig = Rig(strip())
    assert rig.send(e131([4] * 3), e131([9] * 3, seq=1, options=0x40), wait=0) == [4] * 3
    assert not rig.receiver.sources
    assert rig.canvas.lost[1:].all()


@pytest.mark.parametrize(
    ("datagram", "keys", "timeout"),
    [
        (e131([1]), "", 2.5),
        (artdmx([1]), "", 10),
        (ddp([1]), "", 2.5),
        (ddp([1]), "timeout=30", 30),
    ],
)
def test_timeouts(datagram, keys, timeout):
    rig = Rig(strip(before=keys and f'[[input]]\nprotocol = "ddp"\n{keys}'))
    rig.send(datagram, wait=timeout - 0.05)
    assert rig.receiver.sources
    assert rig.wait(0.1)[0] == 1
    assert not rig.receiver.sources


def test_one_universe_of_a_live_source_can_be_lost():
    rig = Rig(strip(171))
    rig.send(e131([1], 1), e131([1], 2))
    for seq in range(1, 4):
        rig.send(e131([1], 1, seq), wait=1)
    assert rig.canvas.lost[1:].tolist() == [False] * 510 + [True] * 3


@pytest.mark.parametrize("backup", [e131([255] * 3, cid=b"B"), artdmx([255] * 3)])
def test_a_pulled_cable_does_not_flash_the_backup(backup):
    rig = Rig(strip())
    rig.send(e131([10] * 3, priority=200), wait=0.9)
    rig.send(backup)
    assert {rig.wait(0.025)[0] for _ in range(450)} == {10}
    assert not rig.receiver.sources


def test_a_silent_source_elsewhere_does_not_delay_a_loss():
    rig = Rig(strip(171))
    rig.send(e131([1] * 510, 1))
    rig.send(artdmx([1] * 3, 1), wait=2.6)
    assert rig.canvas.lost[1]


def test_allow_keeps_strangers_out():
    rig = Rig(strip(before='[[input]]\nprotocol = "ddp"\nallow = ["10.0.0.2/31"]'))
    assert rig.send(ddp([1] * 3)) == [0] * 3
    assert rig.counters.rejected == 1
    assert rig.send(ddp([2] * 3), sender=THERE) == [2] * 3


def test_a_flood_of_new_sources_is_refused_in_constant_memory():
    rig = Rig(strip(before="[server]\nmax_sources = 4"))
    rig.send(e131([9] * 3, priority=150))

    def flood(first):
        for n in range(first, first + 1000):
            cid = n.to_bytes(8, "big")
            rig.batch("e131", [(e131([1], cid=cid), THERE), (e131_sync(5, cid=cid), THERE)])

    flood(0)
    tracemalloc.start()
    flood(1000)
    flood(2000)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 150_000
    assert len(rig.receiver.sources) == 4
    assert rig.send(e131([8] * 3, seq=1, priority=150)) == [8] * 3
    assert "limit of 4" in rig.findings()["too-many-sources"]


def test_ddp_blocks_of_one_byte_all_land():
    rig = Rig(strip(500))
    for frame in (1, 2):
        assert rig.send(*[ddp([frame], offset) for offset in range(1500)]) == [frame] * 1500


def test_ddp_timecode_large_datagrams_and_other_ids():
    rig = Rig(strip(2000))
    assert rig.send(ddp([5] * 6000)) == [5] * 6000
    for level in (1, 2):
        header = ddp([0] * 3, flags=0x10)[:10]
        assert rig.send(header + b"TIME" + bytes([level] * 3))[:4] == [level] * 3 + [5]
    others = [ddp([9], destination=246), ddp([9], flags=0x04), ddp([9], flags=0x08)]
    assert rig.send(*others)[0] == 2


VALID = [e131([1] * 20), e131_sync(1), artdmx([1] * 20), artsync(), ddp([1] * 20, push=True)]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(VALID),
            st.dictionaries(st.integers(0, 145), st.integers(0, 255), max_size=4),
            st.integers(0, 200),
        ),
        max_size=20,
    )
)
def test_damaged_packets_are_counted_and_never_stop_the_show(damage):
    rig = Rig(strip(200))
    for valid, changes, length in damage:
        datagram = bytes(changes.get(at, byte) for at, byte in enumerate(valid))[:length]
        for protocol in ("e131", "artnet", "ddp"):
            rig.batch(protocol, [(datagram, THERE)])
        rig.wait(0.001)
    assert [route.counters.packets for route in rig.receiver.routing.routes] == [len(damage)] * 3
    rig.wait(20)
    assert rig.send(e131([7] * 3))[:3] == [7] * 3
