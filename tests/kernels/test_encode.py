"""Both sets against the plain definition of each encoding, and at the edges of their buffers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

SEEDS = st.integers(0, 2**32)
UNTOUCHED = 0xDEADBEEF


def noise(seed, *shape):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


@given(SEEDS, st.sampled_from([0, 1, 7, 300, 12000]), st.integers(1, 12))
def test_each_byte_is_spelled_as_its_row(kernels, seed, count, length):
    data, table = noise(seed, count), noise(seed + 1, 256, length)
    out = np.zeros((count, length), np.uint8)
    kernels.spell(data, table, out)
    assert np.array_equal(out, table[data])


@pytest.mark.parametrize(
    ("table", "out"), [((255, 3), (4, 3)), ((256, 3), (3, 3)), ((256, 3), (4, 2)), ((768,), (4, 3))]
)
def test_spelling_refuses_buffers_that_do_not_fit(kernels, table, out):
    with pytest.raises(ValueError):
        kernels.spell(noise(0, 4), noise(0, *table), noise(0, *out))


@given(SEEDS, st.integers(0, 9), st.integers(1, 300), st.integers(1, 20), st.data())
def test_every_bit_of_every_line_lands_on_its_pixels(kernels, seed, rows, bits, bit_pixels, data):
    first = data.draw(st.integers(0, bit_pixels))
    end = data.draw(st.integers(first, bit_pixels))
    levels = noise(seed, 24, -(-rows * bits // 64) * 8)
    memory = np.full((rows, bits * bit_pixels + data.draw(st.integers(0, 3))), UNTOUCHED, np.uint32)
    expected = memory.copy()
    words = (np.unpackbits(levels, axis=1).astype(np.uint32) << np.arange(24)[:, None]).sum(axis=0)
    for pixel in range(first, end):
        expected[:, pixel : bits * bit_pixels : bit_pixels] = words[: rows * bits].reshape(-1, bits)
    kernels.transpose(levels, memory[:, : bits * bit_pixels], bit_pixels, first, end)
    assert np.array_equal(memory, expected)


@pytest.mark.parametrize(
    ("levels", "row_pixels", "pixels"),
    [
        ((23, 8), 96, (3, 1, 2)),
        ((24, 9), 96, (3, 1, 2)),
        ((24, 8), 99, (3, 1, 2)),
        ((24, 8), 95, (3, 1, 2)),
        ((24, 8), 96, (3, 1, 4)),
        ((24, 8), 96, (3, -1, 2)),
        ((24, 8), 96, (3, 2, 1)),
        ((24, 8), 96, (0, 0, 0)),
    ],
)
def test_the_transpose_refuses_what_does_not_fit(kernels, levels, row_pixels, pixels):
    picture = np.zeros((2, row_pixels), np.uint32)
    with pytest.raises(ValueError):
        kernels.transpose(noise(0, *levels), picture, *pixels)
    assert not picture.any()
