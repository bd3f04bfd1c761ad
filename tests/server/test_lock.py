"""The lock's promises, judged by what the outputs were sent. See clock_simulation.py."""

import random
from itertools import pairwise
from statistics import median

import numpy as np
import pytest

from pixelport.measures import Rate
from pixelport.receive.canvas import NETWORK_RANK, PLAYBACK_RANK
from pixelport.receive.local import LocalSource
from pixelport.server.engine import Feed
from tests.server.clock_simulation import Sender, Simulation, config

LOCKS_IN = 3
SHORT_DELAY = 0.008
# On top of the 1% range and the 3% slew, a wake-up is up to 1.2% of a period late.
SMOOTH = pytest.approx(0.025, rel=0.06)


def seeds(quick, slow):
    more = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow)]
    return pytest.mark.parametrize("seed", [*range(quick), *more])


def slips(simulation):
    return simulation.lock.slips.repeats, simulation.lock.slips.skips


def assert_follows(simulation, sender, *span, output=0):
    assert simulation.locks(*span) == {sender.name}
    assert set(simulation.steps(sender, *span, output=output)) == {1}
    assert median(simulation.delays(sender, *span, output=output)) < SHORT_DELAY


def assert_is_free(simulation, *span):
    assert simulation.locks(*span) == {None}
    assert simulation.rate(*span) == pytest.approx(40, abs=0.015)


def assert_is_smooth_and_in_range(simulation, locked_fps=40):
    assert all(period == SMOOTH for period in simulation.periods())
    # Between any two ticks: within 1% of the time that they should take, and one period.
    times = np.array([each.at for each in simulation.ticks()])
    gained = np.arange(len(times)) / 40 - times
    for lead in (gained - 0.01 * times, -gained - 0.01 * times):
        assert (lead - np.minimum.accumulate(lead)).max() < 1 / locked_fps + 0.0003


@seeds(1, 6)
@pytest.mark.parametrize("fps", [39.6, 39.9, 40, 40.04, 40.4])
@pytest.mark.parametrize("jitter", [0, 0.005, 0.010])  # the last is 5 ms either way
def test_at_equal_rates_each_frame_shows_once_and_soon(seed, fps, jitter):
    sender = Sender([(9, fps)], jitter)
    simulation = Simulation(f"{seed} {fps} {jitter}", config(), sender).run(8)
    assert_follows(simulation, sender, LOCKS_IN)
    assert_is_smooth_and_in_range(simulation)


@seeds(1, 4)
@pytest.mark.parametrize(
    "lateness",
    [
        lambda rng: rng.random() < 0.02,
        lambda rng: rng.random() < 0.5,
        lambda rng: rng.random() < 0.95,
        lambda rng: min(rng.expovariate(5), 1),
    ],
    ids=["seldom", "by turns", "nearly always", "long tail"],
)
def test_jitter_may_have_any_shape(seed, lateness):
    sender = Sender([(11, 40.1)], lateness=lateness)
    assert_follows(Simulation(seed, config(), sender).run(10), sender, LOCKS_IN)


@seeds(1, 4)
def test_a_sender_at_40_04_fps_judders_on_the_free_clock_and_not_on_the_locked(seed):
    counts = {}
    for lock in ("true", "false"):
        sender = Sender([(30, 40.04)])
        simulation = Simulation(seed, config(f"lock = {lock}"), sender).run(LOCKS_IN)
        before = slips(simulation)
        steps = simulation.run(LOCKS_IN + 1040 / 40.04).steps(sender, LOCKS_IN - 0.025)
        counts[lock] = (steps.count(0), steps.count(2))
        assert np.subtract(slips(simulation), before) == pytest.approx(counts[lock], abs=1)
    assert counts["true"] == (0, 0)
    assert min(counts["false"]) > 20
    assert_is_free(simulation)


