import math

import numpy as np
import pytest

from laws import broken, exponential, ringing
from upcross.passage.law import Passage
from upcross.plots.explorer.sampling import DECADES, NO_VALUE, STEPS, sample


def decoded(laws, points=350):
    """The times, and the decimal logarithm of each density."""
    limits, codes = sample(laws, list(laws), points)
    t = 10 ** (limits.first + (limits.last - limits.first) * (codes[0] / STEPS))
    return t, np.where(codes[1:] == NO_VALUE, np.nan, limits.top - DECADES * (codes[1:] / STEPS))


def test_straight_lines_between_the_samples_follow_forty_peaks():
    law = ringing(0.004, decay=0.015, horizon=400, points=4001)
    t, (log10,) = decoded({"hertz": law})
    fine = np.linspace(t[0], t[-1], 50_000)
    truth = np.exp(law.log_density_at(fine))
    assert np.abs(np.interp(fine, t, 10**log10) - truth).max() < 0.04 * truth.max()
    assert law.cdf_at(t[-1]) > 0.999


def test_a_density_too_small_for_a_float_keeps_three_digits():
    _, log10 = decoded({"hertz": exponential(-3000), "exact": exponential(-3000 + math.log(0.7))})
    np.testing.assert_allclose(log10[0], -3000 / math.log(10), atol=5e-4)
    np.testing.assert_allclose(10 ** (log10[1] - log10[0]), 0.7, rtol=1e-3)


def test_a_curve_ends_at_its_breakdown():
    t, log10 = decoded({"hertz": ringing(0.02), "stratonovich": broken(-4, at=20)})
    assert t[0] < 20 < t[-1]
    assert (np.isnan(log10[1]) == (t > 20)).all()


@pytest.mark.parametrize("others", [{}, {"simulation": ringing(0.02)}])
def test_a_method_that_failed_has_no_curve(others):
    t, log10 = decoded({"hertz": Passage.missing("it failed"), **others})
    assert np.isfinite(t).all() and np.isnan(log10[0]).all() and np.isfinite(log10[1:]).all()
