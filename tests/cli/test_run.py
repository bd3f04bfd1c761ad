"""The whole process, through sockets, signals and files."""

import os
import re
import signal
import socket
import sys
import time

import pytest

from tests.support.packets import artdmx, ddp, e131, send
from tests.support.running import free_port, loopback_input, pixelport, wait_for

LISTING_IMPORTS = ("env", "PYTHONVERBOSE=1")


def file_output(name="out", keys="", pixels=1):
    return (
        f'[[output]]\nname = "{name}"\ndriver = "file"\npath = "{name}.bin"\npart = "WS2812C"\n'
        f"pixels = {pixels}\nstart_channel = 1\n{keys}\n"
    )


def states(server):
    return {output["name"]: output["state"] for output in server.status()["outputs"]}


def test_a_plain_run_imports_neither_the_parser_nor_a_service_that_it_does_not_use(serve):
    server = serve(loopback_input("e131", free_port()) + file_output(), prefix=LISTING_IMPORTS)
    imported = re.findall(r"^import '([\w.]+)'", server.log, re.MULTILINE)
    assert "pixelport.web.dashboard" in imported
    unused = ("typer", "pydantic", "tomlkit", "zstandard", "astral", "aiomqtt", "zeroconf")
    unused += ("paho", "pixelport.integrations.mqtt", "pixelport.integrations.mdns")
    assert [name for name in imported if name.startswith(unused)] == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_black_then_data_then_black(serve, number):
    port = free_port()
    server = serve(loopback_input("e131", port) + file_output())
    assert f"127.0.0.1:{port}. In the sender, enter 127.0.0.1, universe 1 of 510" in server.log
    send(port, b"junk", e131([1, 2, 3], name="desk\x1b[2J\n"))
    server.wait_frame("out.bin", [2, 1, 3])
    status = server.status()
    assert (status["inputs"][0]["packets"], status["inputs"][0]["rejected"]) == (2, 1)
    assert (status["sources"][0]["address"], status["sources"][0]["priority"]) == ("127.0.0.1", 100)
    assert server.stop(number) == 0
    frames = server.frames("out.bin", 3)
    assert (frames[0], frames[-2], frames[-1]) == (bytes(3), b"\2\1\3", bytes(3))
    assert '"desk\\x1b[2J\\n" (E1.31 from 127.0.0.1) started' in server.log


def test_the_demo_plays_under_live_input(serve):
    port = free_port()
    server = serve(loopback_input("ddp", port, "timeout = 0.3") + file_output(), "--demo")
    wait_for(lambda: len(set(server.frames("out.bin", 3))) > 3)
    send(port, ddp([0, 0, 0]))
    server.wait_frame("out.bin", [0, 0, 0])
    server.wait_log("stopped")
    wait_for(lambda: any(server.frames("out.bin", 3)[-1]))


def test_each_output_has_its_own_answer_to_a_loss(serve):
    port = free_port()
    outputs = "".join(file_output(n, f'on_loss = "{n}"') for n in ("hold", "black", "fade", "look"))
    settings = '[server]\nfade_time = 0.3\nlook = "000009"\n'
    server = serve(settings + loopback_input("artnet", port, "timeout = 0.3") + outputs)
    send(port, artdmx([200] * 3))
    server.wait_frame("look.bin", [0, 0, 9])
    server.wait_frame("fade.bin", [0, 0, 0])
    assert len(set(server.frames("fade.bin", 3))) > 3
    assert set(server.frames("black.bin", 3)) == {bytes(3), bytes([200] * 3)}
    assert [server.frames(f"{n}.bin", 3)[-1][0] for n in ("hold", "black")] == [200, 0]