@seeds(1, 12)
@pytest.mark.parametrize(
    ("frames", "ticks"), [(1, 4), (1, 2), (2, 3), (3, 4), (4, 3), (3, 2), (2, 1), (3, 1)]
)
def test_multiples_and_fractions_show_at_an_even_cadence(seed, frames, ticks):
    off = (0.009, -0.009, 0.001)[(seed + frames) % 3]
    # At 4 frames in 3 ticks, the gaps between frames and ticks come in steps of only 6.25 ms.
    jitter = 0.003 if frames == 4 else 0.005
    sender = Sender([(7, 40 * frames / ticks * (1 + off))], jitter)
    simulation = Simulation(f"{seed} {frames} {ticks} {off}", config(), sender).run(LOCKS_IN)
    before = slips(simulation)
    numbers = simulation.run(6).numbers(sender, LOCKS_IN)
    assert {b - a for a, b in zip(numbers, numbers[ticks:], strict=False)} == {frames}
    assert simulation.locks(LOCKS_IN) == {"desk"}
    assert slips(simulation) == before
    if 1 in (frames, ticks):
        assert median(simulation.delays(sender, LOCKS_IN)) < SHORT_DELAY
    assert_is_smooth_and_in_range(simulation)


@seeds(1, 4)
@pytest.mark.parametrize("fps", [10, 20, 30, 60, 120])
def test_other_rates_of_the_clock_lock_as_soon(seed, fps):
    sender = Sender([(7, fps * 1.005)])
    assert_follows(Simulation(seed, config(f"fps = {fps}"), sender).run(6), sender, LOCKS_IN)


@seeds(1, 4)
@pytest.mark.parametrize("fps", [25, 39, 39.52, 40.48, 41, 44, 81])
def test_a_sender_out_of_range_leaves_the_clock_free(seed, fps):
    simulation = Simulation(seed, config(), Sender([(9, fps)])).run(8)
    assert_is_free(simulation, 4)
    assert_is_smooth_and_in_range(simulation)


@pytest.mark.slow
@pytest.mark.parametrize("fps", [39.59, 39.598, 40.402, 40.41])
def test_a_sender_a_hair_out_of_range_cannot_draw_the_clock_after_it(fps):
    assert_is_smooth_and_in_range(Simulation(0, config(), Sender([(121, fps)])).run(120))


@seeds(1, 4)
def test_frames_at_random_times_are_not_followed(seed):
    simulation = Simulation(seed, config(), Sender([(9, 40)], jitter=0.025)).run(8)
    assert simulation.locks() == {None}


@seeds(2, 8)
@pytest.mark.parametrize("loss", [0.02, 0.2])
def test_a_lost_frame_costs_one_repeat_and_no_more(seed, loss):
    sender = Sender([(9, 40.2)], loss=loss)
    simulation = Simulation(seed, config(), sender).run(8)
    shown = simulation.numbers(sender, LOCKS_IN)
    assert sorted(set(shown)) == [n for n in sender.arrivals if shown[0] <= n <= shown[-1]]
    assert simulation.locks(LOCKS_IN) == {"desk"}
    assert median(simulation.delays(sender, LOCKS_IN)) < SHORT_DELAY


@seeds(1, 6)
@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_frames_that_end_only_by_a_silence_show_once_too(seed, share):
    sender = Sender([(9, 40.2)], 0.002, leaves_out=share)
    simulation = Simulation(seed, config(), sender).run(8)
    assert simulation.locks(LOCKS_IN) == {"desk"}
    assert set(simulation.steps(sender, LOCKS_IN)) == {1}


@seeds(1, 6)
def test_a_frame_that_is_far_too_late_does_not_move_the_clock(seed):
    sender = Sender([(13, 40.2)], 0.002, lambda rng: rng.random() * (1, 12)[rng.random() < 0.02])
    simulation = Simulation(seed, config(), sender).run(12)
    late = [b - a > 0.025 + 0.003 for a, b in pairwise(sender.arrivals.values())]
    assert simulation.locks(LOCKS_IN) == {"desk"}
    assert simulation.steps(sender, LOCKS_IN).count(0) <= sum(late)


