"""Strides over the periods, against the solutions that visit every period, a limit and the simulation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import hyp1f1, zeta

import upcross
from upcross import Oscillator
from upcross.crossings.stationary import correlation_time
from upcross.crossings.table import CrossingTable
from upcross.gaussian import scales
from upcross.methods.approximating import approximate, approximations
from upcross.methods.exact.light.refinement import suits_strides
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.storage.series import with_series, with_values
from upcross.validity.closure import renewal_closure

USERS_OF_N2 = ["stratonovich", "renewal"]


def resonator(gamma, level, **rest):
    return Oscillator(gamma, gamma / level**2, **rest)


def stated(gamma, level, start, **rest):
    equations = "dx/dt = v\ndv/dt = -g*v - x + sqrt(2*g)*xi"
    return upcross.Model(equations, {"g": gamma}, start=start, watch="x", threshold=level, **rest)


def with_and_without_strides(solve, monkeypatch):
    strided = solve()
    monkeypatch.setattr(scales, "_LEAST_Q", math.inf)
    return strided, solve()


@pytest.mark.parametrize(
    "model",
    [
        resonator(0.03, 3, x0=-1),
        Oscillator(0.04, 0.05, omega0=2, x0=0.1, v0=-0.7),
        stated(0.03, 5, {}, t_max=400),
        resonator(0.03, 2.4, x0=0.9, v0=-1),  # Its amplitude is past the threshold, but so is its peak.
        pytest.param(stated(0.03, 2.3, {"v": 1.5}, lower=-2.6), marks=pytest.mark.thorough),
    ],
)
def test_exact_in_strides_is_the_solution_on_even_steps_within_its_errors(model, monkeypatch):
    process = process_of(model)
    assert suits_strides(process.in_own_time())
    strided, even = with_and_without_strides(lambda: exact(process).until(process.t_max), monkeypatch)
    t = np.geomspace(1, min(5000, process.t_max), 2000)
    gap = np.abs(strided.cdf_at(t) - even.cdf_at(t))
    assert strided.converged and strided.largest_cdf_error < 5e-4
    assert (gap <= strided.cdf_error_at(t) + even.cdf_error_at(t) + 1e-9 * even.probability).all()
    np.testing.assert_allclose(strided.cdf_lower_at(t), even.cdf_lower_at(t), atol=1e-4)
    if even.has_tail:
        assert abs(strided.log_kappa - even.log_kappa) < strided.log_kappa_error + even.log_kappa_error < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 3])
def test_the_tail_rate_at_a_q_of_1000_is_that_of_the_energy_diffusing(level):
    """An amplitude that is watched once a period acts as if the threshold were −ζ(½)/√2π steps further."""
    gamma = 0.001
    shifted = level - zeta(0.5) * math.sqrt(gamma)
    expected = gamma * brentq(lambda rate: hyp1f1(-rate, 1, shifted**2 / 2), 1e-9, 3 / level**2)
    law = exact(process_of(resonator(gamma, level, x0=0)))
    assert law.converged and law.log_kappa == pytest.approx(math.log(expected), abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [-1, pytest.param(0, marks=pytest.mark.thorough)])
def test_exact_and_the_simulation_agree_at_a_q_of_300(x0):
    model, t = resonator(1 / 300, 3, x0=x0), np.geomspace(1, 1e5, 400)
    solved = upcross.first_passage(model, "exact", t)
    simulated = upcross.first_passage(model, "simulation", t, paths=50_000, seed=1)
    assert solved.converged and simulated.converged
    assert (abs(solved.cdf - simulated.cdf) <= simulated.cdf_error + 1e-4).all()


@pytest.mark.parametrize(
    "model",
    [
        resonator(0.025, 2.5, x0=-0.7),
        resonator(0.02, 1.3, x0=-0.5),  # Stratonovich breaks down in a period that a stride skips.
        stated(0.025, 2.5, "stationary", t_max=450, lower=-2.7),
        Oscillator(0.025, 0.005, tau=0.5, x0=0),
    ],
)
def test_approximations_in_strides_are_those_from_the_whole_table(model, monkeypatch):
    process = process_of(model)

    def solve():
        table, laws = approximations(process, USERS_OF_N2)
        return table.pairs.periods.strides, laws | {"closure": renewal_closure(table)}

    (strides, strided), (none, whole) = with_and_without_strides(solve, monkeypatch)
    assert strides and not none
    t = np.geomspace(1, min(1e4, process.t_max), 2000)
    for name, tolerance in {"stratonovich": 3e-5, "renewal": 5e-4, "closure": 1e-3}.items():
        assert strided[name].converged
        np.testing.assert_allclose(strided[name].cdf_at(t), whole[name].cdf_at(t), atol=tolerance)
        np.testing.assert_allclose(strided[name].breakdown_time, whole[name].breakdown_time, rtol=1e-4)


def test_a_window_that_ends_before_crossings_are_frequent_keeps_a_table_of_its_own():
    table, laws = approximations(process_of(stated(0.002, 8, {}, t_max=400)), ["hertz", "renewal"])
    assert not table.rate.has_tail and laws["renewal"].probability < 0.95 * laws["hertz"].probability


@pytest.mark.slow
def test_a_table_in_strides_gives_the_same_laws_from_its_stored_form():
    process = process_of(resonator(0.01, 3, x0=-0.5))
    table, laws = approximations(process, USERS_OF_N2)
    stored, t = CrossingTable.from_variables(with_values(with_series(table)), {}), np.geomspace(1, 1e5, 500)
    assert not stored.own
    for name, law in laws.items():
        np.testing.assert_allclose(approximate(process, name, stored).cdf_at(t), law.cdf_at(t), atol=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("gamma", "level"), [(0.04, 11), (0.06, 8), (0.01, 22)])
def test_renewal_counts_the_few_paths_that_return_to_a_high_threshold(gamma, level):
    """So few return twice that the approximation is exact."""
    process = process_of(resonator(gamma, level, x0=0))
    truth, law = exact(process), approximations(process, ["renewal"])[1]["renewal"]
    assert process.log_n0 - truth.log_kappa > 4e-3
    assert law.log_kappa == pytest.approx(truth.log_kappa, abs=3e-4)


def test_the_correlation_time_finds_the_narrow_returns_to_a_high_threshold():
    model, cycle = resonator(0.001, 20, x0=0), 2 * math.pi
    process, lags = process_of(model), (cycle * np.arange(1, 41)[:, None] + np.linspace(-1, 1, 2001)).ravel()
    rate_after_one = np.exp(np.log(upcross.n2(model, 1e5, 1e5 + lags) + 1e-320) - process.log_n0)
    assert correlation_time(process).times(process.log_n0) == pytest.approx(
        -2e-3 * rate_after_one.sum(), rel=1e-3
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("level", "x0", "v0"), [(3, -1, 0), (6, 0.3, 0.8), (2, -0.85, 0), (3, -1.5, 0), (20, 0, 0)]
)
@pytest.mark.parametrize("method", ["exact", *USERS_OF_N2])
def test_every_method_converges_at_a_q_of_1000(method, level, x0, v0):
    assert upcross.first_passage(resonator(0.001, level, x0=x0, v0=v0), method).converged
