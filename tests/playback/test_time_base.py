import random
from itertools import pairwise

import pytest

from pixelport.playback.time_base import TimeBase

TICK = 0.025


def follow(other, seconds, *, every=8, start=0.0):
    """The position on each tick, steered by `other(now)` on every so many."""
    base, positions = TimeBase(start, 0), []
    for tick in range(round(seconds / TICK)):
        now = tick * TICK
        if tick % every == 0 and (reading := other(now)) is not None:
            base.steer(reading, now, now)
        positions.append(base.position(now))
    return positions


@pytest.mark.parametrize("error", [-0.15, -0.03, 0.03, 0.15])
def test_an_error_is_slewed_away_without_a_step(error):
    positions = follow(lambda now: now + error * (now > 1), 5)
    assert all(0.89 * TICK < b - a < 1.11 * TICK for a, b in pairwise(positions))
    assert positions[-1] == pytest.approx(5 - TICK + error, abs=0.004)


@pytest.mark.parametrize("leap", [-10, -0.5, 0.5, 10])
def test_a_leap_is_followed_at_once_either_way(leap):
    positions = follow(lambda now: 20 + now + leap * (now >= 1), 2, start=20)
    assert positions[40] == pytest.approx(21 + leap)


@pytest.mark.parametrize("seed", range(5))
def test_a_jittery_clock_that_drifts_costs_about_one_slip_for_each_frame_of_drift(seed):
    rng = random.Random(seed)
    positions = follow(lambda now: now * 1.0002 + rng.uniform(-0.002, 0.002), 600)
    frames = [round(position * 1000) // 25 for position in positions]
    slips = [b - a for a, b in pairwise(frames) if b - a != 1]
    # 120 ms of drift is nearly five frames, all one way.
    assert (set(slips), 4 <= len(slips) <= 6) == ({2}, True)
    assert max(abs(p - n * TICK * 1.0002) for n, p in enumerate(positions)) < 0.008


def test_one_late_reading_counts_for_nothing_and_silence_runs_on():
    positions = follow(lambda now: None if now > 3 else now - 0.1 * (1.9 < now < 2.1), 6)
    assert positions == pytest.approx([n * TICK for n in range(240)])


def test_a_stopped_base_stands_until_it_is_run_or_steered():
    base = TimeBase(0, 100)
    base.stop(101)
    assert base.position(200) == 1
    base.run(200)
    assert base.position(201) == 2
    base.stop(201)
    base.steer(2.05, 300, 300.5)
    assert base.position(301) == pytest.approx(3.05)


def test_slewing_stops_once_the_other_clock_agrees():
    base = TimeBase(0, 0)
    base.steer(0.15, 0, 0)
    for now in (0.1, 0.101, 0.102):
        base.steer(now + 0.01, now, now)
    assert base.position(5) == pytest.approx(5.01, abs=0.004)
