"""Gaps in sequence numbers: the network's, or the sender's own."""

import random

import pytest

from tests.support.packets import ddp, e131
from tests.support.rig import Rig, strip

FPS = 40
SEEDS = range(3)


def notices(universes, number_of, *, is_sent=lambda frame, universe: True, protocol="e131"):
    """The codes of twelve seconds. `number_of` takes the frame and the universe."""
    keys = "channels_per_universe = 3" if protocol == "e131" else ""
    rig, codes = Rig(strip(universes, before=f'[[input]]\nprotocol = "{protocol}"\n{keys}')), set()

    def packet(frame, u):
        if protocol == "ddp":
            return ddp([frame % 256] * 3, 3 * u, seq=number_of(frame, u) % 15 + 1)
        return e131([frame % 256] * 3, u + 1, number_of(frame, u))

    for frame in range(12 * FPS):
        packets = [packet(frame, u) for u in range(universes) if is_sent(frame, u)]
        if packets:
            rig.send(*packets, wait=0)
        rig.wait(1 / FPS)
        if frame % (FPS // 2) == 7:
            codes |= rig.findings().keys()
    return codes


HABITS = {
    "skips at each start and stop": lambda frame, u: frame + frame // 60 + (frame + 3) // 60,
    "skips two at each repeat": lambda frame, u: frame + frame // 40 * 2,
    "counts in twos": lambda frame, u: 2 * frame,
    "shares a counter with other controllers": lambda frame, u: 30 * frame + u,
    "wraps at 200": lambda frame, u: frame % 200,
    "restarts at any number": lambda frame, u: frame + frame // 100 * 77,
}


@pytest.mark.parametrize("universes", [1, 12])
@pytest.mark.parametrize("habit", HABITS)
def test_a_senders_habit_is_no_loss(habit, universes):
    assert notices(universes, HABITS[habit]) == set()


@pytest.mark.parametrize("period", [0.025, 0.2])
def test_a_shared_counter_is_no_loss_at_any_rate_nor_across_a_reload(period):
    config = strip(4, before='[[input]]\nprotocol = "e131"\nchannels_per_universe = 3')
    rig = Rig(config)
    for frame in range(200):
        rig.send(*[e131([1] * 3, u + 1, 7 * frame + u) for u in range(4)], wait=period)
        if frame == 150:
            rig.reload(config)
        if frame % round(0.5 / period) == 0:
            assert rig.findings() == {}


def test_what_the_kernel_dropped_is_not_blamed_on_the_network():
    rig = Rig(strip())
    rig.send(e131([1], seq=1))
    assert rig.findings() == {}
    rig.counters.kernel_drops += 3
    assert rig.findings() == {}
    rig.send(*[e131([1], seq=seq) for seq in (2, 3, 6, 7, 9)])
    assert rig.findings() == {}


def test_ddp_that_skips_a_frames_numbers_at_each_repeat_is_no_loss():
    assert notices(4, lambda frame, u: 4 * (frame + frame // 60) + u, protocol="ddp") == set()


def test_unchanged_universes_that_are_counted_but_not_sent_are_no_loss():
    def is_sent(frame, u):
        return u == 0 or frame % 10 == 0 or frame // 50 % 4 == u

    assert notices(4, lambda frame, u: frame, is_sent=is_sent) == set()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("universes", "share", "protocol"),
    [
        (1, 0.05, "e131"),
        (4, 0.01, "e131"),
        (12, 0.003, "e131"),
        (12, 0.4, "e131"),
        (4, 0.03, "ddp"),
    ],
)
def test_random_loss_is_told(seed, universes, share, protocol):
    rng = random.Random(seed)
    number_of = (lambda frame, u: 4 * frame + u) if protocol == "ddp" else lambda frame, u: frame
    found = notices(
        universes, number_of, is_sent=lambda frame, u: rng.random() > share, protocol=protocol
    )
    assert "packets-lost" in found


@pytest.mark.parametrize("universes", [1, 12])
def test_an_outage_is_told_by_the_time_that_it_takes(universes):
    found = notices(universes, lambda frame, u: frame, is_sent=lambda f, u: not 90 <= f < 98)
    assert found == {"packets-lost"}


def test_packets_that_only_overtake_each_other_are_late_and_not_lost():
    assert notices(1, lambda frame, u: frame ^ 1 if frame % 8 < 2 else frame) == {"out-of-order"}
