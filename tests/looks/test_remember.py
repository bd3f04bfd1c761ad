"""`remember`, and the two files beside the config."""

import asyncio
import json
import os
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.save import write_file
from pixelport.errors import InputError, RunError
from pixelport.playback.looks import keeper
from pixelport.playback.looks.captured import read_captured
from pixelport.playback.looks.state import State, ZoneState, read_state
from pixelport.playback.looks.stored import encoded
from pixelport.playback.store import check_name, is_playlist
from tests.looks.rig import DARK, HOUSE, WARM

REMEMBER = '[server]\nremember = true\n[playback]\nfolder = "."\n'
# As the first release that had them wrote them. Add to these, and never edit them.
STATE_1 = """{"version": 1, "master": 0.5, "blackout": false, "loop": null,
 "zones": {"roof": {"look": "interval", "color": null, "level": 1.0, "on": true, "picked": true},
 "garden": {"look": null, "color": "C8C8C8", "level": 0.5, "on": true, "picked": true}}}"""
CAPTURED_1 = """{"version": 1, "looks": [{"name": "interval", "strings": [{"output": "roof",
 "string": "roof", "format": "rgb", "colours": "RGB", "levels": "AgQG", "twin": 0}]}]}"""


@pytest.fixture
def writes(monkeypatch):
    """Each state that is written, and each pause after it, which lasts until `go` is set."""

    class Writes(list):
        go = asyncio.Event()
        pauses = asyncio.Queue()
        error = None

    seen, sleep = Writes(), asyncio.sleep

    def write(path, data):
        if seen.error:
            raise seen.error
        seen.append(json.loads(data))
        write_file(path, data)

    async def pause(seconds):
        if seconds < 1:
            return await sleep(seconds)
        seen.pauses.put_nowait(seconds)
        await seen.go.wait()
        return seen.go.clear()

    monkeypatch.setattr(keeper, "write_file", write)
    monkeypatch.setattr(asyncio, "sleep", pause)
    return seen


def set_controls(rig, **keys):
    rig.engine.set_controls(replace(rig.engine.controls, **keys))


async def test_the_first_version_of_each_file_is_read(rig):
    (rig.folder / "state.json").write_text(STATE_1)
    (rig.folder / "captured-looks.json").write_text(CAPTURED_1)
    assert await rig.start(REMEMBER + HOUSE) == [1, 2, 3, 50, 50, 50]
    assert await rig.start(HOUSE) == WARM + DARK


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_state_that_notepad_saved_reads_the_same(encoding):
    typed = STATE_1.replace("\n", "\r\n\r\n").replace("master", "Master")
    assert read_state(typed.encode(encoding)) == read_state(STATE_1.encode())


async def test_changes_are_written_once_a_second_and_only_changes(rig, writes):
    await rig.start(REMEMBER + HOUSE)
    rig.change(level=1)
    await rig.reload(REMEMBER + HOUSE)
    await asyncio.sleep(0.02)
    assert writes == []

    set_controls(rig, master=0.9)
    assert await writes.pauses.get() == 1
    for percent in range(50):
        set_controls(rig, master=percent / 100)
        await asyncio.sleep(0)
    assert [each["master"] for each in writes] == [0.9]
    writes.go.set()
    await writes.pauses.get()
    # There and back within the second is no change.
    rig.change(on=False)
    rig.change(on=True)
    writes.go.set()
    await rig.stop()
    assert [each["master"] for each in writes] == [0.9, 0.49]


async def test_a_stop_writes_what_the_pause_held_back(rig, writes):
    await rig.start(REMEMBER + HOUSE)
    rig.change("garden", look="blue")
    await writes.pauses.get()
    set_controls(rig, blackout=True)
    assert await rig.start(REMEMBER + HOUSE) == DARK * 2
    set_controls(rig, blackout=False)
    assert rig.tick() == [*WARM, 0, 0, 200]


async def test_a_full_card_is_a_notice_until_a_write_succeeds(rig, writes):
    await rig.start(REMEMBER + HOUSE)
    writes.error = RunError("cannot save state.json: No space left on device")
    rig.change(level=0.5)
    assert await writes.pauses.get() == 10
    assert "No space left" in rig.notices["state-unsaved"]
    writes.error = None
    writes.go.set()
    await writes.pauses.get()
    assert (rig.notices, writes[0]["zones"]["roof"]["level"]) == ({}, 0.5)


async def test_a_write_that_is_cut_short_leaves_the_old_state(rig, monkeypatch):
    await rig.start(REMEMBER + HOUSE)
    rig.change(look="blue")
    await rig.start(REMEMBER + HOUSE)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        rig.change(look="warm")
        await rig.stop()
    assert await rig.start(REMEMBER + HOUSE) == [0, 0, 200] * 2
    assert os.listdir(rig.folder) == ["state.json"]


