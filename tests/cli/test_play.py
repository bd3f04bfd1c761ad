import re
import socket
import struct
import subprocess
import sys
import time
from itertools import groupby

import pytest

from tests.cli.invoke import invoke
from tests.shows.makers import fseq_bytes, load_whole, numbered_frames
from tests.support.needs import real_shows
from tests.support.running import COMMAND, frames_in, free_port, loopback_input, wait_for

WIRE = '[[output]]\ndriver = "file"\npath = "wire.bin"\norder = "RGB"\npixels = 2\n'
PLAY = ("play", "a.fseq", "--config", "config.toml")


def in_order(seen, frames):
    """A busy machine may skip a tick, but never shows a wrong frame or goes back."""
    rest = iter(frames)
    return all(frame in rest for frame in dict.fromkeys(seen))


def test_it_plays_to_the_end_then_goes_dark_and_exits(serve, tmp_path):
    frames = numbered_frames(20)
    (tmp_path / "a.fseq").write_bytes(fseq_bytes(frames, "zlib", step_ms=50))
    server = serve(loopback_input("ddp", free_port()) + WIRE, command=PLAY)
    assert server.process.wait(20) == 0
    seen = server.frames("wire.bin", 6)
    lit = [frame for frame in seen if any(frame)]
    assert in_order(lit, frames)
    assert len(set(lit)) > 10
    assert seen[-1] == bytes(6)
    assert re.search(r"0:00 / 0:01 +\d+% +a\.fseq", server.log)


@pytest.mark.parametrize(
    ("takeover", "shown"), [("channels", b"\1\2\3def"), ("all", b"\1\2\3\0\0\0")]
)
def test_a_console_takes_over_and_the_loop_returns(serve, tmp_path, takeover, shown):
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([b"abcdef"] * 4))
    port = free_port()
    config = f'[playback]\ntakeover = "{takeover}"\n' + loopback_input("ddp", port, "timeout = 0.4")
    server = serve(config + WIRE, "--loop", command=PLAY)
    server.wait_frame("wire.bin", b"abcdef")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as console:
        console.sendto(
            struct.pack(">4BIH", 0x41, 0, 0x0B, 1, 0, 3) + b"\1\2\3", ("127.0.0.1", port)
        )
    wait_for(lambda: shown in server.frames("wire.bin", 6))
    server.wait_frame("wire.bin", b"abcdef")
    assert server.stop() == 0


