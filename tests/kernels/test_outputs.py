"""The output side's kernels: both sets give the same bytes, and refuse the same calls."""

import random

import numpy as np
import pytest

from tests.kernels.outputs import CALLS, agree
from tests.support.kernels import both_sets, kernel_set


@pytest.mark.parametrize("draw_call", CALLS)
def test_both_sets_give_the_same_or_refuse_the_same(draw_call):
    sets = both_sets()
    taken = [agree(sets, draw_call(random.Random(seed))) for seed in range(600)]
    assert 300 < sum(taken) < 590


def numbers(*each):
    return np.array(each, np.uint32)


def test_a_run_repeats_its_pattern_a_step_further_on(kernels):
    runs = np.array([(3, 2, 3), (1, 2, 0), (1, 3, -1)], np.int64)
    render = kernels.Render(runs, numbers(2, 1, 3, 0, 6), None, numbers(0, 0, 1, 0, 0))
    canvas = np.arange(7, dtype=np.uint8)
    assert list(render.values(canvas)) == [2, 1, 3, 5, 4, 6, 0, 0, 6, 5, 4]
    table = (np.arange(256) * np.array([[1], [10]])).astype(np.uint8)
    assert list(render.levels(canvas, table)) == [2, 1, 30, 5, 4, 60, 0, 0, 6, 5, 4]


def test_a_render_keeps_the_runs_that_it_checked(kernels):
    runs, channels, rows = np.array([(1, 2, 1)], np.int64), numbers(1), numbers(0)
    render = kernels.Render(runs, channels, None, rows)
    runs[:], channels[:], rows[:] = 2**29, 2**29, 2**29
    table = np.arange(256, dtype=np.uint8)[None]
    assert render.levels(np.array([0, 7, 8], np.uint8), table) == b"\7\10"


def test_every_8_bit_level_is_dimmed_by_its_factor_and_rounded_down(kernels):
    factors = [*range(0, 0x10000, 97), 0xFFFF, 0x10000]
    dimmed = kernels.dim(bytes(range(256)) * len(factors), 1, [(256, each) for each in factors])
    assert list(dimmed) == [level * each >> 16 for each in factors for level in range(256)]


def test_sums_are_for_each_colour_or_of_the_brightest(kernels):
    frame, runs = bytes([9, 1, 2, 3, 6, 5, 4]), np.array([(1, 2, 3), (0, 1, 1)], np.int64)
    assert kernels.add_up(frame, 1, runs, False) == [7, 7, 7, 9]
    assert kernels.add_up(frame, 1, runs, True) == [9, 9]


def test_a_row_is_faded_then_dimmed_and_rounded_to_the_even_level(kernels):
    light, terms = (
        np.array([[2.0, 6.0, 1000.0], [4.0, 8.0, 0.0]]),
        [(0.5, 0, 1, 0.5), (1, 4, 64, 1)],
    )
    kernels.fold(light, terms, narrow := np.zeros((2, 3), "u1"))
    kernels.fold(light, terms, wide := np.zeros((2, 3), ">u2"))
    assert narrow.tolist() == [[0, 2, 250], [255, 255, 255]]
    assert wide.tolist() == [[0, 2, 250], [512, 768, 256]]


@pytest.mark.parametrize("light", [np.nan, np.inf, -np.inf, -1.0, 1e300])
def test_the_c_dithers_any_number_without_undefined_behaviour(light):
    render = kernel_set("c").Render(np.array([(1, 1, 0)], np.int64), numbers(0), None, numbers(0))
    assert render.dithered(b"\0", np.full((1, 256), light), np.zeros(1), 1) == b"\0"


WORDS = np.zeros(64, np.uint32)


@pytest.mark.parametrize(
    "channels",
    [None, "text", WORDS[:2:2].astype(np.uint8), WORDS[:4:2], WORDS.view("u1")[1:5].view("u4")],
    ids=["none", "text", "narrow", "strided", "unaligned"],
)
def test_the_c_refuses_a_buffer_of_the_wrong_kind(channels):
    count = len(channels) if isinstance(channels, np.ndarray) else 1
    runs = np.array([(count, 1, 0)], np.int64)
    with pytest.raises((TypeError, ValueError)):
        kernel_set("c").Render(runs, channels, None, WORDS[:count])


def test_the_c_writes_to_no_buffer_that_is_read_only_or_also_read():
    spell, table = kernel_set("c").spell, np.zeros((256, 1), np.uint8)
    for out in (np.frombuffer(b"\0", np.uint8)[None], table[:1]):
        with pytest.raises(ValueError):
            spell(b"\0", table, out)