@seeds(2, 8)
def test_the_lock_lets_go_smoothly_and_takes_hold_again(seed):
    sender = Sender([(4, 40.3), (8, 0), (13, 39.7)])
    simulation = Simulation(seed, config(), sender).run(4)
    before = slips(simulation)
    assert slips(simulation.run(8)) == before
    assert_follows(simulation.run(12.9), sender, 8 + LOCKS_IN)
    assert_is_free(simulation, 6, 8)
    assert_is_smooth_and_in_range(simulation)


@seeds(1, 8)
@pytest.mark.parametrize("jitter", [0, 0.005])
@pytest.mark.parametrize(
    "rates",
    [
        [(5, 40), (12, 40.1)],
        [(5, 40.35), (12, 39.65)],
        [(5, 20), (12, 40)],
        [(5, 80), (12, 40)],
        [(5, 30), (12, 40)],
        [(5, 44), (12, 40)],
        [(5, 40), (5, 0), (12, 40)],  # a sequence begins again, at another phase
    ],
    ids=str,
)
def test_a_sender_that_changes_is_followed_again(seed, jitter, rates):
    sender = Sender(rates, jitter)
    simulation = Simulation(seed, config(), sender).run(11)
    assert_follows(simulation, sender, 5 + LOCKS_IN)
    assert_is_smooth_and_in_range(simulation)


@seeds(1, 4)
@pytest.mark.parametrize("fps", [25, 41, 44])
def test_a_sender_that_leaves_the_range_is_let_go(seed, fps):
    simulation = Simulation(seed, config(), Sender([(4, 40.2), (11, fps)])).run(10)
    assert_is_free(simulation, 4 + LOCKS_IN)
    assert_is_smooth_and_in_range(simulation)


@seeds(1, 4)
@pytest.mark.parametrize("place", [0, 1], ids=["same channels", "other channels"])
def test_the_highest_priority_is_followed_while_it_lasts(seed, place):
    low = Sender([(17, 40.2)], name="low")
    high = Sender([(4, 0), (9, 39.8)], name="high", priority=150, place=place)
    simulation = Simulation(seed, config(), low, high).run(16)
    assert_follows(simulation, low, LOCKS_IN, 4)
    assert_follows(simulation, high, 4 + LOCKS_IN, 9)
    assert_follows(simulation, low, 9 + 2.5 + LOCKS_IN)  # after the timeout
    assert_is_smooth_and_in_range(simulation)


def test_an_unsteady_sender_on_top_is_not_passed_over():
    senders = Sender([(7, 40.2)], name="low"), Sender([(7, 44)], priority=150)
    assert_is_free(Simulation(0, config(), *senders).run(6), 1)


@pytest.mark.parametrize("others_fps", [1, 44, 39.8])
def test_among_equals_a_steady_one_is_taken_and_kept(others_fps):
    starts_at = 2 if others_fps == 39.8 else 0
    other = Sender([(starts_at, 0), (9, others_fps)], name="other")
    steady = Sender([(0.3, 0), (9, 40.2)], place=1)
    assert_follows(Simulation(0, config(), other, steady).run(8), steady, LOCKS_IN)


def test_nothing_is_followed_while_a_sequence_shows():
    sender = Sender([(17, 40.3)])
    simulation = Simulation(0, config(), sender)
    sequence = LocalSource(simulation.rig.canvas, "sequence", PLAYBACK_RANK)
    sequence.show(np.ones(6, np.uint8))  # wholly beneath the sender
    assert_follows(simulation.run(5), sender, LOCKS_IN)
    sequence.show(np.ones(12, np.uint8))
    assert_is_free(simulation.run(10), 5.7)
    sequence.close()
    assert_follows(simulation.run(15), sender, 10 + LOCKS_IN)
    assert_is_smooth_and_in_range(simulation)


