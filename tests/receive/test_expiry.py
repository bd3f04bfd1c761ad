import gc
import weakref

import pytest

from pixelport.receive.canvas import Canvas
from tests.support.packets import e131
from tests.support.rig import Rig, strip


def test_two_senders_on_many_inputs_fall_silent_with_work_that_grows_only_with_them(monkeypatch):
    inputs = 100
    table = '[[input]]\nprotocol = "e131"\nuniverse = {0}\nuniverses = 1\nstart_channel = {1}\n'
    tables = [table.format(n + 1, 3 * n + 1) + "channels_per_universe = 3\n" for n in range(inputs)]
    rig = Rig(strip(inputs, before="".join(tables)))
    # They meet only on the last input.
    rig.send(*[e131([1] * 3, n, cid=b"A") for n in [*range(1, 51), inputs]], wait=0.1)
    rig.send(*[e131([2] * 3, n, cid=b"B") for n in range(51, inputs + 1)], wait=2.39)
    looked_at, ranks_of = [], Canvas.ranks_of
    monkeypatch.setattr(Canvas, "ranks_of", lambda *a: looked_at.append(a) or ranks_of(*a))
    rig.wait(0.02)
    assert len(rig.receiver.sources) == 2
    assert 0 < len(looked_at) <= inputs + 1
    assert rig.wait(0.1) == [1] * 150 + [2] * 150
    assert not rig.receiver.sources


def test_a_backup_takes_over_the_whole_frame_of_a_paced_sender_at_once():
    rig = Rig(strip(340))
    rig.send(e131([1], 1, priority=150), wait=0.04)
    rig.send(e131([1], 2, priority=150), wait=2)
    rig.send(e131([2], 1, cid=b"B"), e131([2], 2, cid=b"B"))
    assert {tuple(rig.wait(0.01)[::510]) for _ in range(60)} == {(1, 1), (2, 2)}


@pytest.mark.parametrize("end", ["timeout", "reload", "stop"])
def test_a_source_is_freed_without_the_collector(end):
    gc.collect()
    gc.disable()
    try:
        rig = Rig(strip(171))
        for seq in range(8):
            rig.send(e131([1], 1, seq), e131([1], 2, seq), wait=0.025)
        (source,) = rig.receiver.sources.values()
        parts = [source, source.buffers, source.buffers.pending.base, source.groups[0]]
        alive = [weakref.ref(each) for each in parts]
        del source, parts
        if end == "timeout":
            rig.wait(3)
        elif end == "reload":
            rig.reload(strip(172))
            rig.wait(0)
        else:
            del rig
        assert [each() for each in alive] == [None] * 4
    finally:
        gc.enable()