def test_a_programme_plays_from_the_start_past_a_missing_file(serve, tmp_path):
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([b"abcdef"] * 4))
    programme = '[[play]]\nfiles = ["gone.fseq", "a.fseq"]\n'
    server = serve(loopback_input("ddp", free_port()) + WIRE + programme)
    server.wait_frame("wire.bin", b"abcdef")
    assert "bad-sequence" in [notice["code"] for notice in server.status()["notices"]]
    assert server.stop() == 0


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "No such file"),
        (b"", "it is empty"),
        (b"<xsequence>", "not an FSEQ"),
        (fseq_bytes(numbered_frames(9))[:-3], "cut off"),
        (fseq_bytes([b"abc", bytes(9_000_000)]), "inflates past"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_refused_before_the_server_starts(tmp_path, capsys, data, cause):
    if data is not None:
        (tmp_path / "a.fseq").write_bytes(data)
    done = invoke(capsys, "play", tmp_path / "a.fseq", "--config", tmp_path / "none.toml")
    assert done.status == 2
    assert re.search(rf"a\.fseq: .*{cause}", done.err)


def test_damage_far_into_a_file_ends_the_command_when_it_is_reached(serve, tmp_path):
    data = bytearray(fseq_bytes([b"\1" * 8_000_000] * 12, per_block=11))
    data[-len(fseq_bytes([b"\1" * 8_000_000], spare=0)) + 40] ^= 0xFF  # the last block's magic
    (tmp_path / "a.fseq").write_bytes(data)
    server = serve(loopback_input("ddp", free_port()) + WIRE, command=PLAY)
    assert server.process.wait(20) == 2
    assert "error: cannot play a.fseq: the block at frame 11 is damaged" in server.log


def hurried(source, folder):
    """A real sequence at 1 ms a frame, so that the test sees it to its end."""
    data = bytearray(source.read_bytes())
    data[18] = 1
    (folder / "a.fseq").write_bytes(data)
    return load_whole(bytes(data))


@pytest.mark.parametrize(
    "name", ["2016-bare-network/v1", "2020-e131-510/v2-zstd", "fseq/v2-raw", "fseq/v2-sparse"]
)
def test_real_sequences_play(serve, tmp_path, name):
    frames = hurried(real_shows() / f"{name}.fseq", tmp_path)
    size = len(frames[0]) // 3 * 3
    config = loopback_input("ddp", free_port()) + WIRE.replace("= 2", f"= {size // 3}")
    server = serve(config, "--loop", command=PLAY)
    wait_for(lambda: any(map(any, server.frames("wire.bin", size))))
    assert server.stop() == 0
    assert set(server.frames("wire.bin", size)) <= {bytes(size), *(each[:size] for each in frames)}


def test_a_real_show_goes_from_import_to_the_wire(serve, tmp_path, capsys):
    show = real_shows() / "2022-ddp-small"
    frames = hurried(show / "v2-zstd.fseq", tmp_path)
    config = invoke(capsys, "import", "xlights", show, "--part", "WS2812B").out
    config = config.replace('"ddp"', f'"ddp"\nlisten = "127.0.0.1"\nport = {free_port()}')
    for name in ("matrix", "rings"):
        config = config.replace('"preview"', f'"file"\npath = "{name}.bin"', 1)
    server = serve(config, command=PLAY)
    assert server.process.wait(20) == 0

    def grb(levels):
        return [bytes((levels[n + 1], levels[n], levels[n + 2])) for n in range(0, len(levels), 3)]

    # The matrix is at 20%. The ring is reversed, and xLights drops the one that overlaps it.
    matrix = {bytes(round(level / 5) for level in b"".join(grb(frame))) for frame in frames}
    rings = {b"".join(grb(frame[1:82])[::-1]) for frame in frames}
    for name, size, right in (("matrix", 768, matrix), ("rings", 81, rings)):
        seen = set(server.frames(f"{name}.bin", size)) - {bytes(size)}
        assert len(seen) > 3
        assert seen <= right


@pytest.mark.parametrize("truncates", [False, True])
def test_a_loop_plays_on_when_its_file_is_rewritten_in_place(serve, tmp_path, truncates):
    """As scp does it: the new header goes in front of old frames, of another size."""
    path, new = tmp_path / "a.fseq", fseq_bytes([b"uvwxyz!"] * 60, "raw")
    path.write_bytes(fseq_bytes([b"abcdef"] * 80, "raw"))
    server = serve(loopback_input("ddp", free_port()) + WIRE, "--loop", command=PLAY)
    server.wait_frame("wire.bin", b"abcdef")
    with path.open("wb" if truncates else "r+b", buffering=0) as file:
        for at in range(0, len(new), 12):
            file.write(new[at : at + 12])
            time.sleep(0.05)
        file.truncate()
    server.wait_frame("wire.bin", b"uvwxyz")
    assert [frame for frame, _ in groupby(server.frames("wire.bin", 6))][-2:] == [
        b"abcdef",
        b"uvwxyz",
    ]
    assert set(server.frames("wire.bin", 6)) <= {bytes(6), b"abcdef", b"uvwxyz"}
    assert server.stop() == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_it_plays_with_its_standard_streams_closed(tmp_path, closed):
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([b"abcdef"] * 20))
    quiet = "[web]\nenabled = false\n" + loopback_input("ddp", free_port())
    (tmp_path / "config.toml").write_text(quiet + WIRE)
    line = ["sh", "-c", f'exec "$@" {closed}', "sh", *COMMAND, *PLAY]
    assert subprocess.run(line, cwd=tmp_path, timeout=60).returncode == 0
    assert set(frames_in(tmp_path / "wire.bin", 6)) == {bytes(6), b"abcdef"}
