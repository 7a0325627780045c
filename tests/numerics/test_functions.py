import numpy as np
import pytest

from upcross.numerics import functions as f
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import WIDTH, load, store

NAMES = ("exp", "log", "sin", "cos", "tan", "tanh", "sign", "minimum", "maximum", "power")


@kernel()
def evaluate(points, out):
    for p in range(0, points.shape[1], WIDTH):
        x, y = load(points, 0, p), load(points, 1, p)
        of_one = f.exp(x), f.log(x), f.sin(x), f.cos(x), f.tan(x), f.tanh(x), f.sign(x)
        values = (*of_one, f.minimum(x, y), f.maximum(x, y), f.power(x, y, load(points, 2, p)))
        for row in range(len(values)):
            store(out, row, p, values[row])


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(1)
    x = random.choice([-1, 1], 4000) * 10 ** random.uniform(-9, 2.7, 4000)
    x[:2] = np.nan
    y = random.choice([-2, 0.3, 1.5, 3], 4000)
    with np.errstate(invalid="ignore"):
        evaluate(np.array([x, y, np.power(-1.0, y)]), out := np.empty((len(NAMES), len(x))))
    return x, y, dict(zip(NAMES, out, strict=True))


@pytest.mark.parametrize("name", NAMES)
def test_a_vector_function_is_numpys_and_is_nan_where_that_is(table, name):
    (x, y, found), function = table, getattr(np, name)
    with np.errstate(invalid="ignore"):
        expected = function(*(x, y)[: function.nin])
    # Near its zeros a periodic function is as accurate as its argument, and tan is divided by one.
    relative = 1e-8 if name == "tan" else 1e-11
    np.testing.assert_allclose(found[name], expected, rtol=relative, atol=2e-13 * (name in ("sin", "cos")))
