import numpy as np
import pytest

from upcross.numerics.panels import truncation
from upcross.numerics.periods import Periods
from upcross.numerics.strides import Strides


@pytest.mark.parametrize("count", [1, 7, 13, 100, 5000])
def test_a_sum_in_strides_follows_terms_that_are_singular_at_both_ends(count):
    periods, weights = Strides.graded(5000, 6, 800).sum_before(count)

    def term(n):
        return 1 / np.sqrt((n + 1) * (count - n))

    assert weights @ term(periods) == pytest.approx(term(np.arange(count)).sum(), rel=1e-5)
    assert weights.sum() == pytest.approx(count, rel=1e-12)
    assert len(periods) <= min(count, 140)


def test_ten_times_the_periods_add_a_fixed_number_of_kept_ones():
    kept = [len(Strides.graded(count, 5).kept) for count in (640, 5120, 40960)]
    assert np.diff(kept).tolist() == [15, 15]


def test_a_curve_in_strides_is_known_in_the_periods_that_were_skipped():
    periods, asked = Periods(2.0, Strides.graded(1000, 6)), []

    def sharpening(t):
        asked.append(t.size)
        return np.exp(30 * (np.cos(np.pi * t) - 1) / np.sqrt(1 + t / 20))

    edges = periods.repeated(np.zeros(1))
    curve = periods.resolve(sharpening, edges, lambda curve: truncation(curve.values) > 1e-5, rounds=8)
    assert sum(asked) < curve.values.size / 4
    t = np.random.default_rng(1).uniform(0, 2000, 5000)
    np.testing.assert_allclose(curve(t), sharpening(t), atol=2e-5)
