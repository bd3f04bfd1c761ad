import asyncio
import json
import os
from datetime import datetime
from itertools import pairwise

import pytest

from pixelport.errors import InputError, RunError
from pixelport.playback.player import Player
from tests.playback.stage import Stage
from tests.shows.makers import fseq_bytes, numbered_frames

OUTPUT = '[playback]\nfolder = "."\n[[output]]\nname = "roof"\npixels = 2\n'
EVENING = '[[play]]\nfiles = ["a.fseq"]\nstart = "17:00"\nend = "22:00"\n'
FRAMES = numbered_frames(10)
OTHER = b"\7" * 6
DARK = bytes(6)


class Rig:
    def __init__(self, folder):
        (folder / "a.fseq").write_bytes(fseq_bytes(FRAMES, step_ms=50))
        (folder / "b.FSEQ").write_bytes(fseq_bytes([OTHER] * 4, step_ms=25))
        for path in folder.iterdir():
            os.utime(path, (0, 0))  # or each would be given a moment, in case it is being copied
        self.stage = Stage(folder, OUTPUT)
        self.now = datetime(2026, 12, 4, 12)
        self.player = Player(self.stage, lambda: self.now)

    def at(self, moment):
        self.now = datetime.fromisoformat(f"2026-12-{moment}")
        self.player.follow_schedule()
        return self.player.status()["playing"]


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    await rig.stage.services.start(rig.player)
    yield rig
    await rig.stage.services.stop_all()
    assert (len(rig.stage.before_flush), rig.stage.notice("service-failed")) == (0, "")


