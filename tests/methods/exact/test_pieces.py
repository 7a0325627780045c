import math

import numpy as np
import pytest
from scipy import linalg, stats

from upcross import Oscillator
from upcross.methods.exact.equation import RenewalEquation
from upcross.methods.exact.grid_plan import plan_grids
from upcross.methods.exact.grids import Spacing, TimeGrid, stretched_rule
from upcross.methods.exact.states import LOG_FLOOR, crossing_states, exponentiate, log_arrivals, returns
from upcross.models.system import process_of


def test_a_stretched_rule_integrates_a_boundary_layer_faster_than_any_power():
    errors = []
    for fineness in 0.5, 1, 2:
        v, weights = stretched_rule(Spacing(0.7, 1.2).finer(fineness), 1e-7, 9, 0.1, 1)
        errors.append(abs(weights @ (v**1.5 * np.exp(-(v**2) / 2)) - 2**0.25 * math.gamma(1.25)))
    assert errors[1] < errors[0] / 30
    assert errors[2] < errors[1] / 1000


def test_a_time_grids_weights_are_its_derivative_and_its_steps_become_even():
    time_grid = TimeGrid(Spacing(0.1, 0.5), origin=0.0, first=1e-3)
    index = np.arange(time_grid.points(100.0), dtype=float)
    t, weights = time_grid.at(index)
    np.testing.assert_allclose(
        (time_grid.at(index + 1e-3).nodes - time_grid.at(index - 1e-3).nodes) / 2e-3, weights, 1e-6
    )
    np.testing.assert_allclose(np.diff(t[time_grid.growing :]), 0.5, 1e-12)
    assert t[0] == 1e-3
    assert t[-1] > 100


def test_the_vectorised_exponential_agrees_with_numpys():
    x = np.linspace(LOG_FLOOR + 1, 300, 10_001)
    values = np.append(x, [LOG_FLOOR - 1, -1e30, -np.inf])
    exponentiate(values, 0.0)
    np.testing.assert_allclose(values, np.append(np.exp(x), [0, 0, 0]), rtol=1e-13)


@pytest.mark.parametrize("tau", [0, 0.7])
def test_arrivals_and_returns_are_plain_gaussian_densities(tau):
    process = process_of(Oscillator(0.8, 0.5, tau))
    states, lag = crossing_states(plan_grids(process), 0.7), 2.5
    points = states.offsets + process.level * np.eye(process.dimension)[0]
    propagator, stationary = linalg.expm(process.drift * lag), process.typical_covariance
    noise = stats.multivariate_normal(cov=stationary - propagator @ stationary @ propagator.T)

    arrivals = log_arrivals(process, np.array([lag]), states)[0][0]
    np.testing.assert_allclose(arrivals, noise.logpdf(points - propagator @ process.start / process.sigma))
    scaled, log_scale = returns(process, states, np.array([lag]))
    plain = noise.pdf(points[:, None] - points @ propagator.T)
    np.testing.assert_allclose(scaled[:, 0] * np.exp(log_scale), plain, rtol=1e-9, atol=1e-100)


def test_the_solution_does_not_depend_on_where_it_pauses():
    process = process_of(Oscillator(0.3, 0.3))
    at_once, in_parts = (RenewalEquation(process, plan_grids(process), 1.0) for _ in range(2))
    at_once.extend(150)
    for until in 1, 7, 58, 101, 150:
        in_parts.extend(until)
    np.testing.assert_allclose(in_parts.first_share, at_once.first_share, rtol=0, atol=1e-12)