def test_a_port_in_use_is_named(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        (tmp_path / "config.toml").write_text(loopback_input("ddp", port) + file_output())
        result = pixelport("run", cwd=tmp_path)
    assert result.returncode == 1
    assert f"port {port}: the port is in use, most likely by another pixelport" in result.stderr


def test_a_wrong_config_is_exit_status_2(tmp_path):
    (tmp_path / "show.toml").write_text('[[output]]\npart = "WS2851"\npixels = 0')
    result = pixelport("run", "show.toml", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.split(": ")[1] for line in result.stderr.splitlines()] == [
        "show.toml:2",
        "show.toml:3",
    ]


def test_reload_keeps_levels_and_refuses_a_bad_config(serve):
    port = free_port()
    base = loopback_input("artnet", port) + file_output("same")
    server = serve(base + file_output("edited") + file_output("removed"))
    send(port, artdmx([100, 100, 100]))
    server.wait_frame("removed.bin", [100] * 3)
    server.write_config(
        base + file_output("edited", "brightness = 50") + file_output("new", "", 200)
    )
    server.process.send_signal(signal.SIGHUP)
    server.wait_frame("new.bin", [100] * 3 + [0] * 597)
    server.wait_frame("edited.bin", [50] * 3)
    server.wait_frame("removed.bin", [0] * 3)
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        busy = loopback_input("ddp", taken.getsockname()[1]) + file_output("same")
        for config, reason in ((base + "gama = 2", "did you mean gamma"), (busy, "port is in use")):
            server.write_config(config)
            server.process.send_signal(signal.SIGHUP)
            server.wait_log(reason)
    status = server.status()
    assert [notice["code"] for notice in status["notices"]] == ["reload-refused"]
    assert (
        status["clock"]["ticks"] - status["outputs"][0]["frames"]
        <= 1 + status["outputs"][0]["skipped_frames"]
    )
    frames = server.frames("same.bin", 3)
    assert set(frames[frames.index(bytes([100] * 3)) :]) == {bytes([100] * 3)}
    send(port, artdmx([7, 7, 7]))
    server.wait_frame("same.bin", [7] * 3)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_broken_devices_affect_nothing_else_and_come_back(serve, tmp_path):
    for name in ("unread", "stuck"):
        os.mkfifo(tmp_path / f"{name}.bin")
    (tmp_path / "full.bin").symlink_to("/dev/full")
    stuck = os.open(tmp_path / "stuck.bin", os.O_RDONLY | os.O_NONBLOCK)
    port = free_port()
    outputs = "".join(file_output(name) for name in ("good", "unread", "full", "late/out"))
    server = serve(loopback_input("ddp", port) + outputs + file_output("stuck", "", 10_000))
    broken = {"unread": "error", "full": "error", "late/out": "error", "stuck": "stalled"}
    wait_for(lambda: states(server) == {"good": "ok", **broken})
    server.wait_log("No space left")
    send(port, ddp([5, 5, 5]))
    server.wait_frame("good.bin", [5, 5, 5])
    (tmp_path / "late").mkdir()
    server.wait_frame("late/out.bin", [5, 5, 5])
    with (tmp_path / "unread.bin").open("rb") as fifo:
        assert fifo.read(3) == b"\5\5\5"  # the newest frame, with no backlog
    assert server.stop() == 0
    assert server.frames("good.bin", 3)[-1] == bytes(3)
    os.close(stuck)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_leaves_only_whole_frames(serve, tmp_path):
    config = loopback_input("ddp", free_port()) + file_output(pixels=1000)
    server = serve(config, prefix=("prlimit", "--fsize=10000"))
    wait_for(lambda: states(server) == {"out": "error"})
    server.stop()
    assert (tmp_path / "out.bin").stat().st_size == 9000


def test_a_stalled_output_keeps_its_share_of_the_supply(serve, tmp_path):
    os.mkfifo(tmp_path / "stuck.bin")
    stuck = os.open(tmp_path / "stuck.bin", os.O_RDONLY | os.O_NONBLOCK)
    port = free_port()
    keys = 'supply = "psu"\ndither = true\ngamma = 2.2'
    outputs = file_output("stuck", keys, 400) + file_output("other", keys, 400).replace(
        "start_channel = 1\n", ""
    )
    supply = '[[supply]]\nname = "psu"\nvolts = 5\namps = 4.9\n'  # idle, and 3/4 of one output
    server = serve(supply + loopback_input("ddp", port, "timeout = 60") + outputs)
    send(port, ddp([255] * 1200 + [0] * 1200))
    wait_for(lambda: states(server)["stuck"] == "stalled")
    send(port, ddp([0] * 1200 + [255] * 1200))
    server.wait_frame("other.bin", bytes(1200))
    wait_for(lambda: server.status()["outputs"][1]["power_scale"] < 0.01)
    os.set_blocking(stuck, True)
    wait_for(lambda: os.read(stuck, 2**20) and server.frames("other.bin", 1200)[-1][0] == 191)
    assert server.status()["supplies"][0]["amps"] == pytest.approx(4.9, abs=0.02)
    os.close(stuck)


def test_after_a_pause_the_newest_frame_shows_with_no_backlog(serve):
    port = free_port()
    server = serve(loopback_input("e131", port) + file_output())
    send(port, e131([1] * 3, seq=1))
    server.wait_frame("out.bin", [1] * 3)
    server.process.send_signal(signal.SIGSTOP)
    time.sleep(0.1)
    before = len(server.frames("out.bin", 3))
    send(port, *[e131([n] * 3, seq=n) for n in range(2, 100)])
    time.sleep(0.5)
    server.process.send_signal(signal.SIGCONT)
    server.wait_frame("out.bin", [99] * 3)
    assert {frame[0] for frame in server.frames("out.bin", 3)[before:]} <= {1, 99}
    assert server.status()["clock"]["skipped_ticks"] >= 20
    send(port, e131([7] * 3, seq=90))  # more went missing than the number can tell
    server.wait_frame("out.bin", [7] * 3)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts them")
def test_kernel_drops_are_reported_with_the_sysctl_line(serve):
    port = free_port()
    server = serve(loopback_input("ddp", port) + file_output())
    server.process.send_signal(signal.SIGSTOP)
    send(port, *[ddp(bytes(1440))] * 3000)
    server.process.send_signal(signal.SIGCONT)
    server.wait_log("sysctl -w net.core.rmem_max=")
    counted = server.status()["inputs"][0]
    assert counted["kernel_drops"] > 0
    assert counted["kernel_drops"] + counted["packets"] == 3000


def test_a_notice_clears_when_its_cause_stops(serve):
    port = free_port()
    server = serve(loopback_input("e131", port, "timeout = 1") + file_output())
    send(port, e131([1], cid=b"A"), e131([1], cid=b"B"))
    wait_for(lambda: [n["code"] for n in server.status()["notices"]] == ["sources-fighting"])
    server.wait_log("cleared sources-fighting")
    assert server.status()["notices"] == []
    assert server.log.count("warning: sources-fighting") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_systemd_hears_ready_then_the_watchdog_then_stopping(serve, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0pixelport-test-{os.getpid()}")
        systemd.settimeout(5)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@pixelport-test-{os.getpid()}")
        monkeypatch.setenv("WATCHDOG_USEC", "10000000")
        server = serve(loopback_input("ddp", free_port()) + file_output())
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        server.stop()
        assert b"STOPPING=1" in iter(lambda: systemd.recv(99), None)


def test_the_python_interface(tmp_path):
    import pixelport as package

    with pytest.raises(package.InputError, match="No such file"):
        package.run(tmp_path / "absent.toml")


@pytest.mark.parametrize("protocol", ["e131", "artnet", "ddp"])
def test_send_lights_a_server(serve, protocol):
    port = free_port()
    server = serve(loopback_input(protocol, port) + file_output(pixels=500))
    options = f"--protocol {protocol.upper()} --port {port} --pixels 500 --seconds 0.2"
    assert pixelport("send", *options.split(), "--color", "102030").returncode == 0
    server.wait_frame("out.bin", [0x20, 0x10, 0x30] * 500)
    assert pixelport("send", *options.split()).returncode == 0
    wait_for(lambda: len(set(server.frames("out.bin", 1500))) > 3)
    assert server.status()["inputs"][0]["rejected"] == 0


@pytest.mark.parametrize("wrong", ["--color red", "--universe 0", "--pixels 0", "--protocol dmx"])
def test_send_refuses_bad_usage(wrong):
    assert pixelport("send", *wrong.split()).returncode == 2
