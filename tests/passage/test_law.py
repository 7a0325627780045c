import math

import numpy as np
import pytest
from scipy import integrate

from upcross.passage.law import Passage


def rising(points):
    """A hazard of 1 + t up to t = 2, and 3 from there on."""
    t = np.linspace(0, 2, points)
    return Passage.from_hazard(t, np.log1p(t), math.log(3))


def true_S(t):
    return np.where(t < 2, t + t * t / 2, 4 + 3 * (t - 2))


def test_interpolation_is_of_fourth_order():
    t = np.linspace(0, 5, 333)
    coarse, fine = (np.abs(rising(points).S_at(t) - true_S(t)).max() for points in (41, 81))
    assert coarse < 1e-6 and coarse / fine > 12


def test_the_mean_includes_the_tail():
    expected = integrate.quad(lambda t: math.exp(-true_S(t)), 0, 30, points=[2])[0]
    assert rising(41).mean == pytest.approx(expected, rel=1e-6)


def test_a_tail_rate_that_underflows_gives_no_nan():
    law = Passage.from_hazard(np.array([0.0, 1.0]), np.full(2, -800.0), -800.0)
    assert law.cdf_at(1e300) == pytest.approx(math.exp(math.log(1e300) - 800), rel=1e-9, abs=0)
    assert (law.cdf_at(np.inf), law.mean) == (1, math.inf)


def test_an_uncertain_tail_rate_bounds_the_error_however_rare():
    law = Passage(np.array([0.0, 1.0]), np.full(2, -3000.0), np.zeros(2), -3000.0, log_kappa_error=1e-3)
    assert law.largest_cdf_error == pytest.approx(1e-3 / math.e, rel=1e-2)


def test_disagreement_with_a_second_route_is_doubted():
    t = np.array([1.0, 2.0])
    assert rising(41).checked_against(t, true_S(t)).converged
    assert "differ" in rising(41).checked_against(t, 1.1 * true_S(t)).doubt