def test_a_source_in_the_embedding_program_is_followed_too():
    rng, program = random.Random(0), Sender([], name="effect")
    simulation = Simulation(0, config(), Sender([(7, 39.8)], place=1))
    source = LocalSource(simulation.rig.canvas, "effect", NETWORK_RANK + 150)
    simulation.feeds.append(feed := Feed("effect", 150, Rate()))
    for number in range(1, 240):
        simulation.run(number / 40.2 + rng.random() * 0.005)
        source.show(np.array([1, 0, number], np.uint8))
        feed.note_frame(simulation.now)
        program.arrivals[number] = simulation.elapsed
    assert_follows(simulation, program, LOCKS_IN)


@seeds(2, 6)
@pytest.mark.parametrize("fps", [20, 25, 30])
def test_an_output_with_the_senders_own_rate_shows_each_frame_once(seed, fps):
    sender = Sender([(7, fps * 1.005)])
    simulation = Simulation(seed, config("", "", f"fps = {fps}"), sender).run(6)
    assert_follows(simulation, sender, LOCKS_IN, output=1)
    assert_is_smooth_and_in_range(simulation, fps)


def test_slower_outputs_stay_on_the_ticks_of_the_locked_one():
    sender = Sender([(7, 40.3)])
    simulation = Simulation(0, config("", "", "fps = 20", "fps = 10"), sender).run(6)
    assert_follows(simulation, sender, LOCKS_IN)
    for output, step in ((1, 2), (2, 4)):
        assert set(simulation.steps(sender, LOCKS_IN, output=output)) == {step}
    assert simulation.render_loop.ticks == len(simulation.ticks())


def test_the_follow_clock_is_never_locked():
    sender = Sender([(6, 40.3)])
    simulation = Simulation(0, config('clock = "follow"'), sender).run(5)
    assert (simulation.locks(), slips(simulation)) == ({None}, (0, 0))
    assert max(simulation.delays(sender, 1)) < 0.001
    assert [at for at, _ in simulation.hook_times] == pytest.approx(np.arange(201) / 40)


def test_a_reload_keeps_the_lock_or_does_as_it_says():
    sender = Sender([(21, 40.3)])
    simulation = Simulation(0, config(), sender).run(4)
    simulation.reload(config("", "brightness = 100")).run(5)
    assert_follows(simulation, sender, LOCKS_IN)
    assert_is_free(simulation.reload(config("lock = false")).run(8), 5)
    assert_follows(simulation.reload(config()).run(12), sender, 8 + LOCKS_IN)
    assert_is_smooth_and_in_range(simulation)
    simulation.reload(config("fps = 20")).run(16)
    assert set(simulation.steps(sender, 12 + LOCKS_IN)) == {2}
    simulation.reload(config("fps = 25")).run(20)
    assert simulation.locks(16.1) == {None}
    assert simulation.rate(17.5) == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize("seconds", [0.06, 2])
def test_the_lock_outlasts_a_stall_of_the_server(seconds):
    sender = Sender([(9, 40.3)])
    simulation = Simulation(0, config(), sender).run(4).stall(seconds).run(8)
    assert_follows(simulation, sender, 4.05 + seconds)
    assert slips(simulation)[1] >= seconds * 40 - 2


def test_hooks_get_true_time_from_a_locked_clock():
    simulation = Simulation(0, config(), Sender([(11, 40.39)])).run(10)
    assert len(simulation.hook_times) > 402
    assert all(0 <= now - given < 0.0007 for given, now in simulation.hook_times)


def test_a_locked_show_wakes_once_a_frame():
    simulation = Simulation(0, config(), Sender([(9, 40.3)])).run(LOCKS_IN)
    wakeups = simulation.wakeups
    assert simulation.run(8).wakeups - wakeups == len(simulation.ticks(LOCKS_IN))
