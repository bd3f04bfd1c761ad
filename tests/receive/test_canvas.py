import numpy as np
import pytest

from pixelport.receive.canvas import DEMO_RANK, NETWORK_RANK, PLAYBACK_RANK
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

    assert [both(seq, 0) for seq in range(6)] == [0, 0, 0, 7, 7, 7]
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


def effect(rig, levels, priority=100):
    source = LocalSource(rig.canvas, "effect", NETWORK_RANK + priority)
    source.show(np.array(levels, np.uint8))
    return source


@pytest.mark.parametrize(("priority", "shown"), [(0, [9, 1, 9]), (100, [9, 5, 9]), (200, [5] * 3)])
def test_a_program_merges_among_the_senders_at_its_priority(priority, shown):
    rig = Rig(strip())
    effect(rig, [5] * 3, priority)
    assert rig.send(e131([9, 1, 9])) == shown


def test_a_program_takes_part_in_ltp_by_its_changes_and_not_its_repeats():
    rig = Rig(strip(before='[server]\nmerge = "ltp"'))
    rig.send(e131([200] * 3))
    source = effect(rig, [5] * 3)
    assert rig.send(e131([200] * 3, seq=1)) == [5] * 3
    rig.send(e131([7] * 3, seq=2))
    source.show(np.full(3, 5, np.uint8))
    assert rig.levels == [7] * 3
    source.show(np.full(3, 4, np.uint8))
    assert rig.levels == [4] * 3


def test_a_program_takes_over_all_and_is_not_taken_over():
    rig = Rig(strip(171, before='[playback]\ntakeover = "all"'))
    LocalSource(rig.canvas, "show", PLAYBACK_RANK).show(np.full(513, 5, np.uint8))
    source = effect(rig, [1], priority=0)
    assert rig.levels[:2] == [1, 0]
    assert rig.send(e131([2], 2))[::510] == [1, 2]
    rig.wait(3)
    source.close()
    assert rig.levels == [5] * 513


def test_a_program_keeps_its_levels_while_the_canvas_is_resized():
    rig = Rig(strip(2))
    source = effect(rig, range(1, 10))
    rig.reload(strip(1))
    source.show(np.array([0], np.uint8))
    assert rig.levels == [0, 2, 3]
    rig.reload(strip(4))
    source.show(np.array([12], np.uint8), 12)
    assert rig.levels == [0, 2, 3, 4, 5, 6, 7, 8, 9, 0, 0, 12]


@pytest.mark.parametrize("end", [LocalSource.clear, LocalSource.close])
def test_a_program_leaves_what_lies_below_or_darkness(end):
    rig = Rig(strip())
    rig.send(ddp([7]))
    source = effect(rig, [5] * 3, 150)
    assert rig.levels == [5] * 3
    end(source)
    assert rig.levels == [7, 0, 0]
    assert not rig.canvas.lost.any()
    source.show(np.array([3], np.uint8), 3)
    assert rig.levels == [7, 0, 3]


@pytest.mark.parametrize("merge", ["htp", "ltp"])
def test_the_canvas_names_the_winner_of_each_byte_of_a_16_bit_level(merge):
    rig = Rig(strip(keys='format = "rgb16"', before=f'[server]\nmerge = "{merge}"'))
    rig.send(e131([0x01, 0xFF, 0, 0, 9, 9]))
    rig.send(ddp([0x02, 0x00, 0, 0]))
    decisions = [rig.canvas.decision_at(channel) for channel in (1, 2, 6)]
    assert [each.winner.label[:3] for each in decisions] == ["DDP", "DDP", '"de']
    assert [each.channels for each in decisions] == [range(1, 3), range(1, 3), range(6, 7)]
