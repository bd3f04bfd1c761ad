"""`pixelport.Server`, as a program that embeds it would use it."""

import asyncio
import gc
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import urllib.request

import numpy as np
import pytest

import pixelport
from tests.support.packets import e131, send
from tests.support.running import frames_in, free_port


def config(folder, port=None, *, name="out", server=(), **output):
    listen = {"listen": "127.0.0.1", "port": port or free_port(), "multicast": False}
    return {
        "server": {"discovery": False, **dict(server)},
        "web": {"enabled": False},
        "input": [{"protocol": "e131", **listen}],
        "output": (
            {"driver": "file", "path": folder / name, "order": "RGB", "pixels": 2} | output,
        ),
    }


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():
            await asyncio.sleep(0.005)


async def shows(path, *levels):
    await until(lambda: frames_in(path, len(levels))[-1:] == [bytes(levels)])


def resources():
    """The event loop's own workers aside."""
    threads = [t.name for t in threading.enumerate() if not t.name.startswith("asyncio")]
    return sorted(threads), len(os.listdir("/dev/fd")), len(asyncio.all_tasks())


async def test_a_frame_from_numpy_is_held_until_the_next_and_black_ends_it(tmp_path):
    async with pixelport.Server(config(tmp_path, pixels=np.int64(2))) as server:
        effect = server.source("effect")
        frame = np.arange(1, 7, dtype=np.uint8).reshape(2, 3)
        effect.write(frame)
        frame[:] = 99
        await shows(tmp_path / "out", 1, 2, 3, 4, 5, 6)
        effect.write(b"\7\10\11\12", start_channel=4)
        await shows(tmp_path / "out", 0, 0, 0, 7, 8, 9)
        effect.write(np.arange(12, dtype=np.uint8)[::2])
        await shows(tmp_path / "out", 0, 2, 4, 6, 8, 10)
        (source,) = server.status()["sources"]
        assert (source["name"], source["frames"], server.channels) == ("effect", 3, 6)
    assert frames_in(tmp_path / "out", 6)[-1] == bytes(6)


async def test_a_source_merges_with_senders_by_its_priority(tmp_path):
    port = free_port()
    async with pixelport.Server(config(tmp_path, port, pixels=1)) as server:
        server.source("under", priority=99).write(bytes([200] * 3))
        send(port, e131([10, 20, 30]))
        await shows(tmp_path / "out", 10, 20, 30)
        server.source("level").write(bytes([15] * 3))
        await shows(tmp_path / "out", 15, 20, 30)
        with server.source("over", priority=101) as over:
            over.write(bytes([1] * 3))
            await shows(tmp_path / "out", 1, 1, 1)
        await shows(tmp_path / "out", 15, 20, 30)


async def test_the_follow_clock_shows_a_frame_without_waiting_for_a_tick(tmp_path):
    slow = {"clock": "follow", "fps": 0.1, "keep_alive": 60}
    async with pixelport.Server(config(tmp_path, server=slow, pixels=1)) as server:
        server.source("effect").write(b"abc")
        await shows(tmp_path / "out", *b"abc")
        assert server.status()["clock"]["ticks"] == 1


async def test_a_reload_keeps_the_source_and_a_wrong_one_keeps_the_config(tmp_path):
    async with pixelport.Server(config(tmp_path, pixels=1)) as server:
        server.source("effect").write(b"abc")
        await server.reload(config(tmp_path, name="longer"))
        await shows(tmp_path / "longer", *b"abc\0\0\0")
        with pytest.raises(pixelport.InputError, match=r"output\[1\]\.pixels"):
            await server.reload(config(tmp_path, pixels=-1))
        with pytest.raises(pixelport.InputError, match="no config file"):
            await server.reload()
        assert server.channels == 6


async def test_one_server_feeds_another_in_the_same_process(tmp_path):
    port, first = free_port(), config(tmp_path)
    first["output"] = [{"driver": "e131", "host": "127.0.0.1", "port": port, "pixels": 2}]
    async with pixelport.Server(first) as one, pixelport.Server(config(tmp_path, port)):
        one.source("effect").write(b"abcdef")
        await shows(tmp_path / "out", *b"abcdef")


