import re

from pixelport.receive.frame_state import TRANSITIONS, FrameEvent, FrameState
from tests.support.needs import ROOT
from tests.support.packets import e131, e131_sync
from tests.support.rig import Rig, strip

PAGE = (ROOT / "docs/sync-and-loss.md").read_text(encoding="utf-8")


def words(event):
    return event.name.lower().replace("_", " ")


def test_the_diagram_in_the_docs_is_the_table():
    drawn = {
        (before, event, after)
        for before, after, events in re.findall(r"(\w+) --> (\w+): (.+)", PAGE)
        for event in events.split(", ")
    }
    assert drawn == {
        (before.name, words(event), after.name)
        for before, ways in TRANSITIONS.items()
        for event, after in ways.items()
    }
    assert set(TRANSITIONS) == set(FrameState)
    assert all(f"\n| {words(event)} | " in PAGE for event in FrameEvent)


def test_packets_lead_a_frame_through_every_state():
    rig = Rig(strip(171))

    def after(datagram, wait=0):
        shown = rig.send(datagram, wait=wait)[::510]
        (source,) = rig.receiver.sources.values()
        return source.groups[9].framer.state.name, shown

    assert after(e131([1], 1, 1, sync=9)) == ("GROWING", [0, 0])
    assert after(e131([1], 2, 1, sync=9), wait=0.02) == ("IDLE", [1, 1])
    assert after(e131([2], 1, 2, sync=9)) == ("OPEN", [1, 1])
    assert after(e131([2], 2, 2, sync=9)) == ("IDLE", [2, 2])
    assert after(e131_sync(9)) == ("SYNCED", [2, 2])
    assert after(e131([3], 1, 3, sync=9), wait=1) == ("HELD", [2, 2])
    assert after(e131([3], 2, 3, sync=9), wait=1) == ("HELD", [2, 2])
    assert after(e131([3], 1, 4, sync=9), wait=1) == ("IDLE", [3, 3])
