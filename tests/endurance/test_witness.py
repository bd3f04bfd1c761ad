"""The rule by which the soak counts a tick as missed, and excuses it."""

import sys

import pytest

if sys.platform != "linux":
    pytest.skip("the benchmarks need Linux", allow_module_level=True)

from bench.witness import is_excused, missed_ticks

PERIOD = 0.025


@pytest.mark.parametrize("epoch", [1000.0, 1000.0071, 1000.0242])
def test_a_tick_is_missed_when_its_period_passes_with_no_frame(epoch):
    lateness = {tick: 0.0004 + 0.0003 * (tick % 5) for tick in range(200)}
    lateness[30] = 0.020
    lateness[60] = 0.026
    del lateness[90], lateness[91]
    arrivals = [epoch + tick * PERIOD + late for tick, late in lateness.items()]
    missed = missed_ticks(arrivals, epoch, epoch + 200 * PERIOD, PERIOD)
    assert missed == pytest.approx([epoch + tick * PERIOD for tick in (60, 90, 91)], abs=0.002)


def test_an_output_that_dies_or_never_starts_misses_every_tick_from_then():
    arrivals = [tick * PERIOD + 0.0015 for tick in range(40)]
    assert len(missed_ticks(arrivals, 0, 2.01, PERIOD)) == 40
    assert len(missed_ticks([], 0, 2.01, PERIOD)) in (79, 80)  # the phase is unknown


@pytest.mark.parametrize(
    ("stalls", "excused"),
    [
        ([(9.99, 10.03)], True),
        ([(10.002, 10.03)], True),
        ([(9.99, 10.012), (10.013, 10.03)], True),
        ([], False),
        ([(5.0, 9.0)], False),
        ([(9.0, 10.015)], False),
        ([(10.01, 11.0)], False),
    ],
)
def test_only_a_stall_over_that_very_tick_excuses_it(stalls, excused):
    assert is_excused(10.0, stalls, PERIOD) is excused
