"""A remote and a leader with real files and a real player, on a clock that is turned by hand."""

import asyncio
import os
import threading
from datetime import datetime

import pytest

from pixelport.errors import RunError
from pixelport.playback.leader import Leader
from pixelport.playback.player import Player
from pixelport.playback.remote import Remote
from pixelport.protocols.multisync import Action, Blank, Sync
from pixelport.server.services import Scope
from tests.playback.stage import Stage, fail
from tests.shows.makers import fseq_bytes, numbered_frames

CONFIG = '[server]\nname = "porch"\n[playback]\nfolder = "show"\n[[output]]\npixels = 2\n'
ALWAYS = '[[play]]\nfiles = ["own.fseq"]\nstart = "11:00"\nend = "13:00"\n'
FRAMES = numbered_frames(200)
OWN, DARK = b"\7" * 6, bytes(6)


class Rig:
    def __init__(self, folder):
        self.folder = folder / "show"
        self.folder.mkdir()
        self.save("a.fseq", FRAMES)
        self.save("own.fseq", [OWN] * 200)
        self.stage = Stage(folder, CONFIG)
        self.player = Player(self.stage, lambda: datetime(2026, 12, 4, 12))
        self.remote = Remote(self.stage, Scope(fail), self.player)

    def save(self, name, frames):
        (self.folder / name).write_bytes(fseq_bytes(frames))
        os.utime(self.folder / name, (0, 0))

    def hear(self, seconds, action=Action.SYNC, name="a.fseq", sender="10.0.0.1"):
        """The leader began at 0 s."""
        self.remote.hear(Sync(action, name, round(seconds * 40), seconds), sender, 1000 + seconds)

    async def notice(self, seconds, code):
        await self.stage.hold(seconds, lambda: self.stage.notice(code))
        return self.stage.notice(code)


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    await rig.stage.services.start(rig.player)
    yield rig
    rig.remote.close()
    await rig.stage.services.stop_all()
    assert (len(rig.stage.before_flush), rig.stage.notice("service-failed")) == (0, "")


async def test_the_status_says_what_is_followed_and_the_controls_say_why_not(rig):
    rig.hear(2)
    await rig.stage.hold(2, FRAMES[80])
    found = rig.player.status()
    assert [found[key] for key in ("playing", "position_s", "duration_s", "leader")] == [
        *("a.fseq", 2, 5, "10.0.0.1")
    ]
    with pytest.raises(RunError, match=r"follows the MultiSync player 10\.0\.0\.1"):
        rig.player.steer(paused=True)


@pytest.mark.parametrize("name", ["a-porch.fseq", "a_porch.fseq", "A-Porch.FSEQ"])
async def test_a_file_for_this_host_comes_first(rig, name):
    rig.save(name, [OWN] * 200)
    rig.hear(1)
    await rig.stage.hold(1, OWN)
    assert rig.player.status()["playing"] == name


async def test_a_missing_file_is_named_and_joins_once_it_is_there(rig):
    rig.hear(1, name="new\x1b.fseq")
    assert "'new\\x1b.fseq', which is missing" in await rig.notice(1, "bad-sequence")
    rig.save("new\x1b.fseq", FRAMES)
    await rig.stage.hold(2.5, FRAMES[100])
    assert rig.stage.notice("bad-sequence") == ""


async def test_the_fallback_plays_and_the_missing_file_is_still_named(rig):
    rig.save("fallback.fseq", FRAMES)
    rig.hear(1, name="new.fseq")
    await rig.stage.hold(1, FRAMES[40])
    assert "new.fseq" in rig.stage.notice("bad-sequence")


async def test_a_damaged_file_is_a_notice(rig):
    (rig.folder / "a.fseq").write_bytes(b"PSEQ")
    rig.hear(1)
    assert "a.fseq" in await rig.notice(1, "bad-sequence")


@pytest.mark.parametrize("name", ["../outside.fseq", "{folder}/../outside.fseq"])
async def test_a_name_cannot_leave_the_folder(rig, name):
    rig.save("../outside.fseq", FRAMES)
    rig.hear(1, name=name.format(folder=rig.folder))
    assert "missing" in await rig.notice(1, "bad-sequence")
    assert rig.stage.tick(1) == DARK


