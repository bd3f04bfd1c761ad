"""Both sets give the canvas of a plain loop, and the C refuses a step that does not fit."""

import numpy as np
import pytest

from pixelport._kernels.merge import Step
from tests.support.kernels import both_sets, kernel_set


def compare(seed):
    rng = np.random.default_rng(seed)
    before = rng.integers(256, size=rng.integers(1, 200), dtype=np.uint8)
    expected, steps = before.tolist(), []
    for _ in range(rng.integers(5)):
        first, stop = sorted(rng.integers(len(before) + 1, size=2).tolist())
        levels = rng.integers(256, size=stop - first, dtype=np.uint8).data
        mask, keep = (
            rng.choice(np.uint8([0, 255]), stop - first).data if rng.random() < 0.5 else None
            for _ in range(2)
        )
        steps.append(Step(first, levels, rng.random() < 0.2, mask, keep))
        for at, level in enumerate(levels):
            offered = level if mask is None or mask[at] else 0
            kept = expected[first + at] if keep is None or keep[at] else 0
            expected[first + at] = level if steps[-1].alone else max(offered, kept)
    for kernels in both_sets():
        canvas = before.copy()
        kernels.merge(canvas.data, tuple(steps))
        assert canvas.tolist() == expected, seed


def test_both_sets_give_the_canvas_of_a_plain_loop():
    for seed in range(300):
        compare(seed)


@pytest.mark.parametrize(
    "step",
    [
        (-1, b"ab", True, None, None),
        (7, b"ab", True, None, None),
        (2**63 - 1, b"ab", False, None, None),
        (0, b"ab", False, b"a", None),
        (0, b"ab", False, None, b"abc"),
        [0, b"ab", True, None, None],
    ],
)
def test_a_step_that_does_not_fit_is_refused(step):
    canvas = bytearray(8)
    with pytest.raises(ValueError, match="must"):
        kernel_set("c").merge(canvas, (step,))
    assert not any(canvas)


def test_levels_in_the_canvas_itself_are_refused():
    canvas = memoryview(bytearray(8))
    with pytest.raises(ValueError, match="outside it"):
        kernel_set("c").merge(canvas, ((1, canvas[:4], True, None, None),))
