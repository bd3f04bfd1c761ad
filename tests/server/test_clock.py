import asyncio
import sys
import time

import pytest

from pixelport.config.load import parse_plan
from pixelport.server import clock
from pixelport.server.hooks import TickHooks
from pixelport.server.render_loop import RenderLoop, RunningOutput
from tests.support.packets import e131
from tests.support.rig import Rig, strip


def test_a_late_tick_is_skipped_and_the_grid_does_not_move():
    cadence = clock.Cadence(40, epoch=1000, now=1000)
    assert cadence.advance(1000.001) == (1000, 0)
    assert cadence.advance(1000.130) == (1000.125, 4)
    assert cadence.deadline == 1000.15
    cadence.advance(1000 + 86400 * 100 + 0.01)
    assert cadence.deadline == 1000 + 86400 * 100 + 0.025


@pytest.mark.parametrize("kind", [clock.LoopAlarm, clock.TimerfdAlarm])
async def test_an_alarm_rings_for_its_latest_deadline(kind):
    if kind is clock.TimerfdAlarm and sys.platform != "linux":
        pytest.skip("timerfd is Linux's")
    rang = asyncio.Event()
    alarm = kind(rang.set)
    deadline = time.monotonic() + 0.03
    alarm.set(deadline - 0.025)
    alarm.set(deadline)
    await rang.wait()
    alarm.close()
    assert time.monotonic() >= deadline - 0.001


def flushes(config, sends, seconds):
    """Runs the render loop on a made-up clock. Returns each output's (time in ms, first level)."""
    rig, plan = Rig(config), parse_plan(config)
    start, render_loop = rig.now, RenderLoop(rig.canvas, TickHooks(None), TickHooks(None))
    render_loop.configure(plan, {each.name: RunningOutput(each) for each in plan.outputs}, start)
    seen = [[] for _ in plan.outputs]
    for ms in range(round(seconds * 1000)):
        rig.now = start + ms / 1000 + 1e-6
        if ms in sends:
            rig.batch("e131", [(datagram, "10.0.0.1") for datagram in sends[ms]])
        rig.receiver.advance(rig.now)
        render_loop.flush(rig.now)
        for log, output in zip(seen, render_loop.outputs.values(), strict=True):
            if output.sent_at == rig.now:
                log.append((ms, output.sent.data[0]))
    return seen


def test_each_output_keeps_its_own_rate_and_starts_black():
    fast, slow = flushes(strip() + strip(keys="fps = 10"), {}, 1)
    assert fast == [(ms, 0) for ms in range(0, 1000, 25)]
    assert slow == [(ms, 0) for ms in range(0, 1000, 100)]


def test_a_tick_inside_a_burst_shows_the_frame_before():
    sends = {0: [e131([1], 1, 1), e131([1], 2, 1)], 49: [e131([2], 1, 2)], 51: [e131([2], 2, 2)]}
    assert flushes(strip(171), sends, 0.1) == [[(0, 0), (25, 1), (50, 1), (75, 2)]]


def test_the_follow_clock_flushes_each_frame_and_keeps_alive():
    sends = {ms: [e131([n], seq=n)] for n, ms in enumerate((10, 33, 40, 47), 1)}
    config = strip(before='[server]\nclock = "follow"') + strip(keys="start_channel = 1\nfps = 10")
    free, capped = flushes(config, sends, 1.2)
    assert free[2:] == [(33, 2), (40, 3), (47, 4), (550, 4), (1050, 4)]
    assert capped[:2] == [(0, 0), (50, 4)]


def test_the_follow_clock_ticks_through_a_fade():
    sends = {0: [e131([200])], 100: [e131([], seq=1, options=0x40)]}
    (seen,) = flushes(strip(before='[server]\nclock = "follow"\non_loss = "fade"'), sends, 1.3)
    assert [level for _, level in seen[2:]] == list(range(200, -1, -5))
