import numba
import numpy as np

from upcross.numerics.simd import (
    WIDTH,
    exceeds,
    gather,
    larger,
    load,
    smaller,
    square_root,
    store,
    where_above,
)


@numba.njit
def compute(values, columns, out):
    x, y = load(values, 0, 1), gather(values, 1, load(columns, 0, 0))
    store(out, 0, 0, (2 - x) * y / square_root(x * x + 1))
    store(out, 1, 0, larger(x, y) - smaller(x, 0.0))
    store(out, 2, 0, where_above(x, y, y, -1))
    return exceeds(x, y)


def test_lanes_give_the_bits_that_numpy_does_and_nan_exceeds_nothing():
    generator = np.random.default_rng(1)
    values, out = generator.normal(size=(2, 20)), np.empty((3, WIDTH))
    values[0, 3] = np.nan
    columns = generator.integers(20, size=(1, WIDTH), dtype=np.int32)
    mask = compute(values, columns, out)
    x, y = values[0, 1 : 1 + WIDTH], values[1, columns[0]]
    expected = (2 - x) * y / np.sqrt(x * x + 1), np.fmax(x, y) - np.fmin(x, 0), np.where(x > y, y, -1)
    np.testing.assert_array_equal(out, expected)
    assert mask == (x > y) @ 2 ** np.arange(WIDTH)
