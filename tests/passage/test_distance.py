import math
from dataclasses import replace

import numpy as np
import pytest

from laws import broken, exponential, ringing
from upcross.passage.distance import gap


def distance_of_exponentials(ratio):
    return abs(ratio ** (ratio / (1 - ratio)) - ratio ** (1 / (1 - ratio)))


@pytest.mark.parametrize("log_kappa", [2.0, -3.0, -40.0, -3000.0])
@pytest.mark.parametrize("ratio", [0.3, 0.98, 50.0])
def test_two_exponentials_are_equally_far_apart_however_rare(log_kappa, ratio):
    first, second = exponential(log_kappa, 0.01), exponential(log_kappa + math.log(ratio), 0.03)
    assert gap(first, second).ks == pytest.approx(distance_of_exponentials(ratio), rel=1e-4)


def test_rates_a_thousand_decades_apart_are_at_distance_one():
    assert gap(exponential(-3.0), exponential(-3000.0)).ks == pytest.approx(1)


def test_the_largest_gap_is_found_between_the_nodes_of_coarse_grids():
    first, second = ringing(0.05, points=241), exponential(math.log(0.05))
    t = np.linspace(0, 20, 200_001)
    fine = ringing(0.05, horizon=20, points=len(t))
    assert gap(first, second).ks == pytest.approx(np.abs(np.exp(-fine.S) - np.exp(-0.05 * t)).max(), abs=1e-5)


def test_after_a_breakdown_only_the_time_before_it_counts():
    expected = math.exp(-0.1) - math.exp(-0.2)
    assert gap(broken(math.log(0.2), at=1.0), exponential(math.log(0.1), 0.3)).ks == pytest.approx(expected)


def test_an_error_in_the_tail_rate_reaches_ks_error_however_rare():
    truth = exponential(-3000.0)
    difference = gap(truth, replace(truth, log_kappa_error=0.1))
    assert difference.ks == 0
    assert difference.ks_error == pytest.approx(distance_of_exponentials(math.exp(0.1)), rel=5e-3)


def test_the_error_bands_of_both_laws_add():
    first = exponential(0.0, 5.0, cdf_error=np.full(11, 0.003))
    second = exponential(0.1, 5.0, cdf_error=np.full(11, 0.001))
    assert gap(first, second).ks_error == pytest.approx(0.004)
