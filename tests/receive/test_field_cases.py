"""Faults that users of other receivers have met. Two that need networks are in tests/live."""

import tracemalloc

import pytest

from tests.support.packets import artdmx, ddp, e131, e131_sync
from tests.support.rig import Rig, strip


def test_other_start_codes_are_not_levels():
    rig = Rig(strip())
    rig.send(e131([10, 20, 30], seq=1))
    assert rig.send(e131([200] * 512, seq=2, code=0xDD)) == [10, 20, 30]
    assert rig.send(e131([255] * 512, seq=3, code=0x17)) == [10, 20, 30]


def outranked_pair():
    rig = Rig(strip())
    for seq in range(10):
        assert rig.send(e131([10] * 3, seq=seq, priority=200)) == [10] * 3
        assert rig.send(e131([255] * 3, seq=seq, cid=b"B")) == [10] * 3
    return rig


def test_the_backup_shows_once_the_main_is_silent_for_its_timeout():
    rig = outranked_pair()
    shown = [rig.send(e131([255] * 3, seq=10 + n, cid=b"B"), wait=0.1)[0] for n in range(26)]
    assert shown == [10] * 24 + [255] * 2


def test_the_backup_shows_at_once_when_the_main_terminates():
    assert outranked_pair().send(e131([10] * 3, seq=10, options=0x40), wait=0) == [255] * 3


def test_equal_priorities_merge_steadily():
    rig = Rig(strip())
    rig.send(e131([255, 0, 0]))
    for seq in range(1, 5):
        assert rig.send(e131([0, 0, 80], seq=seq, cid=b"B")) == [255, 0, 80]
        assert rig.send(e131([255, 0, 0], seq=seq)) == [255, 0, 80]
    assert rig.send(e131([5, 0, 0], seq=5)) == [5, 0, 80]


def test_sequence_numbers_wrap_and_late_ones_drop():
    rig = Rig(strip())
    shown = [rig.send(e131([n], seq=s))[0] for n, s in enumerate([240, 254, 1, 2, 2, 254, 200], 1)]
    assert shown == [1, 2, 3, 4, 4, 4, 7]
    assert rig.counters.out_of_order == 2


def test_frames_show_whole_in_any_order_of_universes():
    rig = Rig(strip(510))

    def send(level, universe):
        return rig.send(e131([level] * 510, universe, level), wait=0.001)[::510]

    assert [send(1, u) for u in (3, 1, 2)] == [[0, 0, 0]] * 3
    assert rig.wait(0.02)[::510] == [1, 1, 1]
    assert [send(2, u) for u in (2, 3, 1)] == [[1, 1, 1], [1, 1, 1], [2, 2, 2]]
    assert send(3, 2) == [2, 2, 2]
    assert rig.wait(0.005)[::510] == [2, 3, 2]


def test_data_waits_for_sync_only_once_a_sync_has_come():
    rig = Rig(strip())
    assert rig.send(e131([1], seq=1, sync=63999))[0] == 1
    rig.send(e131_sync(63999, 1))
    assert rig.send(e131([2], seq=2, sync=63999), wait=1)[0] == 1
    assert rig.send(e131_sync(63999, 2), wait=0)[0] == 2
    assert rig.send(e131([3], seq=3, sync=0))[0] == 3


@pytest.mark.parametrize(("size", "pixel"), [(510, [3, 4, 5]), (512, [1, 2, 3])])
def test_pixel_171_depends_on_the_universe_size(size, pixel):
    rig = Rig(strip(200, before=f'[[input]]\nprotocol = "e131"\nchannels_per_universe = {size}'))
    rig.send(e131([0] * 510 + [1, 2], 1), e131([3, 4, 5], 2))
    assert rig.wire[510:513] == pixel


def test_artnet_universe_0_lights_only_where_it_is_mapped():
    assert Rig(strip()).send(artdmx([1, 2, 3], 0)) == [1, 2, 3]
    rig = Rig(strip(before='[[input]]\nprotocol = "artnet"\nuniverse = 1'))
    assert rig.send(artdmx([1, 2, 3], 0)) == [0, 0, 0]
    text = rig.findings()["unmapped-universe"]
    assert "universe 0" in text
    assert "off by one" in text


def test_artdmx_lengths():
    rig = Rig(strip(170))
    rig.send(artdmx([99] * 512))
    assert rig.send(artdmx([7] * 12)) == [7] * 12 + [0] * 498
    assert rig.send(artdmx([8] * 9)) == [8] * 9 + [0] * 501
    for _ in range(2):  # the second time, its header is known
        rig.send(artdmx([99] * 512, 5))
        assert rig.send(artdmx([9] * 12, length=512)) == [9] * 12 + [0] * 498


def test_ddp_waits_for_push_only_once_the_source_has_pushed():
    rig = Rig(strip(480))
    assert rig.send(ddp([1] * 1440)) == [1] * 1440
    assert rig.send(ddp([2] * 1440, push=True), wait=0) == [2] * 1440
    assert rig.send(ddp([3] * 1440), wait=1) == [2] * 1440
    assert rig.send(ddp(b"", push=True), wait=0) == [3] * 1440


def test_the_ddp_type_byte_does_not_override_the_format():
    rig = Rig(strip(4, 'format = "rgbw"'))
    rig.send(ddp([255, 0, 0, 0] * 4, kind=0))
    assert rig.wire == [255, 0, 0] * 4


def test_a_ddp_offset_lights_where_it_is_mapped():
    rig = Rig(strip(100, before='[[input]]\nprotocol = "ddp"\noffset = 9000'))
    assert rig.send(ddp([9] * 300, 9000)) == [9] * 300


def test_a_ddp_offset_beyond_the_canvas_is_explained_and_costs_no_memory():
    rig = Rig(strip(100))
    assert rig.send(ddp([9] * 300, 9000)) == [0] * 300
    tracemalloc.start()
    for offset in range(9000, 2**32, 2**21):
        rig.send(ddp([9] * 300, offset))
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 50_000
    text = rig.findings()["ddp-offset"]
    assert "9000" in text
    assert "Keep Channel Numbers" in text