async def test_only_a_loop_that_still_runs_comes_back(rig, sequence):
    sequence("snow.fseq", [[7] * 6] * 4)
    await rig.start(REMEMBER + HOUSE)
    await rig.player.play("snow.fseq", loop=True)
    assert await rig.start(REMEMBER + HOUSE) == [7] * 6
    assert await rig.start(REMEMBER + HOUSE) == [7] * 6
    rig.player.halt()
    assert await rig.start(REMEMBER + HOUSE) == WARM + DARK
    await rig.player.play("snow.fseq", loop=False)
    assert await rig.start(REMEMBER + HOUSE) == WARM + DARK

    await rig.player.play("snow.fseq", loop=True)
    await rig.stop()
    (rig.folder / "snow.fseq").unlink()
    assert await rig.start(REMEMBER + HOUSE) == WARM + DARK
    assert "snow.fseq" in rig.notices["state-damaged"]


async def test_a_change_to_the_config_counts_unless_a_look_was_picked(rig):
    await rig.start(REMEMBER + HOUSE)
    rig.change("roof", level=0.5)
    rig.change("garden", look="warm")
    changed = HOUSE.replace('look = "warm"', 'look = "blue"')
    assert await rig.start(REMEMBER + changed) == [0, 0, 100, *WARM]
    assert await rig.start(REMEMBER + changed.replace("warm", "hot")) == [0, 0, 100, *DARK]


@pytest.mark.parametrize("name", ["state.json", "captured-looks.json"])
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not valid JSON"),
        (bytes(200), "not valid JSON"),
        (STATE_1[:60].encode(), "not valid JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"master": 0}', "has no version"),
        (b'{"version": 2}', "a later release"),
        (b'{"version": 1, "master": NaN}', "a wrong value"),
        (b'{"version": 1, "zones": {"roof": {"color": "red"}}}', "a wrong value"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
async def test_a_damaged_file_is_set_aside_with_a_notice(rig, name, data, reason):
    (rig.folder / f"{name}.damaged").write_bytes(b"an earlier one")
    (rig.folder / name).write_bytes(data)
    assert await rig.start(REMEMBER + HOUSE) == WARM + DARK
    assert reason in rig.notices["state-damaged"]
    assert f"{name}.damaged-2" in rig.notices["state-damaged"]
    kept = {path.name: path.read_bytes() for path in rig.folder.iterdir()}
    assert kept == {f"{name}.damaged": b"an earlier one", f"{name}.damaged-2": data}


async def test_a_restore_takes_both_files_or_neither(rig):
    await rig.start(REMEMBER + HOUSE)
    with pytest.raises(InputError, match=r"state\.json"):
        await rig.zones.restore_files(state=b"{", captured=CAPTURED_1.encode())
    assert (rig.tick(), os.listdir(rig.folder)) == (WARM + DARK, [])
    await rig.zones.restore_files(state=STATE_1.encode(), captured=CAPTURED_1.encode())
    assert rig.tick() == await rig.start(REMEMBER + HOUSE) == [1, 2, 3, 50, 50, 50]


@pytest.mark.parametrize("name", ["state.json", "STATE.json", "captured-looks.json"])
def test_no_upload_takes_their_names(tmp_path, name):
    with pytest.raises(InputError, match="the server's own"):
        check_name(name)
    (tmp_path / name).write_text('{"mainPlaylist": []}')
    (tmp_path / "other.json").write_text('{"mainPlaylist": []}')
    assert [is_playlist(tmp_path / each) for each in (name, "other.json")] == [False, True]


SHARES = st.floats(0, 1)
ZONES = st.builds(ZoneState, look=st.none() | st.text(), level=SHARES, on=st.booleans())


@given(SHARES, st.none() | st.text(), st.dictionaries(st.text().map(str.lower), ZONES, max_size=3))
def test_any_state_is_read_as_it_was_written(master, loop, zones):
    state = State(master=master, loop=loop, zones=zones)
    assert read_state(encoded(state)) == state


@given(st.sampled_from([(read_state, STATE_1), (read_captured, CAPTURED_1)]), st.data())
def test_any_damage_is_read_or_refused_by_name(case, data):
    read, text = case
    at = data.draw(st.integers(0, len(text)))
    damaged = text[:at].encode() + data.draw(st.binary(max_size=3)) + text[at + 2 :].encode()
    try:
        read(damaged)
    except InputError as error:
        assert ".json " in str(error)