async def test_many_names_are_opened_one_at_a_time(rig, monkeypatch):
    disk, looks = threading.Event(), []
    monkeypatch.setattr(
        "pixelport.playback.remote.sequences_in", lambda _: looks.append(disk.wait()) or ["a.fseq"]
    )
    for number in range(100):
        rig.hear(1, name=f"{number}.fseq")
    rig.hear(1)
    disk.set()
    await rig.stage.hold(1, FRAMES[40])
    assert len(looks) == 2


async def test_the_hand_wins_over_the_leader_and_the_leader_over_the_schedule(rig):
    rig.save("hand.fseq", [b"\11" * 6] * 40)
    rig.stage.reload(CONFIG + ALWAYS)
    await rig.stage.hold(0, OWN)
    rig.hear(1)
    await rig.stage.hold(1, FRAMES[40])
    rig.player.follow_schedule()
    assert rig.player.status()["scheduled"] is False
    await rig.player.play("hand.fseq")
    await rig.stage.hold(1, b"\11" * 6)
    assert rig.player.status()["leader"] is None
    await rig.stage.hold(2.5, FRAMES[100])
    rig.hear(3, Action.STOP)
    rig.remote.hear(Blank(), "10.0.0.1", 1003)
    await rig.stage.hold(3, OWN)


async def test_a_stop_by_hand_lasts_until_the_next_sequence(rig):
    rig.hear(1)
    await rig.stage.hold(1, FRAMES[40])
    rig.player.halt()
    rig.hear(2)
    for _ in range(20):
        assert rig.stage.tick(2) == DARK
        await asyncio.sleep(0.001)
    rig.hear(3, Action.OPEN)
    rig.hear(3)
    await rig.stage.hold(3, FRAMES[120])


async def test_a_second_player_and_a_silent_one_are_notices(rig):
    rig.hear(1)
    await rig.stage.hold(1, FRAMES[40])
    rig.hear(1.1, sender="10.0.0.2")
    assert rig.stage.notice("two-leaders") == ""
    rig.hear(1.2, name="own.fseq", sender="10.0.0.3")
    assert "10.0.0.3" in rig.stage.notice("two-leaders")
    assert "10.0.0.1" in await rig.notice(4.5, "leader-silent")

    # The first player is mended, and the second is left off.
    rig.hear(4.6)
    await rig.stage.hold(4.6, FRAMES[184])
    assert rig.stage.notice("leader-silent") == ""


async def test_a_leader_sends_a_pause_a_seek_a_skip_and_its_own_end(rig):
    sent, a, own = [], rig.folder / "a.fseq", rig.folder / "own.fseq"
    leader = Leader(rig.stage, Scope(fail), rig.player, sent.append)

    def taken():
        words = [f"{p.action.name} {p.name} {p.frame}" if p != Blank() else "BLANK" for p in sent]
        sent.clear()
        return words

    def start(name, frame):
        return [f"OPEN {name} 0", f"START {name} 0", *[f"SYNC {name} {frame}"] * 3]

    rig.player.play_files([a, own])
    await rig.stage.hold(0, FRAMES[0])
    assert taken() == start("a.fseq", 0)
    rig.player.steer(paused=True, position_s=2)
    await rig.stage.hold(0, FRAMES[80])
    assert taken() == ["STOP a.fseq 0", "BLANK"]
    rig.player.steer(paused=False)
    rig.stage.tick(0)
    assert taken() == start("a.fseq", 80)
    rig.player.steer(position_s=1)
    await rig.stage.hold(0, FRAMES[40])
    assert taken() == ["STOP a.fseq 0", *start("a.fseq", 40)]
    rig.player.skip()
    await rig.stage.hold(0, OWN)
    assert taken() == ["STOP a.fseq 0", *start("own.fseq", 0)]
    leader.close()
    assert taken() == ["STOP own.fseq 0", "BLANK"]
