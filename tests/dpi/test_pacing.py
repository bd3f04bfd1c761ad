"""Our tick drifts through the refresh of a card that is faked at the ioctl, in virtual time."""

import random
from bisect import bisect_right
from contextlib import closing

import numpy as np
import pytest

from pixelport.hardware import dpi_timing
from pixelport.hardware.dpi_picture import Line
from pixelport.outputs.dpi_display import Display, Setup
from tests.support.fake_card import FakeCard, VirtualClock

FPS = 40
FRAMES = 1500
JITTER_S = 0.005


def run(monkeypatch, tmp_path, rows_needed, frames_of_drift, fps=FPS):
    """Feeds a display as its writer does: the newest frame, as soon as the last has been taken.

    Returns the refreshes for which each frame stayed, the numbers of the frames that were
    skipped, the repeats that were reported, and each frame's wait.
    """
    clock = VirtualClock()
    card = FakeCard(monkeypatch, tmp_path, clock=clock)
    card.watches = False
    setup = Setup((Line(18, bytes(3)),), rows_needed, fps)
    refresh_s = dpi_timing.refresh_seconds(dpi_timing.rows_of_mode(rows_needed, FPS))
    card.speed = refresh_s * round(1 / FPS / refresh_s) * FPS * (1 + frames_of_drift / FRAMES)
    noise = random.Random(1)
    skipped, waits, repeats, number = [], [], 0, -1
    with closing(Display()) as display:
        display.open(None, setup)
        before = len(card.flipped_on)
        ticks = [clock.now + 0.01 + n / FPS + noise.uniform(0, JITTER_S) for n in range(FRAMES)]
        while number < FRAMES - 1:
            card.sleep(ticks[number + 1] - clock.now + 1e-9)
            newest = bisect_right(ticks, clock.now) - 1
            skipped += range(number + 1, newest)
            number = newest
            repeats += display.show([b"abc"])
            waits.append(clock.now - ticks[number])
        return np.diff(card.flipped_on[before:]), skipped, repeats, waits


def test_a_fast_display_repeats_once_for_each_frame_of_drift(monkeypatch, tmp_path):
    stays, skipped, repeats, waits = run(monkeypatch, tmp_path, 486, frames_of_drift=3)
    slips = np.flatnonzero(stays != 1)
    assert stays[slips].tolist() == [2, 2, 2] and np.diff(slips).min() > 400
    assert (repeats, skipped) == (3, [])
    assert max(waits) < 1 / FPS + JITTER_S


def test_a_slow_display_skips_once_for_each_frame_of_drift(monkeypatch, tmp_path):
    stays, skipped, repeats, waits = run(monkeypatch, tmp_path, 486, frames_of_drift=-4)
    assert set(stays) == {1} and repeats == 0
    # The first frame of drift is taken up as delay.
    assert len(skipped) == 3 and np.diff(skipped).min() > 300
    assert max(waits) < 2 / FPS + JITTER_S


@pytest.mark.parametrize(("rows_needed", "refreshes"), [(200, 2), (64, 3)])
@pytest.mark.parametrize("drift", [3, -3])
def test_short_strings_slip_by_one_refresh_and_only_one_way(
    monkeypatch, tmp_path, rows_needed, refreshes, drift
):
    stays, skipped, repeats, waits = run(monkeypatch, tmp_path, rows_needed, drift)
    slips = np.flatnonzero(stays[20:] != refreshes)
    assert set(stays[20:][slips]) == {refreshes + np.sign(drift)}
    assert abs(len(slips) - 3 * refreshes) <= 1 and np.diff(slips).min() > 100
    assert (repeats, skipped) == (max(0, drift), [])
    assert max(waits) < 2 / FPS / refreshes + 0.001


def test_frames_that_come_at_no_fixed_rate_are_never_held(monkeypatch, tmp_path):
    _, skipped, repeats, waits = run(monkeypatch, tmp_path, 163, frames_of_drift=0, fps=None)
    assert (repeats, skipped) == (0, [])
    assert max(waits) < 1 / FPS / 3 + 1e-5
