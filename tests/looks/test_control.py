"""The control channels, which here are channels 7 to 10."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from pixelport.diagnostics.backups import Backups
from pixelport.diagnostics.showing import is_signal_lost
from pixelport.receive.canvas import DEMO_RANK, NETWORK_RANK
from tests.looks.rig import BLUE, DARK, HOUSE, TIMEOUT_S, WARM
from tests.support.packets import artdmx, ddp, e131
from tests.support.rig import THERE

CONTROL = "[control]\nstart_channel = 7\n"
PIXELS = [200] * 6


def desk(master=255, strobe=0, look=0, fade=0, **keys):
    return e131([*PIXELS, master, strobe, look, fade], **keys)


@pytest.mark.parametrize("packet", [e131, artdmx, lambda levels: ddp(levels, push=True)])
async def test_any_protocol_drives_them_in_the_frame_that_brings_them(rig, packet, kernels):
    await rig.start(CONTROL + HOUSE)
    assert rig.send(packet([*PIXELS, 51, 0, 0, 0])) == [40] * 6
    rig.engine.set_controls(replace(rig.engine.controls, master=0.5))
    assert rig.tick() == [20] * 6
    assert rig.zones.control() == {
        "start_channel": 7,
        "master": 51,
        "strobe": 0,
        "look": 0,
        "fade": 0,
    }
    rig.run(TIMEOUT_S + 0.1)
    assert rig.send(packet([*PIXELS, 255, 0, 2, 0])) == [0, 0, 100] * 2


async def test_they_merge_like_other_channels(rig):
    await rig.start(CONTROL + HOUSE)
    rig.send(desk(master=51))
    assert rig.send(artdmx([0] * 6 + [102, 0, 0, 0]), sender=THERE) == [80] * 6
    assert rig.send(desk(master=0, cid=b"B", priority=101)) == [0] * 6


async def test_a_look_fades_over_the_senders_and_back_at_each_zones_level(rig):
    await rig.start(CONTROL + HOUSE)
    rig.change("garden", level=0.5)
    frames = [rig.send(desk(look=2, fade=10, seq=n)) for n in range(44)]
    assert frames[0] == [200] * 3 + [100] * 3
    assert frames[21] == [100, 100, 200, 50, 50, 100]
    assert frames[-1] == [*BLUE, 0, 0, 100]
    assert rig.engine.merger.contests == []
    frames = [rig.send(desk(look=0, fade=5, seq=n)) for n in range(44, 68)]
    assert (frames[11][:3], frames[-1][:3]) == ([100, 100, 200], [200] * 3)


@pytest.mark.parametrize(("level", "flashes"), [(1, 4), (128, 42), (255, 80)])
async def test_the_strobe_flashes_at_its_rate(rig, level, flashes):
    await rig.start(CONTROL + HOUSE)
    rig.send(desk(strobe=level))
    frames = [rig.send(desk(strobe=level, seq=n)) for n in range(1, 161)]
    assert {tuple(frame) for frame in frames} == {(200,) * 6, (0,) * 6}
    assert sum(frame == PIXELS for frame, _ in groupby(frames)) == flashes
    assert frames.count(PIXELS) == pytest.approx(80, abs=4)


@pytest.mark.parametrize("dark_ticks", [0, 1])
async def test_a_lost_desk_leaves_no_strobe_no_master_and_no_look(rig, dark_ticks):
    await rig.start("[server]\nhold_time = 1\nfade_time = 0\n" + CONTROL + HOUSE)
    for number in range(1 + dark_ticks):
        rig.send(desk(master=100, strobe=255, look=2, seq=number))
    rig.run(TIMEOUT_S)
    assert rig.run(0.9) == [BLUE * 2] * 36
    assert rig.run(0.3)[-1] == WARM + BLUE
    assert set(rig.zones.control().values()) == {7, None}
    assert len(rig.engine.before_flush) == 0


async def test_a_packet_that_stops_short_of_them_does_not_drive_them(rig):
    await rig.start(CONTROL + HOUSE)
    assert rig.send(e131(PIXELS)) == PIXELS
    assert rig.send(e131([*PIXELS, 51], seq=1)) == [40] * 6
    assert rig.send(e131(PIXELS, seq=2)) == PIXELS


async def test_no_sequence_demo_or_program_drives_them(rig, sequence):
    levels = [*PIXELS, 0, 255, 2, 0]
    sequence("desk.fseq", [levels] * 4)
    recorded = '[[look]]\nname = "recorded"\nsequence = "desk.fseq"\n'
    await rig.start('[playback]\nfolder = "."\n' + CONTROL + HOUSE + recorded)
    await rig.player.play("desk.fseq", loop=True)
    await rig.until(lambda wire: wire == PIXELS)
    for rank in (DEMO_RANK, NETWORK_RANK + 200):
        rig.engine.add_local_source("local", rank).show(np.array(levels, np.uint8))
    rig.change(look="recorded")
    assert rig.run(0.2) == [PIXELS] * 8
    assert set(rig.zones.control().values()) == {7, None}
    assert rig.send(desk(master=51, priority=0)) == [40] * 6


async def test_captured_looks_follow_the_configs_and_a_number_past_them_is_a_notice(rig):
    await rig.start(CONTROL + HOUSE)
    await rig.zones.capture("third")
    assert rig.send(desk(look=3)) == WARM + DARK
    assert rig.send(desk(look=4, seq=1)) == PIXELS
    assert "send 1 to 3" in rig.notices["unknown-look"]
    rig.send(desk(seq=2))
    assert rig.notices == {}


async def test_a_reload_moves_them_or_takes_them_away(rig):
    await rig.start(CONTROL + HOUSE)
    levels = [*PIXELS, 51, 0, 2, 0, 102, 0, 0, 0]
    assert rig.send(e131(levels)) == [0, 0, 40] * 2
    assert await rig.reload(CONTROL + HOUSE.replace("0000C8", "0000FF")) == [0, 0, 51] * 2
    await rig.reload(CONTROL.replace("7", "11") + HOUSE)
    assert rig.send(e131(levels, seq=1)) == [80] * 6
    assert await rig.reload(HOUSE) == PIXELS


async def test_only_a_lost_string_counts_as_a_lost_signal(rig):
    await rig.start(CONTROL + HOUSE)
    rig.send(desk())
    rig.run(TIMEOUT_S + 0.1)
    assert is_signal_lost(rig.engine)  # the garden has no look
    rig.change("garden", look="blue")
    assert not is_signal_lost(rig.engine)


async def test_a_backup_that_takes_over_under_the_desks_look_is_a_fault(rig):
    await rig.start(CONTROL + HOUSE)
    backups, codes = Backups(), set()
    for n in range(60):
        main = [desk(look=2, seq=n, priority=150)] * (n < 4)
        assert rig.send(*main, desk(look=2, seq=n, cid=b"B")) == BLUE * 2
        codes = {each.code for each in backups.findings(rig.engine.receiver, rig.now)}
    assert codes == {"backup-active"}
