"""After each fault the newest frame shows, with no backlog. `--rounds N` repeats with new seeds."""

import glob
import signal
import sys
import time
from itertools import groupby

import pytest

from tests.shows.makers import fseq_bytes
from tests.support.needs import need
from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input

pytestmark = pytest.mark.slow

OUTPUT = '[[output]]\ndriver = "file"\npath = "out.bin"\npixels = {}\n'


@pytest.mark.parametrize("protocol", ["e131", "artnet"])
def test_loss_duplicates_and_reordering_never_turn_a_universe_back(
    hosts, serve, sender, status_of, fault_seed, protocol
):
    desk, node = hosts
    inputs = f'[[input]]\nprotocol = "{protocol}"\nuniverse = 1\nchannels_per_universe = 3\n'
    server = serve(inputs + OUTPUT.format(24), prefix=node.prefix)
    assert desk.run(*sender("over_a_bad_network", protocol, 24, fault_seed)).returncode == 0
    server.wait_frame("out.bin", [200] * 72)
    counted = status_of(node, server)["inputs"][0]
    for levels in zip(*server.frames("out.bin", 72), strict=True):
        assert list(levels) == sorted(levels)
    assert counted["out_of_order"] > 100
    if protocol == "e131":
        assert "packets-lost" in server.log


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_five_seconds_stopped_with_the_buffer_overflowing(serve, fault_seed):
    port, universes = free_port(), 32
    config = loopback_input("e131", port) + OUTPUT.format(170 * universes) + 'on_loss = "black"'
    server = serve(config)

    def frame(number):
        send(port, *(e131([number] * 510, u + 1, fault_seed + number) for u in range(universes)))
        time.sleep(0.025)

    frame(1)
    server.wait_frame("out.bin", [1] * 510 * universes)
    server.process.send_signal(signal.SIGSTOP)
    for number in range(2, 200):
        frame(number)
    server.process.send_signal(signal.SIGCONT)
    server.wait_log("kernel-drops")
    frame(200)
    server.wait_frame("out.bin", [200] * 510 * universes)
    shown = [level for level, _ in groupby(f[0] for f in server.frames("out.bin", 510 * universes))]
    # In between come only the last whole frame that the kernel kept and the part of the next
    # that still fitted, as the ticks fall. Never black.
    between = shown[shown.index(1) + 1 : -1]
    assert len(between) <= 2
    assert max(between, default=0) - min(between, default=0) <= 1
    assert shown == sorted(shown)


def test_the_wall_clock_jumping_moves_the_schedule_and_nothing_else(serve, tmp_path, fault_seed):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    need(libraries, "faketime is not installed")
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([bytes([7] * 6)] * 40))
    clock, port = tmp_path / "clock", free_port()

    def set_clock(text):
        (tmp_path / "new").write_text(f"@{text}")
        (tmp_path / "new").replace(clock)

    set_clock("2020-01-01 12:00:00")
    faked = (f"LD_PRELOAD={libraries[0]}", f"FAKETIME_TIMESTAMP_FILE={clock}")
    settings = ("FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1")
    inputs = loopback_input("e131", port, "timeout = 600\nchannels_per_universe = 3")
    play = '[[play]]\nfiles = ["a.fseq"]\nstart = "17:00"\nend = "23:00"\n'
    server = serve(inputs + play + OUTPUT.format(2), prefix=("env", *faked, *settings))
    jumps = (("2031-06-01 18:00:00", 7), ("1999-01-01 03:00:00", 0))
    for level, (when, scheduled) in enumerate(jumps, 1):
        set_clock(when)
        send(port, e131([level] * 3, seq=fault_seed + level))
        server.wait_frame("out.bin", [level] * 3 + [scheduled] * 3)
    status = server.status()
    ticks = status["clock"]["ticks"] + status["clock"]["skipped_ticks"]
    assert (ticks < 40 * 60, "stopped" in server.log) == (True, False)