async def test_status_is_what_the_api_answers(tmp_path):
    port = free_port(socket.SOCK_STREAM)
    (tmp_path / "a.toml").write_text(
        f'[web]\nlisten = "127.0.0.1:{port}"\n[[output]]\npixels = 1\n'
        f'[[input]]\nprotocol = "ddp"\nlisten = "127.0.0.1"\nport = {free_port()}\n'
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def shape(value):
        if isinstance(value, dict):
            return {key: shape(inner) for key, inner in value.items()}
        return [shape(each) for each in value] if isinstance(value, list) else None

    async with pixelport.Server(tmp_path / "a.toml") as server:
        with await asyncio.to_thread(direct.open, f"http://127.0.0.1:{port}/api/status") as answer:
            assert shape(json.load(answer)) == shape(server.status())


async def test_it_leaves_the_process_alone_and_nothing_behind(tmp_path):
    def process():
        signals = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        loggers = [(x.level, x.handlers[:]) for x in map(logging.getLogger, ("", "pixelport"))]
        collector = gc.isenabled(), gc.get_freeze_count(), gc.get_threshold()
        return signals, loggers, collector, sys.getswitchinterval()

    everything = config(tmp_path, server={"discovery": True}) | {"web": {"listen": "127.0.0.1:0"}}
    server, before = pixelport.Server(everything, demo=True), (process(), resources())
    for _ in range(2):
        async with server:
            assert process() == before[0]
        assert (process(), resources()) == before


async def test_a_failed_start_leaves_nothing_behind(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        settings = config(tmp_path)
        ddp = {"protocol": "ddp", "listen": "127.0.0.1", "port": taken.getsockname()[1]}
        settings["input"].append(ddp)
        server, before = pixelport.Server(settings), resources()
        with pytest.raises(pixelport.RunError, match="DDP"):
            await server.start()
        assert resources() == before
    async with server:
        await shows(tmp_path / "out", *bytes(6))


@pytest.mark.parametrize("seconds", [0, 0.001, 0.003, 0.01, 0.03])
async def test_a_cancelled_start_leaves_nothing_behind(tmp_path, seconds):
    settings = config(tmp_path, server={"discovery": True}) | {"web": {"listen": "127.0.0.1:0"}}
    before = resources()

    async def serve():
        async with pixelport.Server(settings):
            await asyncio.Event().wait()

    task = asyncio.create_task(serve())
    await asyncio.sleep(seconds)
    task.cancel()
    await asyncio.wait([task])
    await until(lambda: resources() == before)


async def test_a_mistake_says_what_to_do(tmp_path):
    server = pixelport.Server(config(tmp_path))
    with pytest.raises(pixelport.RunError, match="async with"):
        server.source("early")
    async with server:
        effect = server.source("effect")
        for call, fix in (
            (lambda: effect.write(np.ones(6)), "astype"),
            (lambda: effect.write(memoryview(np.ones(6, np.uint16))), "astype"),
            (lambda: effect.write([1, 2, 3]), "give bytes"),
            (lambda: effect.write(b"a", start_channel=0), "from 1"),
            (lambda: effect.write(b"a", start_channel=1.5), "whole number"),
            (lambda: server.source("a", priority=201), "0 to 200"),
            (lambda: server.source(""), "1 to 63"),
        ):
            with pytest.raises(pixelport.InputError, match=fix):
                call()
        with pytest.raises(pixelport.RunError, match="call_soon_threadsafe"):
            await asyncio.to_thread(effect.write, b"a")
        with pytest.raises(pixelport.RunError, match="already"):
            await server.start()
    with pytest.raises(pixelport.RunError, match="stopped"):
        effect.write(b"a")
    effect.close()


def test_a_wrong_config_names_its_place():
    endless = {}
    endless["server"] = endless
    for wrong, said in (
        ({"output": [{"pixel": 1}]}, r"output\[1\]\.pixel: .*did you mean pixels"),
        ({"output": [{"pixels": object()}], 1: 2}, r"output\[1\]\.pixels"),
        (endless, "nested too deeply"),
        ("missing.toml", "cannot read missing.toml"),
        (None, "path, or a dict"),
    ):
        with pytest.raises(pixelport.InputError, match=said):
            pixelport.Server(wrong)


async def test_a_senders_name_reaches_the_programs_log_escaped(tmp_path, caplog):
    port = free_port()
    caplog.set_level(logging.INFO, "pixelport")
    async with pixelport.Server(config(tmp_path, port)):
        send(port, e131([1], name="a\x1b[2J\nb"))
        await until(lambda: r"a\x1b[2J\nb" in caplog.text)


async def test_run_says_what_to_use_from_a_loop_or_a_thread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pixelport.RunError, match=r"one is running: .*pixelport\.Server"):
        pixelport.run()
    with pytest.raises(pixelport.RunError, match=r"main thread .*pixelport\.Server"):
        await asyncio.to_thread(pixelport.run)


def python(code, cwd):
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_run_can_be_called_again_after_a_busy_port(tmp_path):
    code = f"""
import socket, pixelport
taken = socket.socket(type=socket.SOCK_DGRAM)
taken.bind(("127.0.0.1", 0))
local = '[[input]]\\nlisten = "127.0.0.1"\\nprotocol = "%s"\\nport = %d\\n'
inputs = local % ("e131", {free_port()}) + local % ("ddp", taken.getsockname()[1])
open("config.toml", "w").write(inputs + "[[output]]\\npixels = 1")
errors = []  # kept, and with them whatever their tracebacks hold
for _ in range(2):
    try:
        pixelport.run()
    except pixelport.RunError as error:
        errors.append(error)
        print(str(error).split()[3])
"""
    assert python(code, tmp_path).split() == ["DDP", "DDP"]


def test_a_plain_config_imports_nothing_that_it_does_not_use(tmp_path):
    plain = config(tmp_path) | {"output": [{"pixels": 1}]}
    code = f"""
import asyncio, sys, pixelport
assert "numpy" not in sys.modules
async def main():
    async with pixelport.Server({plain!r}):
        print(*sys.modules)
asyncio.run(main())
"""
    unused = ("aiohttp", "tomlkit", "zstandard", "serial", "typer", "uvloop", "pixelport.web")
    unused += ("pixelport.integrations", "pixelport.outputs.drivers.spi", "pixelport.cli")
    unused += ("pixelport.playback.looks", "pixelport.config.looks", "pixelport.playback.record")
    assert [name for name in python(code, tmp_path).split() if name.startswith(unused)] == []


@pytest.mark.parametrize("delay", [0, 0.002, 0.008])
async def test_a_stop_during_the_start_leaves_nothing_behind(tmp_path, delay):
    before, server = resources(), pixelport.Server(config(tmp_path))
    starting = asyncio.create_task(server.start())
    await asyncio.sleep(delay)
    had_started = starting.done()
    async with asyncio.timeout(10):
        await server.stop()
        (result,) = await asyncio.gather(starting, return_exceptions=True)
    assert result is None if had_started else isinstance(result, pixelport.RunError)
    assert resources() == before


async def test_a_start_or_a_stop_waits_for_a_stop_that_was_cancelled(tmp_path):
    before, server = resources(), pixelport.Server(config(tmp_path))
    await server.start()
    for follow in (server.start, server.stop):
        stopping = asyncio.create_task(server.stop())
        await asyncio.sleep(0)
        stopping.cancel()
        await follow()
    assert resources() == before


async def test_the_last_reload_wins_however_slow_an_earlier_one_is(tmp_path):
    small = config(tmp_path)
    large = small | {"output": [{"name": f"o{n}", "pixels": 100} for n in range(60)]}
    async with pixelport.Server(small) as server:
        await asyncio.gather(server.reload(large), server.reload(small))
        assert server.channels == 6


async def test_a_stop_from_another_thread_is_refused(tmp_path):
    async with pixelport.Server(config(tmp_path)) as server:
        with pytest.raises(pixelport.RunError, match="call_soon_threadsafe"):
            await asyncio.to_thread(asyncio.run, server.stop())
        assert server.status()["channels"] == 6
