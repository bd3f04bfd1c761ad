from tests.support.packets import artdmx, ddp, e131, e131_sync
from tests.support.rig import Rig, strip


def test_sources_keep_their_levels_and_priorities():
    rig = Rig(strip())
    rig.send(e131([200, 50, 50], code=0xDD), e131([1, 1, 1, 4, 4, 4], seq=1))
    rig.send(artdmx([2, 2, 2]))
    rig.send(ddp([3], 2))
    assert rig.levels == [1, 2, 3]
    rig.reload(strip(2))
    assert rig.levels == [1, 2, 3, 0, 0, 0]
    assert len(rig.receiver.sources) == 3
    assert rig.counters.packets == 2


def test_levels_land_where_the_new_input_puts_them():
    rig = Rig(strip(2, before='[[input]]\nprotocol = "e131"'))
    rig.send(e131([1, 2, 3]))
    rig.reload(strip(2, before='[[input]]\nprotocol = "e131"\nstart_channel = 4'))
    assert rig.levels == [0, 0, 0, 1, 2, 3]


def test_a_held_frame_stays_held_and_timeouts_run_on():
    rig = Rig(strip())
    rig.send(e131([1] * 3, sync=5), e131_sync(5), e131([2] * 3, seq=1, sync=5), wait=1)
    rig.reload(strip(2))
    assert rig.wait(0.1)[:3] == [1] * 3
    assert rig.send(e131_sync(5, 1))[:3] == [2] * 3
    rig.wait(1.5)
    assert not rig.receiver.sources


def test_a_sender_that_is_no_longer_allowed_goes():
    rig = Rig(strip(before='[[input]]\nprotocol = "ddp"'))
    rig.send(ddp([1] * 3))
    rig.reload(strip(before='[[input]]\nprotocol = "ddp"\nallow = ["10.9.9.9"]'))
    assert not rig.receiver.sources
