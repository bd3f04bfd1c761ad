"""The lock in a real server. Its figures are for test_lock.py: this only sees that it is wired."""

import asyncio
import socket
import time
import urllib.request

import pytest

import pixelport
from pixelport.cli.status import _lines
from tests.support.packets import e131, send
from tests.support.running import free_port


def config(port, web_port, **server):
    inlet = {"protocol": "e131", "listen": "127.0.0.1", "port": port, "multicast": False}
    return {
        "server": {"discovery": False, "fps": 20, **server},
        "web": {"listen": f"127.0.0.1:{web_port}"},
        "input": [inlet],
        "output": [{"pixels": 1}],
    }


async def send_until(condition, send_frame, fps):
    start = time.monotonic()
    for number in range(1, round(30 * fps)):
        await asyncio.sleep(start + number / fps - time.monotonic())
        send_frame(number)
        if condition():
            return
    pytest.fail("timed out")


def metrics(web_port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{web_port}/metrics", timeout=10) as answer:
        return dict(line.rsplit(" ", 1) for line in answer.read().decode().splitlines())


@pytest.mark.parametrize("label", ['"desk" (E1.31 from 127.0.0.1)', '"effect" (this process)'])
async def test_the_status_says_whom_the_clock_is_locked_to(label):
    port = free_port()
    async with pixelport.Server(config(port, 0)) as server:
        assert server.status()["clock"]["locked_to"] is None
        effect = server.source("effect")

        def send_frame(number):
            if "desk" in label:
                send(port, e131([1], seq=number))
            else:
                effect.write(b"\1")

        await send_until(lambda: server.status()["clock"]["locked"], send_frame, 20.05)
        status = server.status()
    assert status["clock"]["locked_to"] == label
    assert status["clock"]["actual_fps"] == pytest.approx(20, rel=0.0101)
    assert any(f"locked to {label} at " in line for line in _lines(status))


async def test_a_free_clock_counts_the_frames_that_it_has_no_tick_for():
    web_port = free_port(socket.SOCK_STREAM)
    async with pixelport.Server(config(free_port(), web_port, lock=False)) as server:
        effect = server.source("effect")

        def has_skipped():
            return server.status()["clock"]["skipped_frames"] >= 5

        await send_until(has_skipped, lambda number: effect.write(b"\1"), 60)
        found = await asyncio.to_thread(metrics, web_port)
        assert any("; the clock is not locked" in line for line in _lines(server.status()))
    assert float(found["pixelport_frames_skipped_total"]) >= 5
    assert float(found["pixelport_clock_locked"]) == 0
    assert "pixelport_frames_repeated_total" in found
