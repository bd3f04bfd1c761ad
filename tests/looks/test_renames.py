"""A new name changes nothing on the lights."""

import asyncio

from pixelport.errors import RunError
from tests.looks.rig import BLUE, DARK, HOUSE, WARM
from tests.support.running import wait_for


async def test_a_zone_keeps_its_state_and_a_look_stays_picked(rig):
    await rig.start(HOUSE)
    rig.change("roof", on=False)
    assert rig.change("garden", look="blue", level=0.5) == [*DARK, 0, 0, 100]
    renamed = HOUSE.replace("roof", "Eaves").replace("blue", "Night")
    assert await rig.reload(renamed) == [*DARK, 0, 0, 100]
    assert list(rig.zones.states) == ["Eaves", "garden"]
    assert rig.zones.states["garden"].look == "Night"


async def test_another_zone_or_look_takes_nothing_over(rig):
    await rig.start(HOUSE)
    rig.change("roof", on=False)
    rig.change("garden", look="blue")
    other = HOUSE.replace("roof", "eaves").replace("pixels = 1", "pixels = 2", 1)
    other = other.replace("blue", "green").replace("0000C8", "00C800")
    assert await rig.reload(other) == WARM * 2 + DARK


async def test_a_capture_follows_its_string_also_over_a_restart(rig, tmp_path):
    await rig.start(HOUSE)
    rig.change("garden", look="blue")
    name = "🧑\u200d🎄\xa01"  # as a phone's keyboard may type them
    await rig.zones.capture(name)
    rig.change(look=name)
    renamed = HOUSE.replace("roof", "eaves")
    assert await rig.reload(renamed) == WARM + BLUE
    file = tmp_path / "captured-looks.json"
    await asyncio.to_thread(wait_for, lambda: "eaves" in file.read_text())
    await rig.start(renamed)
    assert rig.change(look=name) == WARM + BLUE


async def test_captures_that_cannot_be_saved_under_the_new_names_say_so(rig, monkeypatch):
    def refuse(*_):
        raise RunError("the card is read-only")

    await rig.start(HOUSE)
    await rig.zones.capture("now")
    monkeypatch.setattr("pixelport.playback.looks.zones.write_file", refuse)
    await rig.reload(HOUSE.replace("roof", "eaves"))
    await rig.until(lambda _: "read-only" in rig.notices.get("state-unsaved", ""))
    assert rig.change(look="now") == WARM + DARK


async def test_a_sequence_runs_on_through_a_change_of_its_zone(rig, sequence):
    sequence("embers.fseq", [[level] * 6 for level in range(1, 200)])
    config = HOUSE.replace('color = "FF9040"', 'sequence = "embers.fseq"')
    await rig.start(config)
    level = (await rig.until(lambda wire: wire[0] > 5))[0]
    assert (await rig.reload(config.replace("roof", "eaves")))[0] >= level