async def test_frames_follow_the_clock_then_it_goes_dark(rig):
    await rig.player.play("a.fseq")
    for tick in range(20):
        await rig.stage.hold(tick / 40, FRAMES[tick // 2])
    assert rig.player.status() == {
        "playing": "a.fseq",
        "position_s": 0.45,
        "duration_s": 0.5,
        "loop": False,
        "scheduled": False,
        "leader": None,
        "paused": False,
        "song": None,
        "volume": 100,
        "next": None,
        "next_show": None,
        "due": None,
        "held": False,
        "ends_server": False,
    }
    await rig.stage.hold(0.5, DARK)
    assert (rig.player.status()["playing"], len(rig.stage.before_flush)) == (None, 0)


async def test_a_loop_has_no_gap_and_no_drift_even_across_a_stall(rig, tmp_path):
    rig.player.play_files([tmp_path / "a.fseq", tmp_path / "b.FSEQ"], loop=True)
    for seconds, frame in ((0, FRAMES[0]), (0.5, OTHER), (0.6, FRAMES[0]), (60.35, FRAMES[7])):
        await rig.stage.hold(seconds, frame)
    await rig.stage.hold(60.4, FRAMES[8])


async def test_mpv_is_started_only_for_a_schedule_or_a_song(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))  # so that each try to start it is a notice
    config = OUTPUT.replace("[playback]", "[playback]\naudio = true")
    rig.stage.reload(config)
    await rig.player.play("a.fseq")
    await rig.stage.hold(0, FRAMES[0])
    assert (len(asyncio.all_tasks()), rig.stage.notices.current()) == (1, [])
    (tmp_path / "a.wav").touch()
    await rig.player.play("a.fseq")
    await rig.stage.hold(0, lambda: rig.stage.notice("no-sound"))
    rig.stage.reload(OUTPUT)
    await rig.stage.hold(0, lambda: not rig.stage.notice("no-sound"))
    rig.player.halt()
    rig.stage.reload(config + EVENING)
    await rig.stage.hold(0, lambda: rig.stage.notice("no-sound"))


async def test_a_share_of_a_sparse_file_and_the_strings_that_it_misses(rig, tmp_path):
    (tmp_path / "s.fseq").write_bytes(fseq_bytes([b"abcdef"], ranges=[(98, 5), (104, 1)]))
    more = '[[output]]\nname = "gate"\npixels = 1\n'
    config = OUTPUT.replace("pixels = 2", "pixels = 1") + more
    rig.stage.reload(config.replace('"."', '"."\nfirst_channel = 101'))
    await rig.player.play("s.fseq")
    await rig.stage.hold(0, b"cde\0f\0")
    assert "does not cover 'gate':" in rig.stage.notice("uncovered-strings")
    rig.stage.reload(config.replace('"."', '"."\nfirst_channel = 103'))
    assert rig.stage.tick(0) == b"e\0f\0\0\0"
    rig.player.halt()
    assert rig.stage.notices.current() == []


async def test_only_the_folders_sequences_can_be_asked_for(rig, tmp_path):
    (tmp_path / "._a.fseq").write_text("resource fork")
    (tmp_path / "bad.fseq").write_text("not a sequence")
    assert await rig.player.sequences() == ["a.fseq", "b.FSEQ", "bad.fseq"]
    await rig.player.play("a.fseq")
    for name in (f"../{tmp_path.name}/a.fseq", str(tmp_path / "a.fseq"), "", "bad.fseq"):
        with pytest.raises(InputError, match=r"no sequence|not an FSEQ"):
            await rig.player.play(name)
    assert rig.player.status()["playing"] == "a.fseq"
    rig.stage.reload("[[output]]\npixels = 2")
    assert await rig.player.sequences() == []
    with pytest.raises(InputError, match="no folder"):
        await rig.player.play("a.fseq")


async def test_a_programme_plays_in_its_hours_only(rig):
    rig.stage.reload(OUTPUT + EVENING)
    assert [rig.at("04 16:59"), rig.at("04 17:00")] == [None, "a.fseq"]
    await rig.stage.hold(0, FRAMES[0])
    rig.stage.reload(OUTPUT + EVENING)
    await rig.stage.hold(0.6, FRAMES[2])
    assert rig.player.status()["scheduled"]
    assert (rig.at("04 22:00"), rig.stage.tick(1)) == (None, DARK)


async def test_a_request_goes_first_and_a_halt_lasts_until_the_next_hours(rig):
    rig.stage.reload(OUTPUT + EVENING)
    await rig.player.play("b.FSEQ")
    assert rig.at("04 18:00") == "b.FSEQ"
    await rig.stage.hold(0, OTHER)
    await rig.stage.hold(0.1, DARK)
    assert rig.at("04 18:01") == "a.fseq"
    rig.player.halt()
    assert [rig.at("04 18:02"), rig.at("05 17:00")] == [None, "a.fseq"]


async def test_a_programme_that_plays_once_gives_way_to_the_next(rig):
    once = '[[play]]\nfiles = ["b.FSEQ"]\nstart = "19:00"\nloop = false\n'
    rig.stage.reload(OUTPUT + once + EVENING)
    assert rig.at("04 18:00") == "a.fseq"
    rig.at("04 19:00")
    await rig.stage.hold(0, OTHER)
    assert rig.player.status()["playing"] == "b.FSEQ"
    await rig.stage.hold(0.1, DARK)
    assert [rig.at("04 19:01"), rig.at("04 23:00"), rig.at("05 19:00")] == [
        "a.fseq",
        None,
        "b.FSEQ",
    ]


async def test_a_loop_runs_on_through_midnight(rig):
    rig.stage.reload(OUTPUT + '[[play]]\nfiles = ["a.fseq"]')
    await rig.stage.hold(0, FRAMES[0])
    rig.at("05 00:00")
    await rig.stage.hold(0.2, FRAMES[4])


async def test_a_broken_file_is_a_notice_and_the_rest_play(rig, tmp_path):
    (tmp_path / "cut.fseq").write_bytes(fseq_bytes(FRAMES)[:-1])
    rig.stage.reload(OUTPUT + '[[play]]\nfiles = ["cut.fseq", "a.fseq"]')
    await rig.stage.hold(0, FRAMES[0])
    assert "cut off" in rig.stage.notice("bad-sequence")
    rig.stage.reload(OUTPUT)
    assert (rig.stage.notices.current(), rig.stage.tick(0)) == ([], DARK)


async def test_a_missing_file_is_looked_for_again(rig, tmp_path):
    rig.stage.reload(OUTPUT + '[[play]]\nfiles = ["late.fseq"]')
    await rig.stage.hold(0, lambda: not rig.stage.before_flush)
    assert "late.fseq: No such file" in rig.stage.notice("bad-sequence")
    (tmp_path / "b.FSEQ").rename(tmp_path / "late.fseq")
    assert [rig.at("04 12:00:01"), rig.at("04 12:00:12")] == [None, "late.fseq"]
    await rig.stage.hold(12, OTHER)
    assert rig.stage.notices.current() == []


async def test_the_schedule_is_followed_with_nobody_asking(rig):
    rig.stage.reload(OUTPUT + EVENING)
    rig.now = datetime(2026, 12, 4, 18)
    async with asyncio.timeout(5):
        await rig.stage.hold(0, FRAMES[0])


async def test_a_table_whose_file_is_missing_does_not_disturb_the_next(rig, tmp_path):
    rig.stage.reload(OUTPUT + '[[play]]\nfiles = ["late.fseq"]\n[[play]]\nfiles = ["a.fseq"]')
    await rig.stage.hold(0, FRAMES[0])
    for step, moment in enumerate(("12:00:11", "12:00:22"), 1):
        assert rig.at(f"04 {moment}") == "a.fseq"
        assert len(rig.stage.before_flush) == 2  # the missing file is being tried
        seen = set()
        await rig.stage.hold(
            step / 10,
            lambda seen=seen: (
                seen.add(rig.stage.canvas().tobytes()) or len(rig.stage.before_flush) == 1
            ),
        )
        assert seen == {FRAMES[2 * step]}
    (tmp_path / "b.FSEQ").rename(tmp_path / "late.fseq")
    rig.at("04 12:00:33")
    await rig.stage.hold(0.2, OTHER)
    assert (rig.player.status()["playing"], len(rig.stage.before_flush)) == ("late.fseq", 1)


def write(path, *arguments, **options):
    path.write_bytes(fseq_bytes(*arguments, **options))
    os.utime(path, (0, 0))


@pytest.mark.parametrize("kind", ["raw", "zstd", "zlib"])
async def test_it_seeks_both_ways_and_pauses(rig, tmp_path, kind):
    frames = [number.to_bytes(6, "big") for number in range(1, 8001)]
    write(tmp_path / "long.fseq", frames, kind, per_block=500)
    await rig.player.play("long.fseq")
    await rig.stage.hold(0, frames[0])
    for position, number in ((150, 6000), (2, 80), (2.05, 82), (199.975, 7999), (0, 0)):
        rig.player.steer(position_s=position)
        await rig.stage.hold(0, frames[number])
    await rig.stage.hold(1, frames[40])
    rig.player.steer(paused=True)
    assert (rig.stage.tick(500), rig.player.status()["paused"]) == (frames[40], True)
    rig.player.steer(position_s=100)
    await rig.stage.hold(600, frames[4000])
    rig.player.steer(paused=False)
    await rig.stage.hold(600.05, frames[4002])


async def test_a_refused_change_changes_nothing(rig):
    with pytest.raises(RunError, match="play one first"):
        rig.player.steer(paused=True, volume=5)
    await rig.player.play("a.fseq")
    await rig.stage.hold(0, FRAMES[0])
    with pytest.raises(InputError, match=r"use 0 to under 0\.5"):
        rig.player.steer(position_s=0.5, paused=True, volume=5)
    assert [rig.player.status()[key] for key in ("paused", "volume")] == [False, 100]


async def test_skip_and_a_loop_that_is_turned_on_and_off(rig, tmp_path):
    rig.player.play_files([tmp_path / "a.fseq", tmp_path / "b.FSEQ"])
    await rig.stage.hold(0, FRAMES[0])
    await rig.stage.hold(0, lambda: rig.player.status()["next"] == "b.FSEQ")
    rig.player.skip()
    await rig.stage.hold(0.05, OTHER)
    await asyncio.sleep(0.05)  # the end of the list is found ahead
    rig.player.steer(loop=True)
    await rig.stage.hold(0.15, FRAMES[0])
    await rig.stage.hold(0.65, OTHER)
    await asyncio.sleep(0.05)  # and so is the next round
    rig.player.steer(loop=False)
    await rig.stage.hold(0.75, DARK)


async def test_the_last_sequence_plays_out_and_the_next_table_waits(rig):
    late = '[[play]]\nfiles = ["b.FSEQ"]\nstart = "22:00"\n'
    rig.stage.reload(OUTPUT + EVENING + "finish = true\n" + late)
    rig.at("04 21:59")
    assert rig.player.status()["next_show"]["name"] == "b.FSEQ"
    await rig.stage.hold(0, FRAMES[0])
    assert rig.at("04 22:00") == "a.fseq"
    await rig.stage.hold(0.45, FRAMES[9])
    await rig.stage.hold(0.5, OTHER)


async def test_the_schedule_is_resumed_after_a_stop_or_a_request(rig):
    rig.stage.reload(OUTPUT + EVENING)
    assert rig.at("04 12:00") is None
    with pytest.raises(RunError, match="no hours just now"):
        rig.player.resume_schedule()
    assert rig.at("04 21:00") == "a.fseq"
    rig.player.halt()
    assert rig.at("04 21:01") is None
    assert (rig.player.status()["held"], rig.player.status()["due"]["name"]) == (True, "a.fseq")
    rig.player.resume_schedule()
    assert (rig.at("04 21:02"), rig.player.status()["held"]) == ("a.fseq", False)
    await rig.player.play("b.FSEQ", loop=True)
    rig.player.resume_schedule()
    await rig.stage.hold(0, FRAMES[0])
    rig.player.resume_schedule()  # a second press does not start the song again
    await rig.stage.hold(0.45, FRAMES[9])


async def test_a_shuffled_playlist_plays_each_once_a_round_and_is_read_again(rig, tmp_path):
    def upload(numbers):
        entries = [{"type": "sequence", "sequenceName": f"{n}.fseq"} for n in numbers]
        (tmp_path / "eve.json").write_text(json.dumps({"random": 1, "mainPlaylist": entries}))

    async def play(count):
        seen = []
        for _ in range(count):
            await rig.stage.hold(0, lambda: rig.player.cue)
            seen.append(rig.stage.tick(0)[0])
            rig.player.skip()
        return seen

    for number in range(1, 6):
        write(tmp_path / f"{number}.fseq", [bytes([number] * 6)] * 100)
    upload([1, 2, 3, 4])
    rig.stage.reload(OUTPUT + '[[play]]\nplaylist = "eve"')
    rounds = [await play(4) for _ in range(12)]
    assert {tuple(sorted(each)) for each in rounds} == {(1, 2, 3, 4)}
    assert len(set(map(tuple, rounds))) > 1
    assert all(one[-1] != other[0] for one, other in pairwise(rounds))
    upload([5])
    assert await play(2) == [5, 5]


async def test_brightness_spares_a_fixtures_movement_and_keeps_16_bit_levels_whole(rig, tmp_path):
    write(tmp_path / "c.fseq", [bytes([200, 100, 2, 0x01, 0x02, 90, 80, 70])] * 4)
    strings = ("pixels = 1", 'format = "mono16"\npixels = 1', 'format = "raw"\nchannels = 3')
    output = "[[output]]\n" + "".join(f"[[output.string]]\n{keys}\n" for keys in strings)
    play = '[[play]]\nfiles = ["c.fseq"]\nbrightness = 50\nvolume = 30'
    rig.stage.reload(f"{output}dimmers = [2]\n{play}")
    await rig.stage.hold(0, bytes([100, 50, 1, 0x00, 0x81, 90, 40, 70]))
    assert rig.player.status()["volume"] == 30
