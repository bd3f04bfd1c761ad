import signal
import socket
import struct
import sys

import pytest

from tests.cli.invoke import invoke
from tests.shows.makers import load_whole, numbered_frames
from tests.support.needs import need_program
from tests.support.running import free_port, loopback_input, wait_for

WIRE = (
    '[playback]\nfirst_channel = 31\n[[output]]\ndriver = "file"\npath = "wire.bin"\npixels = 2\n'
)
RECORD = ("record", "a.fseq", "--config", "config.toml")


def changes(frames):
    return [frame for frame in dict.fromkeys(frames) if any(frame)]


def test_record_then_play_gives_the_same_bytes(serve, tmp_path):
    port = free_port()
    config = loopback_input("ddp", port) + WIRE
    (tmp_path / "a.fseq").write_text("old")
    server = serve(config, "--force", "--wait", command=RECORD)
    server.wait_log("Waiting for the first frame")
    frames = numbered_frames(4)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as console:
        for frame in frames:
            console.sendto(
                struct.pack(">4BIH", 0x41, 0, 0x0B, 1, 0, 6) + frame, ("127.0.0.1", port)
            )
            grb = bytes(frame[n] for n in (1, 0, 2, 4, 3, 5))
            wait_for(lambda grb=grb: server.frames("wire.bin", 6).count(grb) >= 6)
    assert server.stop(signal.SIGINT) == 0
    assert changes(load_whole((tmp_path / "a.fseq").read_bytes())) == frames
    live = changes(server.frames("wire.bin", 6))
    (tmp_path / "wire.bin").unlink()
    assert serve(config, command=("play", "a.fseq")).process.wait(20) == 0
    assert changes(server.frames("wire.bin", 6)) == live


def test_a_set_length(serve, tmp_path):
    server = serve(loopback_input("ddp", free_port()) + WIRE, "--seconds", 0.3, command=RECORD)
    assert server.process.wait(20) == 0
    assert "a.fseq: 12 frames, 0.3 s" in server.log
    assert load_whole((tmp_path / "a.fseq").read_bytes()) == [bytes(6)] * 12


def test_a_killed_recording_still_opens(serve, tmp_path):
    server, path = (
        serve(loopback_input("ddp", free_port()) + WIRE, command=RECORD),
        tmp_path / "a.fseq",
    )
    wait_for(lambda: path.exists() and any(path.read_bytes()[14:18]))
    server.kill()
    assert len(load_whole(path.read_bytes())) >= 10


@pytest.mark.skipif(sys.platform != "linux", reason="limits a file's size with prlimit")
def test_a_disk_that_takes_no_more_ends_the_recording_and_not_the_lights(serve, tmp_path):
    need_program("prlimit")
    config = loopback_input("ddp", free_port()) + "[[output]]\npixels = 2\n"
    # The header takes 32,816 bytes, and the first block fewer than 30.
    limited = ("env", "PYTHONDONTWRITEBYTECODE=1", "prlimit", "--fsize=32850")
    server = serve(config, command=RECORD, prefix=limited)
    server.wait_log("recording-failed", 20)
    frames = server.status()["outputs"][0]["frames"]
    wait_for(lambda: server.status()["outputs"][0]["frames"] > frames + 10)
    assert server.stop() == 1
    assert "error: cannot write a.fseq: File too large. The first 0.2 s are saved" in server.log
    assert len(load_whole((tmp_path / "a.fseq").read_bytes())) == 10


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.fseq", (), "add --force"),
        (".", ("--force",), "is not a file"),
        ("b.fseq", ("--seconds", "0"), "more than 0"),
        ("b.fseq", ("--seconds", "nan"), "more than 0"),
    ],
)
def test_refusals(tmp_path, capsys, name, options, words):
    (tmp_path / "a.fseq").write_text("mine")
    done = invoke(capsys, "record", tmp_path / name, "--config", tmp_path / "none.toml", *options)
    assert (done.status, (tmp_path / "a.fseq").read_text()) == (2, "mine")
    assert words in done.err
