import numpy as np

from pixelport.receive.canvas import DEMO_RANK, PLAYBACK_RANK
from pixelport.receive.local import LocalSource
from tests.support.packets import artdmx, ddp, e131
from tests.support.rig import HERE, THERE, Rig, strip


def test_all_three_protocols_merge():
    rig = Rig(strip())
    rig.send(e131([9, 1, 1]))
    rig.send(artdmx([1, 8, 1]))
    assert rig.send(ddp([1, 1, 7])) == [9, 8, 7]
    assert rig.send(e131([2, 2, 2], seq=1, priority=101)) == [2, 2, 2]


def test_ltp_follows_the_latest_change_and_ignores_repeats():
    rig = Rig(strip(before='[server]\nmerge = "ltp"'))
    rig.send(e131([200] * 3))
    assert rig.send(artdmx([50] * 3)) == [50] * 3
    assert rig.send(e131([200] * 3, seq=1)) == [50] * 3
    assert rig.send(e131([5, 200, 200], seq=2)) == [5, 200, 200]


def test_per_address_priority_splits_a_universe_and_lapses():
    rig = Rig(strip())
    rig.send(e131([200, 50, 0], code=0xDD), e131([1, 1, 1], seq=1, priority=150))
    assert rig.levels == [1, 1, 0]
    assert rig.send(e131([2, 2, 2], cid=b"B")) == [1, 2, 2]
    for seq in range(2, 6):
        rig.send(e131([1, 1, 1], seq=seq, priority=150), e131([2] * 3, seq=seq, cid=b"B"), wait=1)
    assert rig.levels == [1, 1, 1]


def test_both_bytes_of_a_16_bit_level_come_from_one_source():
    rig = Rig(strip(keys='format = "rgb16"'))
    rig.send(e131([0x01, 0xFF, 5, 9, 0, 0]))
    assert rig.send(ddp([0x02, 0x00, 5, 3, 0, 1])) == [0x02, 0x00, 5, 9, 0, 1]


def test_an_input_names_the_main_console_by_address():
    main = f'[[input]]\nprotocol = "artnet"\nallow = ["{THERE}"]\npriority = 150\n'
    rig = Rig(strip(before=f'[[input]]\nprotocol = "artnet"\n{main}'))
    rig.send(artdmx([200] * 3), sender=HERE)
    assert rig.send(artdmx([1] * 3), sender=THERE) == [1] * 3
    assert [route.counters.packets for route in rig.receiver.routing.routes] == [1, 1]


def test_an_override_beats_the_packets_own_priority():
    inputs = '[[input]]\nprotocol = "e131"\npriority = 10\n[[input]]\nprotocol = "ddp"'
    rig = Rig(strip(before=inputs))
    rig.send(e131([200] * 3, priority=200))
    assert rig.send(ddp([1] * 3)) == [1] * 3


def test_one_universe_can_land_in_two_places():
    table = '[[input]]\nprotocol = "e131"\nuniverses = 1\nchannels_per_universe = 3\n'
    rig = Rig(strip(2, before=f"{table}{table}start_channel = 4"))
    for seq in range(3):
        assert rig.send(e131([seq, 2, 3], seq=seq)) == [seq, 2, 3] * 2


def test_a_source_that_sends_only_zeros_is_let_go_and_taken_back():
    rig = Rig(strip(before='[[input]]\nprotocol = "e131"\nrelease_after = 1.5'))

    def both(seq, laptop):
        desk = e131([7] * 3, seq=seq, cid=b"B")
        return rig.send(e131([laptop] * 3, seq=seq, priority=200), desk, wait=0.4)[0]

    assert [both(seq, 0) for seq in range(6)] == [0, 0, 0, 0, 7, 7]
    assert both(6, 1) == 1


def test_senders_with_one_cid_are_told_apart_by_address():
    rig = Rig(strip())
    rig.send(e131([9, 0, 0], seq=100), sender=HERE)
    assert rig.send(e131([0, 9, 0], seq=99), sender=THERE) == [9, 9, 0]


def test_artnet_ports_are_one_source_until_they_share_a_universe():
    rig = Rig(strip(171))
    rig.send(artdmx([1, 0, 0], 0, physical=0), artdmx([2], 1, physical=1))
    assert len(rig.receiver.sources) == 1
    assert rig.send(artdmx([0, 3, 0], 0, physical=1))[:3] == [1, 3, 0]
    assert len(rig.receiver.sources) == 2


def test_a_sequence_plays_under_senders_and_leaves_darkness():
    rig = Rig(strip(171))
    sequence = LocalSource(rig.canvas, "show", PLAYBACK_RANK)
    sequence.show(np.full(600, 5, np.uint8))
    assert rig.send(e131([0] * 510, priority=0))[509:511] == [0, 5]
    assert rig.wait(3) == [5] * 513
    sequence.close()
    assert rig.levels == [0] * 513
    assert not rig.canvas.lost.any()


def test_takeover_all_silences_local_sources_everywhere():
    rig = Rig(strip(171, before='[playback]\ntakeover = "all"'))
    LocalSource(rig.canvas, "demo", DEMO_RANK).show(np.full(513, 5, np.uint8))
    assert rig.send(e131([1] * 510))[509:511] == [1, 0]
    assert rig.wait(3) == [5] * 513
