"""The notice for a sequence that was rendered before an update moved the show's channels."""

import os
import struct
from datetime import UTC, datetime

import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.playback.player import Player
from tests.playback.stage import Stage
from tests.shows.makers import fseq_bytes

MOVED = datetime(2024, 11, 2, 18, tzinfo=UTC).timestamp()
KEYS = 'show_channels = 6\nchannels_moved = "2024-11-02T18:00:00Z"\n'


def config(keys):
    return f'[playback]\nfolder = "."\n{keys}[[output]]\npixels = 2\n'


@pytest.mark.parametrize(
    ("keys", "channels", "in_header", "on_disk", "words"),
    [
        (KEYS, 9, None, MOVED + 5, "has 9 channels, and the show now has 6"),
        (KEYS, 8, None, MOVED + 5, None),
        (KEYS, 6, None, MOVED - 5, "before channels moved on 2024-11-02"),
        (KEYS, 6, MOVED - 5, MOVED + 5, "before channels moved"),
        (KEYS, 6, MOVED + 5, MOVED - 5, None),
        ("", 9, MOVED - 5, MOVED - 5, None),
    ],
)
async def test_a_longer_or_older_sequence(tmp_path, keys, channels, in_header, on_disk, words):
    data = bytearray(fseq_bytes([b"\7" * channels] * 4))
    if in_header:
        struct.pack_into("<Q", data, 24, int(in_header * 10**6))
    (tmp_path / "a.fseq").write_bytes(data)
    os.utime(tmp_path / "a.fseq", (on_disk, on_disk))
    stage = Stage(tmp_path, config(keys))
    await stage.services.start(player := Player(stage))
    await player.play("a.fseq")
    await stage.hold(0, b"\7" * 6)
    notice = stage.notice("stale-sequence")
    await stage.services.stop_all()
    assert (words in notice and "render it again" in notice) if words else notice == ""
    assert stage.notices.current() == []


@pytest.mark.parametrize("fix", ["render it again", "remove"])
async def test_either_fix_clears_the_notice(tmp_path, fix):
    def render(level, at):
        (tmp_path / "a.fseq").write_bytes(fseq_bytes([bytes([level] * 6)] * 4))
        os.utime(tmp_path / "a.fseq", (at, at))

    render(7, MOVED - 5)
    stage = Stage(tmp_path, config(KEYS))
    await stage.services.start(player := Player(stage))
    await player.play("a.fseq")
    await stage.hold(0, b"\7" * 6)
    notice = stage.notice("stale-sequence")
    assert fix in notice
    if fix == "remove":
        kept = [line for line in KEYS.splitlines(True) if line.split()[0] not in notice]
        stage.reload(config("".join(kept)))
    render(8, MOVED - 5 if fix == "remove" else MOVED + 5)
    await player.play("a.fseq")
    await stage.hold(0, b"\10" * 6)
    assert stage.notice("stale-sequence") == ""
    await stage.services.stop_all()


def test_a_time_that_is_none_is_refused():
    with pytest.raises(ConfigError, match=r"channels_moved.*is not a time"):
        parse_plan(config('channels_moved = "last week"\n'))
