import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from laws import broken, exponential, ringing, sampled
from upcross.passage.law import Passage
from upcross.validity import peaks
from upcross.validity.peaks import Shape, exact_peaks, simulated_peaks

PERIOD = 2 * math.pi


@pytest.mark.parametrize("decay", [0.02, 0.05, 0.1])
def test_peaks_count_until_the_ringing_falls_below_the_prominence(decay):
    # Peak k stands above the trough before it, at 2πk, and its prominence must be a fifth of its height.
    swing = 0.9 * np.exp(-decay * math.pi * np.arange(200))
    expected = np.sum(swing[::2] + swing[1::2] >= 0.2 * (1 + swing[1::2]))
    peaks = exact_peaks(ringing(1e-9, decay=decay, horizon=400, points=4001))
    assert peaks.count == expected
    assert peaks.spacing == pytest.approx(PERIOD, rel=1e-3)


@pytest.mark.parametrize(
    ("decay", "shape"), [(1, Shape.ONE_PEAK), (0.25, Shape.TWO_PEAKS), (0.1, Shape.MANY_PEAKS)]
)
def test_more_damping_leaves_fewer_peaks(decay, shape):
    assert exact_peaks(ringing(1e-3, decay=decay)).shape == shape


def test_the_shape_of_an_unconverged_reference_is_unknown():
    assert exact_peaks(replace(ringing(1e-3), doubt="not settled")).shape == Shape.UNKNOWN


def test_the_peak_error_sees_what_carries_no_mass():
    reference = ringing(1.0, decay=0.05)
    rare = replace(reference, log_hazard=reference.log_hazard - 2000, S=0 * reference.S, log_kappa=-2000.0)
    peaks = exact_peaks(rare)
    assert peaks.error_of(
        replace(rare, log_hazard=rare.log_hazard + math.log(1.3))
    ).peak_error == pytest.approx(0.3)


def test_a_method_that_breaks_down_before_the_first_peak_has_no_peak_error():
    assert math.isnan(exact_peaks(ringing(1e-3)).error_of(broken(0.0, at=1.0)).peak_error)


@pytest.mark.parametrize("paths", [100, 3000, 200_000])
@pytest.mark.parametrize("rate", [1e-4, 0.01, 0.3])
def test_noise_is_never_counted_as_a_second_peak(paths, rate):
    law = ringing(rate, decay=2.0)
    for seed in range(20):
        assert len(simulated_peaks(sampled(law, paths, seed), paths, PERIOD).times) <= 1


@pytest.mark.parametrize("decay", [2.0, 0.25, 0.05])
@pytest.mark.parametrize("paths", [300, 10_000, 10**6])
def test_a_simulation_shows_the_true_shape_or_none(decay, paths):
    law = ringing(0.02, decay=decay)
    shapes = {simulated_peaks(sampled(law, paths, seed), paths, PERIOD).shape for seed in range(10)}
    true = exact_peaks(law).shape
    assert shapes == {true} if paths == 10**6 else shapes <= {true, Shape.UNKNOWN}


def test_peaks_that_no_path_reaches_are_unknown():
    peaks = simulated_peaks(sampled(ringing(1e-12), 200_000, seed=1), 200_000, PERIOD)
    assert peaks.shape == Shape.UNKNOWN
    assert math.isnan(peaks.count)
    assert math.isnan(peaks.error_of(exponential(-3.0)).peak_error)


def test_the_peak_error_against_a_simulation_is_within_its_bound_of_the_truth():
    law = ringing(1e-3, decay=0.05)
    found = simulated_peaks(sampled(law, 10**7, seed=1), 10**7, PERIOD).error_of(ringing(1.2e-3, decay=0.05))
    assert found.peak_error == pytest.approx(0.2, abs=found.peak_error_bound)
    assert found.peak_error_bound < 0.05


def test_the_peak_error_of_the_true_law_is_not_biased_by_the_choice_of_the_highest_bin():
    law = ringing(0.003, decay=2.0)
    simulations = (replace(sampled(law, 200_000, seed), log_hazard=law.log_hazard) for seed in range(40))
    errors, bounds = np.array([simulated_peaks(one, 200_000, PERIOD).error_of(law) for one in simulations]).T
    assert abs(errors.mean()) < bounds.mean() / 4


def test_two_bins_of_the_same_height_on_one_hill_are_one_peak():
    counts = np.array([2100, 4200, 6000, 5900, 6000, 4200, 2100, 2100])
    S = np.log(200_000 / (200_000 - np.append(0, counts.cumsum())))
    passage = Passage(np.arange(9.0), np.zeros(9), S, 0.0)
    edges, rounded = peaks._histogram(passage, 200_000, math.nan)
    with mock.patch.object(peaks, "_histogram", return_value=(edges, rounded.round())):
        assert len(simulated_peaks(passage, 200_000, math.nan).times) == 1
