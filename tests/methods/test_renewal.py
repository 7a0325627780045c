import math

import numpy as np
import pytest

import upcross
from reference_values import CASES, distributions, oscillator
from upcross import LinearSystem, Oscillator
from upcross.crossings import pairs
from upcross.crossings.stationary import correlation_time
from upcross.models.system import process_of


def on_an_even_grid(model, t):
    """The distribution function from the equation as it is stated, by the trapezoid rule."""
    n1, n2, step = upcross.n1(model, t), upcross.n2(model, t[:, None], t), t[1]
    u = np.ones_like(t)
    for i in np.flatnonzero(n1 > 1e-8 * n1.max()):
        u[i] = np.clip((n1[i] - step * n2[i, :i] @ u[:i]) / (n1[i] + step * n2[i, i] / 2), 0, 1)
    return step * (np.cumsum(u * n1) - u * n1 / 2)


@pytest.mark.parametrize("model", [Oscillator(0.35, 0.3, 0.7, x0=-0.4, v0=0.6), Oscillator(0.1, 0.05)])
def test_the_law_is_the_solution_of_its_equation_within_its_stated_error(model):
    t = np.linspace(0, 25, 1251)
    result = upcross.first_passage(model, "renewal", t)
    assert np.abs(result.cdf - on_an_even_grid(model, t)).max() < result.cdf_error.max() + 5e-5 < 5e-4


@pytest.mark.parametrize("case", CASES)
def test_the_law_is_near_the_truth_and_its_estimated_error_is_no_smaller_than_the_distance(case):
    known = distributions(case)
    result = upcross.first_passage(oscillator(case), "renewal", known["T"])
    distance = np.abs(result.cdf - known["cdf_true"]).max()
    assert result.converged and distance < 0.01
    assert 0 < result.estimated_error < 0.06
    assert result.estimated_error > distance - CASES[case]["cdf_true_error"]


@pytest.mark.parametrize("model", [(0.04, 0.01), (0.08, 0.1), (0.4, 10)])
def test_the_law_is_whole_where_stratonovich_breaks_down(model):
    result, truth = (upcross.first_passage(Oscillator(*model), name) for name in ("renewal", "exact"))
    assert np.isnan(result.breakdown_time) and result.cdf[-1] > 1 - 1e-9
    distance = np.abs(np.interp(result.t, truth.t, truth.cdf) - result.cdf).max()
    assert distance < min(0.03, result.estimated_error)


@pytest.mark.parametrize("model", [Oscillator(0.3, 0.003), Oscillator(20, 0.003), Oscillator(10, 0.3)])
def test_for_rare_crossings_the_tail_rate_is_the_stationary_solution(model):
    n0_tau_cor = correlation_time(process_of(model)).times(model.log_rice_rate)
    ratio = math.exp(upcross.first_passage(model, "renewal").log_kappa - model.log_rice_rate)
    assert ratio == pytest.approx(1 / (1 - n0_tau_cor / 2), rel=2e-4)


def test_a_system_of_four_dimensions_follows_the_simulation():
    drift = [[0, 1, 0, 0], [-1, -1, 1, 0], [0, 0, 0, 1], [0, 0, -4, -1.5]]
    model, t = LinearSystem(drift, [0, 0, 0, 4], [-0.5, 0, 0, 0], 1), np.geomspace(1, 200, 30)
    result, truth = (upcross.first_passage(model, name, t) for name in ("renewal", "simulation"))
    np.testing.assert_allclose(result.cdf, truth.cdf, atol=0.006)


def test_when_all_paths_cross_together_the_few_that_seem_left_do_not_decide_the_mean():
    result = upcross.first_passage(Oscillator(1, 1e-4, x0=0, v0=5), "renewal")
    assert result.mean_time.item() == pytest.approx(0.22527, rel=0.005)


def test_a_table_cut_short_by_its_size_limit_is_flagged(monkeypatch):
    monkeypatch.setattr(pairs, "MOST_BLOCKS", 300)
    with pytest.warns(RuntimeWarning, match="size limit"):
        assert np.isnan(upcross.first_passage(Oscillator(0.04, 0.003), "renewal").estimated_error)
