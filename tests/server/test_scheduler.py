import asyncio
import sys

import pytest

import pixelport
from tests.support.packets import e131, e131_sync, send
from tests.support.running import frames_in, free_port


@pytest.mark.skipif(sys.platform != "linux", reason="reads are deferred only on Linux")
async def test_bursts_that_cross_the_ticks_are_never_torn_while_reads_are_deferred(tmp_path):
    port, path = free_port(), tmp_path / "out.bin"
    inlet = {"protocol": "e131", "listen": "127.0.0.1", "port": port, "multicast": False}
    config = {
        "server": {"discovery": False},
        "web": {"enabled": False},
        "input": [inlet | {"channels_per_universe": 3}],
        "output": [{"driver": "file", "path": str(path), "part": "WS2812C", "pixels": 12}],
    }
    async with pixelport.Server(config) as server:

        def packets():
            return server.status()["inputs"][0]["packets"]

        send(port, e131_sync(7))
        level = left_unread = 0
        while left_unread < 20:
            level += 1
            assert level < 256, "the reads were never deferred"
            frame = [e131([level] * 3, universe, level, sync=7) for universe in range(1, 13)]
            before = packets()
            send(port, *frame[:6])
            # In two steps, so that a watched socket is read however late this process runs.
            await asyncio.sleep(0.004)
            await asyncio.sleep(0.004)
            left_unread += packets() == before
            send(port, *frame[6:], e131_sync(7, level))
            await asyncio.sleep(0.013)
        async with asyncio.timeout(10):
            while frames_in(path, 36)[-1] != bytes([level] * 36):
                await asyncio.sleep(0.01)
        assert packets() == 1 + 13 * level
    assert all(len(set(frame)) == 1 for frame in frames_in(path, 36))
