"""What looks and zones put on the wire, frame by frame."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.load import parse_plan
from pixelport.diagnostics.explain import explain
from pixelport.errors import InputError
from pixelport.mapping.pipeline import Pipeline
from pixelport.playback.zone_change import ZoneChange
from pixelport.receive.canvas import DEMO_RANK, Canvas
from tests.looks.rig import BLUE, DARK, HOUSE, LOOKS, OUTPUTS, TICK_S, TIMEOUT_S, WARM, ZONES, pixel
from tests.support.packets import e131

TERMINATED = 0x40
FOLDER = '[playback]\nfolder = "."\n'
EMBERS = '[[look]]\nname = "embers"\nsequence = "embers.fseq"\n'
WHOLE = '[[zone]]\nname = "all"\nlook = "warm"\n'


def distinct(frames):
    return [frame for frame, _ in groupby(frames)]


async def test_sources_lie_in_their_order(rig, sequence, kernels):
    sequence("show.fseq", [[3] * 6] * 8)
    await rig.start(FOLDER + "[control]\nstart_channel = 7\n" + HOUSE)
    rig.engine.add_local_source("demo", DEMO_RANK).show(np.full(6, 1, np.uint8))
    assert rig.tick() == [*WARM, 1, 1, 1]
    await rig.player.play("show.fseq", loop=True)
    await rig.until(lambda wire: wire == [3] * 6)
    assert rig.change("roof", color="040404") == [4, 4, 4, 3, 3, 3]
    assert rig.send(e131([5] * 6, priority=0)) == [5] * 6
    assert rig.send(e131([6] * 6 + [255, 0, 2, 0], cid=b"B", priority=200)) == BLUE * 2

    assert rig.send(e131([6] * 6 + [255, 0, 0, 0], seq=1, cid=b"B", priority=200)) == [6] * 6
    assert rig.run(TIMEOUT_S + 1.2)[-1] == [4, 4, 4, 3, 3, 3]
    assert rig.change("roof", reset=True) == [3] * 6
    rig.player.halt()
    assert rig.tick() == [*WARM, 1, 1, 1]
    assert rig.change("roof", look=None) == [1] * 6


async def test_takeover_leaves_the_look_of_a_zone_that_no_sender_reaches(rig):
    await rig.start('[playback]\ntakeover = "all"\n' + HOUSE)
    rig.change("garden", look="blue")
    assert rig.send(e131([9, 9, 9])) == [9, 9, 9, *BLUE]


async def test_a_crossfade_is_a_straight_line_and_then_leaves_the_tick(rig):
    await rig.start(HOUSE)
    frames = [rig.change("roof", look="blue", fade=1), *rig.run(1.1)]
    for number, frame in enumerate(frames):
        share = min(number * TICK_S, 1)
        wanted = [a + (b - a) * share for a, b in zip(WARM, BLUE, strict=True)]
        assert frame == pytest.approx([*wanted, *DARK], abs=0.51)
    assert len(rig.engine.before_flush) == 0


@pytest.mark.parametrize(
    "change",
    [{"look": "warm"}, {"look": None}, {"reset": True}, {"color": "00FF00"}, {"on": False}],
    ids=str,
)
@pytest.mark.parametrize("first", ["blue", None])
async def test_a_fade_that_is_interrupted_does_not_jump(rig, first, change):
    await rig.start(HOUSE)
    frames = [rig.wire, rig.change(look=first, level=0.8, fade=1), *rig.run(0.5)]
    frames += [rig.change(**change, fade=1), *rig.run(1.1)]
    assert np.abs(np.diff(frames, axis=0)).max() <= 2 * 255 * TICK_S
    assert frames[-1] == rig.change(**change)
    assert len(rig.engine.before_flush) == 0


async def test_what_lies_beneath_goes_on_moving_through_a_fade(rig):
    await rig.start(HOUSE)
    beneath = rig.engine.add_local_source("sequence")
    beneath.show(np.zeros(6, np.uint8))
    rig.change("garden", look="blue", fade=1)
    rig.run(0.5 - TICK_S)
    beneath.show(np.full(6, 100, np.uint8))
    assert rig.tick() == [100, 100, 100, 50, 50, 150]


async def test_all_zones_share_one_merge_of_what_lies_beneath(rig, monkeypatch):
    """One for each would make the start of a fade grow with the square of the zones."""
    zones = "".join(f'{pixel(n)}[[zone]]\nname = "{n}"\noutputs = ["{n}"]\n' for n in range(20))
    await rig.start(zones)
    made, with_only = [], Canvas.with_only
    monkeypatch.setattr(Canvas, "with_only", lambda *each: made.append(1) or with_only(*each))
    rig.zones.change(None, ZoneChange(color="FFFFFF", fade=1))
    assert len(made) == 1


async def test_a_fade_of_16_bit_levels_never_steps_back(rig):
    await rig.start(pixel("fine", 'part = "WS2816"\nformat = "rgb16"'))
    frames = [rig.change(color="030303", fade=1), *rig.run(1.1)]
    levels = [frame[0] << 8 | frame[1] for frame in frames]
    assert levels == sorted(levels)
    assert (len(set(levels)), levels[-1]) == (41, 3 * 257)


async def test_a_colour_suits_each_format(rig):
    outputs = pixel("a", 'canvas_order = "BGR"') + '[[output]]\nformat = "mono"\npixels = 3\n'
    outputs += '[[output]]\npart = "SK6812-RGBW"\norder = "RGBW"\nformat = "rgbw"\npixels = 1\n'
    await rig.start(outputs)
    assert rig.change(color="10203040") == [16, 32, 48, 64, 64, 64, 16, 32, 48, 64]


async def test_zones_that_share_a_sequence_loop_in_step(rig, sequence):
    sequence("embers.fseq", [[n] * 3 + [n + 100] * 3 for n in range(1, 5)])
    first = await rig.start(HOUSE.replace('look = "warm"', 'look = "embers"') + EMBERS)
    assert first == [1, 1, 1, *DARK]
    rig.change("garden", look="embers")
    for number in (4, 1, 4, 1):
        wire = await rig.until(lambda wire, number=number: wire[0] == number)
        assert wire == [number] * 3 + [number + 100] * 3
    rig.change(look="blue")
    assert len(rig.engine.before_flush) == 0


async def test_the_look_before_stays_until_a_sequence_has_opened(rig, sequence):
    sequence("embers.fseq", [[7] * 6] * 4)
    await rig.start(HOUSE + EMBERS)
    frames = [rig.change("roof", look="embers")]
    await rig.until(lambda wire: frames.append(wire) or wire[0] == 7)
    assert distinct(frame[:3] for frame in frames) in ([WARM, [7] * 3], [[7] * 3])


@pytest.mark.parametrize("fade", [0, 0.2])
async def test_a_zone_goes_back_to_its_own_sequence_without_a_blink(rig, sequence, fade):
    sequence("embers.fseq", [[200] * 6] * 4)
    await rig.start(HOUSE.replace('look = "warm"', 'look = "embers"') + EMBERS)
    frames = [rig.change("roof", look="blue", fade=fade), *rig.run(0.3)]
    assert len(rig.engine.before_flush) == 0
    frames.append(rig.change("roof", reset=True, fade=fade))
    await rig.until(lambda wire: frames.append(wire) or wire[0] == 200)
    assert {frame[2] for frame in frames} == {200}


async def test_a_missing_sequence_is_dark_with_a_notice_until_it_is_copied_in(rig, sequence):
    await rig.start(HOUSE + EMBERS)
    rig.change("roof", look="embers")
    await rig.until(lambda wire: wire == DARK * 2)
    assert "embers.fseq" in rig.notices["bad-sequence"]
    sequence("embers.fseq", [[7] * 6] * 4)
    rig.run(10)
    await rig.until(lambda wire: wire == [7, 7, 7, *DARK])
    assert rig.notices == {}


async def test_a_look_keeps_to_the_power_budget(rig):
    supply = '[[supply]]\nname = "psu"\nvolts = 5\namps = 1\n'
    await rig.start(supply + '[[output]]\npart = "WS2812B"\npixels = 100\nsupply = "psu"\n')
    output, amps = next(iter(rig.engine.render_loop.outputs.values())), []
    rig.change(color="FFFFFF", fade=0.5)
    for _ in range(40):
        rig.tick()
        amps.append(output.meter.idle["psu"] + output.sent.draw["psu"])
    assert output.wanted.draw["psu"] > 3
    assert 0.9 < amps[-1] <= max(amps) <= 1


@pytest.mark.parametrize("on_loss", ["hold", "black", "fade", "look"])
async def test_a_zone_returns_to_its_look_after_hold_time_whatever_on_loss_says(rig, on_loss):
    server = f'[server]\non_loss = "{on_loss}"\nhold_time = 2\nfade_time = 1\nlook = "010203"\n'
    await rig.start(server + HOUSE)
    assert rig.send(e131([55] * 6)) == [55] * 6
    frames = [rig.send(e131([0] * 6, seq=1, options=TERMINATED)), *rig.run(3.2)]
    assert distinct(frames[:80]) == [[55] * 6]
    assert frames[101][:3] == pytest.approx([155, 100, 60], abs=6)
    assert all(one[0] <= other[0] for one, other in pairwise(frames))
    # The garden has no look, and there the released `look` is still a colour.
    assert frames[-1] == WARM + {"hold": [55] * 3, "look": [1, 2, 3]}.get(on_loss, DARK)


async def test_a_sender_that_returns_during_the_hold_gets_a_whole_hold_again(rig):
    await rig.start("[server]\nhold_time = 2\nfade_time = 0\n" + HOUSE)
    rig.send(e131([55] * 6))
    rig.run(TIMEOUT_S + 1.5)
    assert rig.send(e131([66] * 6)) == [66] * 6
    assert distinct(frame[:3] for frame in rig.run(TIMEOUT_S + 1.9)) == [[66] * 3]
    assert rig.run(0.3)[-1][:3] == WARM


async def test_a_look_fades_in_from_a_held_frame(rig):
    await rig.start(HOUSE)
    rig.send(e131([100] * 6))
    rig.run(TIMEOUT_S + 0.1)
    rig.change("garden", look="blue", fade=1)
    assert rig.run(0.5)[-1][3:] == [50, 50, 150]


async def test_only_the_dimmers_of_a_fixture_ever_change(rig, sequence, kernels):
    sequence("embers.fseq", [[200] * 4] * 4)
    head = '[[output]]\nformat = "raw"\nchannels = 3\ndimmers = [2]\non_loss = "fade"\n'
    await rig.start("[control]\nstart_channel = 4\n" + head + LOOKS + EMBERS + WHOLE)
    rig.send(e131([1, 1, 1]))
    await rig.zones.capture("other pose")
    frames = [rig.send(e131([11, 99, 33], seq=1))]
    for number, control in enumerate(([128, 0, 0, 0], [255, 200, 0, 0], [255, 0, 2, 2]), 2):
        frames += [rig.send(e131([11, 99, 33, *control], seq=number)), *rig.run(0.3)]
    frames += rig.run(TIMEOUT_S + 1.1)
    for change in ({"look": "other pose"}, {"color": "808080"}, {"level": 0.5}, {"on": False}):
        frames += [rig.change(**change, fade=0.1), *rig.run(0.2)]
    rig.change(reset=True, look="embers")
    frames += [await rig.until(lambda wire: wire[1] == 200), rig.change(look=None)]
    assert {(frame[0], frame[2]) for frame in frames} == {(11, 33)}
    assert {99, 50, 0, 200, 255, 1, 128, 64} <= {frame[1] for frame in frames}


async def test_a_level_dims_senders_too_and_only_its_own_strings(rig, kernels):
    strings = "".join(f'[[output.string]]\nname = "{name}"\npixels = 1\n' for name in "abc")
    zones = "".join(f'[[zone]]\nname = "{name}"\nstrings = ["{name}"]\n' for name in "ab")
    await rig.start('[[output]]\norder = "RGB"\n' + strings + zones)
    rig.send(e131([200] * 9))
    assert rig.change("a", level=0.5) == [100] * 3 + [200] * 6
    rig.engine.set_controls(replace(rig.engine.controls, master=0.5))
    assert rig.change("b", on=False) == [50] * 3 + [0] * 3 + [100] * 3
    assert rig.change(on=True) == [50] * 3 + [100] * 6


@given(
    st.lists(st.sampled_from([0, 0.25, 0.6, 1]), min_size=3, max_size=3),
    st.sampled_from([1, 0.7]),
    st.binary(min_size=16, max_size=16),
)
def test_levels_that_are_folded_into_the_table_equal_the_steps(levels, master, canvas):
    output = parse_plan(
        "[[output]]\ngamma = 2.2\n[[output.string]]\npixels = 2\nnulls_before = 1\n"
        '[[output.string]]\nformat = "raw"\nchannels = 4\ndimmers = [1]\n'
        '[[output.string]]\nformat = "mono"\npixels = 5\n'
    ).outputs[0]
    pipeline = Pipeline(output.chain, output.loss, dither=False, interpolate=False)
    pipeline.set_controls(None, master)
    pipeline.set_levels(levels)
    canvas = np.frombuffer(b"\0" + canvas[1:], np.uint8)
    *_, (_, light) = pipeline.steps(canvas, 0)
    assert pipeline.frame(canvas, 1, 0) == pipeline.renderer.frame_of(light)


async def test_a_capture_outlasts_a_restart_and_a_new_patch(rig):
    await rig.start(HOUSE)
    rig.send(e131([1, 2, 3, 4, 5, 6]))
    rig.change(level=0.5)
    await rig.zones.capture("Interval")
    moved = (
        pixel("garden", 'start_channel = 40\ncanvas_order = "GBR"') + pixel("roof") + pixel("new")
    )
    await rig.start(moved + LOOKS)
    assert rig.change(look="interval") == [4, 5, 6, 1, 2, 3, *DARK]
    rig.send(e131([9] * 48))
    await rig.zones.capture("interval", replace=True)
    assert rig.run(TIMEOUT_S + 1.1)[-1] == [9] * 9
    await rig.zones.delete("interval")
    assert rig.tick() == DARK * 3


async def test_a_reload_keeps_what_was_picked_and_never_blinks(rig):
    await rig.start(HOUSE)
    rig.change("garden", look="blue", level=0.5)
    assert await rig.reload(HOUSE.replace("FF9040", "112233")) == [17, 34, 51, 0, 0, 100]
    swapped = pixel("garden") + pixel("roof", "gamma = 1.001")
    assert await rig.reload(swapped + LOOKS + ZONES) == [0, 0, 100, *WARM]
    without_blue = HOUSE.replace('"blue"', '"navy"').replace("0000C8", "000080")
    assert await rig.reload(without_blue) == WARM + DARK
    assert await rig.reload(OUTPUTS) == DARK * 2
    assert rig.engine.merger.layers == []


@pytest.mark.parametrize(
    ("zone", "keys", "error"),
    [
        ("rof", {"level": 0.5}, "unknown zone 'rof': did you mean roof"),
        (None, {"level": 0.5, "look": "wram"}, "unknown look 'wram': did you mean warm"),
        (None, {"on": False, "color": "red"}, "RRGGBB"),
        (None, {"look": "blue", "color": "000001"}, "leave one out"),
        (None, {"look": "blue", "level": float("nan")}, "use 0 to 1"),
        (None, {"look": "blue", "fade": -1}, "use seconds"),
    ],
)
async def test_a_wrong_change_changes_nothing(rig, zone, keys, error):
    await rig.start(HOUSE)
    before, told = rig.zones.status(), []
    rig.zones.watch(lambda: told.append(True))
    with pytest.raises(InputError, match=error):
        rig.zones.change(zone, ZoneChange(**keys))
    assert (rig.zones.status(), rig.tick(), told) == (before, WARM + DARK, [])


async def test_watchers_hear_of_zones_looks_the_master_and_the_blackout(rig):
    await rig.start(HOUSE)
    told = []
    rig.zones.watch(lambda: told.append(True))
    rig.change("roof", level=0.5)
    await rig.zones.capture("now")
    for keys in ({"master": 0.5}, {"blackout": True}, {"blackout": True}):
        rig.engine.set_controls(replace(rig.engine.controls, **keys))
    assert len(told) == 4


async def test_explain_names_the_look_the_zones_level_and_the_desks_master(rig):
    await rig.start("[control]\nstart_channel = 7\n" + HOUSE)

    def told():
        found = explain(rig.engine, "roof", 1)
        offers = [(e["source"], e["priority"], e["why"]) for e in found["channels"][2]["offers"]]
        return offers, [(e["name"], e["detail"], e["values"]["B"]) for e in found["steps"][1:]]

    rig.change("garden", level=0.1)
    assert told() == (
        [('look "warm" on zone "roof"', None, "the only source")],
        [("rounding", "", 64)],
    )
    rig.change("roof", level=0.5)
    rig.send(e131([9] * 6 + [51, 0, 2, 0]))
    (top, sender, own), steps = told()
    assert top[:2] == ('look "blue" on zone "roof"', None)
    assert "control channels picked it" in top[2]
    assert sender[1:] == (100, "lies under the look that the control channels picked")
    assert own[0] == 'look "warm" on zone "roof"'
    assert steps == [
        ("zone level", "50%", 100),
        ("master", "100%, times 20% from the control channels", 20),
        ("rounding", "", 20),
    ]


async def test_remember_alone_adds_nothing_to_a_tick(rig):
    await rig.start("[server]\nremember = true\n" + OUTPUTS)
    rig.change(color="102030", level=0.5)
    rig.change(reset=True)
    engine = rig.engine
    assert (len(engine.before_flush), len(engine.after_flush), engine.merger.layers) == (0, 0, [])
    assert engine.merger._is_plain
    assert all(each.pipeline.is_plain(rig.now) for each in engine.render_loop.outputs.values())
