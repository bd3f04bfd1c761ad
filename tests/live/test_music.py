"""The real mpv, heard through a PulseAudio null sink. bench/music.py measures the timing."""

import contextlib
import os
import shutil
import signal
import socket
import tempfile
import time
from pathlib import Path

import pytest

from tests.shows.makers import fseq_bytes
from tests.support.ear import Ear, write_clicks
from tests.support.needs import need_program
from tests.support.running import free_port, loopback_input, wait_for
from tests.web.conftest import ask

SECONDS = 120


@pytest.fixture
def ear():
    need_program("mpv", "pulseaudio", "parec")
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Ear(Path(folder))) as ear:
        yield ear


@pytest.fixture
def show(serve, tmp_path, ear):
    """Plays a sequence whose frames are their own numbers."""

    def start(media="C:\\Music\\Song.wav", keys="", prefix=()):
        frames = [number.to_bytes(3, "big") for number in range(SECONDS * 40)]
        (tmp_path / "a.fseq").write_bytes(fseq_bytes(frames, "raw", media=media))
        config = loopback_input("ddp", free_port()) + (
            f'[playback]\naudio = true\n{keys}\n[[play]]\nfiles = ["a.fseq"]\n'
            '[[output]]\ndriver = "file"\npath = "wire"\norder = "RGB"\npixels = 1\n'
        )
        return serve(config, prefix=(*ear.prefix, *prefix))

    return start


def number(server):
    return int.from_bytes(server.frames("wire", 3)[-1], "big")


def plays_on(server):
    first = number(server)
    return wait_for(lambda: number(server) > first + 10)


def hears_more(ear):
    count = len(ear.clicks)
    return wait_for(lambda: len(ear.clicks) > count + 1, 20)


def children(server):
    threads = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    return [int(pid) for each in threads for pid in each.read_text().split()]


def notices(server):
    return {each["code"]: each["text"] for each in server.status()["notices"]}


def test_the_song_seeks_pauses_and_fades_with_the_sequence(show, ear, tmp_path):
    # Silence up to 60 s, so a click proves that the song was sought too.
    write_clicks(tmp_path / "song.wav", [60 + n / 2 for n in range(100)], SECONDS)
    server = show()
    wait_for(lambda: server.status()["playback"]["song"] == "song.wav", 20)
    assert (plays_on(server), ear.clicks) == (True, [])
    ask(server, "PATCH", "/api/playback", {"position_s": 60})
    assert hears_more(ear) and number(server) > 2400
    full = ear.clicks[-1][1]
    ask(server, "PATCH", "/api/playback", {"volume": 50})
    wait_for(lambda: ear.clicks[-1][1] < full / 2)

    ask(server, "PATCH", "/api/playback", {"paused": True})
    wait_for(lambda: server.status()["playback"]["song"] is None)
    time.sleep(0.5)  # for what is on its way
    held = number(server), len(ear.clicks)
    time.sleep(1.2)
    assert (number(server), len(ear.clicks)) == held
    ask(server, "PATCH", "/api/playback", {"paused": False})
    assert hears_more(ear) and plays_on(server)

    (mpv,) = children(server)
    server.kill()
    state = Path(f"/proc/{mpv}/stat")
    wait_for(lambda: not state.exists() or ") Z" in state.read_text())


def test_the_lights_play_on_and_the_song_rejoins_when_mpv_dies_or_hangs(show, ear, tmp_path):
    write_clicks(tmp_path / "song.wav", [n / 2 for n in range(200)], SECONDS)
    server = show()
    for fault, said in ((signal.SIGKILL, "has quit"), (signal.SIGSTOP, "stopped answering")):
        assert hears_more(ear)
        wait_for(lambda: not notices(server))
        os.kill(*children(server), fault)
        assert plays_on(server)
        server.wait_log(said)
    assert hears_more(ear)
    numbers = [int.from_bytes(frame, "big") for frame in server.frames("wire", 3)]
    assert numbers == sorted(numbers)
    assert server.stop() == 0


@pytest.mark.parametrize(
    ("fault", "code", "said"),
    [
        ("no mpv", "no-sound", "apt install mpv"),
        ("no device", "no-sound", "audio_device"),
        ("no file", "missing-song", "'Song.wav'"),
        ("no song", "no-sound", "copy it again"),
    ],
)
def test_the_lights_play_without_sound_and_the_advice_brings_it_back(
    show, ear, tmp_path, fault, code, said
):
    clicks = [n / 2 for n in range(200)]
    if fault != "no file":
        write_clicks(tmp_path / "song.wav", clicks, SECONDS)
    if fault == "no song":
        (tmp_path / "song.wav").write_bytes(bytes(range(256)))
    server = show(
        keys='audio_device = "alsa/absent"' * (fault == "no device"),
        prefix=[f"PATH={tmp_path}"] * (fault == "no mpv"),
    )
    wait_for(lambda: said in notices(server).get(code, ""), what=lambda: server.log)
    assert (plays_on(server), ear.clicks) == (True, [])

    if fault == "no mpv":
        (tmp_path / "mpv").symlink_to(shutil.which("mpv"))
    elif fault == "no device":
        config = tmp_path / "config.toml"
        config.write_text(config.read_text().replace("alsa/absent", "pulse/ear"))
        ask(server, "POST", "/api/reload")
    else:
        write_clicks(tmp_path / "new", clicks, SECONDS)
        (tmp_path / "new").replace(tmp_path / "song.wav")
    if fault == "no file":
        ask(server, "POST", "/api/playback/skip")  # a song is looked for as its sequence begins
    assert hears_more(ear)
    wait_for(lambda: not notices(server))


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n{folder}/other.wav\n{url}\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:9,\n{url}\n",
        "# mpv EDL v0\nother.wav\n",
        "ffconcat version 1.0\nfile other.wav\n",
        "[playlist]\nFile1={url}\n",
        'FILE "other.wav" WAVE\n  TRACK 01 AUDIO\n    INDEX 01 00:00:00\n',
    ],
    ids=["m3u", "hls", "edl", "concat", "pls", "cue"],
)
def test_mpv_follows_nothing_inside_a_song(show, ear, tmp_path, text):
    write_clicks(tmp_path / "other.wav", [n / 4 for n in range(30)], 10)
    with socket.create_server(("127.0.0.1", 0)) as own:
        url = f"http://127.0.0.1:{own.getsockname()[1]}/a.mp3"
        (tmp_path / "-song.mp3").write_text(text.format(folder=tmp_path, url=url))
        server = show("-song.mp3")
        wait_for(lambda: "cannot play it" in server.log, what=lambda: server.log)
        own.setblocking(False)
        with pytest.raises(BlockingIOError):
            own.accept()
    assert ear.clicks == []
