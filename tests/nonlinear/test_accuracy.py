"""Against the reference problems, Boltzmann's law, and the Gaussian formulas where the cubic term is tiny."""

import numpy as np
import pytest
from scipy.integrate import quad

import upcross
from nonlinear_models import coloured, duffing
from stated_models import PROBLEMS, problem
from upcross import first_passage, sample

CASES = ["duffing", "wells", "nagumo"]


@pytest.mark.parametrize("name", CASES)
def test_the_simulation_matches_the_reference(name):
    case = PROBLEMS[name]
    result = first_passage(problem(name), "simulation", case["t"])
    gaps = abs(result.cdf - case["cdf"])
    assert result.converged and gaps.max() < 0.006 and (gaps < result.cdf_error + case["cdf_error"]).all()


@pytest.mark.parametrize("name", CASES)
def test_renewal_is_close_to_the_reference(name):
    result = first_passage(problem(name), "renewal", PROBLEMS[name]["t"], paths=40_000)
    assert result.converged and abs(result.cdf - PROBLEMS[name]["cdf"]).max() < 0.015


def test_samples_follow_the_reference():
    times, case = sample(duffing(), 100_000), PROBLEMS["duffing"]
    assert np.abs((times[:, None] <= case["t"]).mean(axis=0) - case["cdf"]).max() < 0.006


@pytest.mark.parametrize("method", ["hertz", "stratonovich"])
@pytest.mark.parametrize(
    "arguments",
    [{"lower": -1.3, "t_max": 25}, {"gamma": 0.8, "D": 0.44, "t_max": None}],
    ids=["window", "tail"],
)
def test_with_a_tiny_cubic_term_an_approximation_from_paths_is_the_formulas(method, arguments):
    counted = first_passage(duffing(eps=1e-6, **arguments), method)
    formula = first_passage(duffing(eps=0, **arguments), method, counted.t)
    gaps = abs(counted.cdf - formula.cdf)
    assert counted.converged and gaps.max() < counted.cdf_error.max() < 0.006
    assert abs(counted.cdf_lower - formula.cdf_lower).max() < 0.006
    assert not abs(counted.log_kappa - formula.log_kappa) > counted.log_kappa_error


def test_stratonovich_from_paths_breaks_down_where_the_formula_does():
    result = first_passage(duffing(gamma=0.08, D=0.03, eps=1e-6, t_max=30), "stratonovich")
    assert result.converged and result.breakdown_time == pytest.approx(22.0, abs=0.5)


def test_n1_and_n2_from_paths_are_the_formulas():
    counted, formula = (duffing(eps=eps, t_max=12) for eps in (1e-6, 0))
    t = np.array([2.5, 3, 8.5])
    np.testing.assert_allclose(upcross.n1(counted, t), upcross.n1(formula, t), rtol=0.05)
    np.testing.assert_allclose(upcross.n2(counted, t[:2], 8.5), upcross.n2(formula, t[:2], 8.5), rtol=0.1)


def test_free_paths_cross_at_boltzmanns_rate():
    kT = 0.5
    weight = quad(lambda x: np.exp(-(x**2 / 2 + x**4 / 2) / kT), -5, 5)[0]
    n0 = np.sqrt(kT / (2 * np.pi)) * np.exp(-1 / kT) / weight
    result = first_passage(duffing(gamma=2, D=2 * kT, eps=2, t_max=None), "markov", paths=100_000)
    assert abs(result.log_kappa - np.log(n0)) < result.log_kappa_error < 0.02


@pytest.mark.parametrize(
    "arguments",
    [{"threshold": "1 + exp(-t/4)", "lower": "-1 + 0.2*sin(t)"}, {"threshold": None, "lower": -1}],
)
def test_time_dependence_a_drawn_start_and_either_threshold_give_the_linear_engines_law(arguments):
    found, expected = (
        first_passage(coloured(eps=eps, **arguments), "simulation", range(21), paths=50_000)
        for eps in (1e-6, 0)
    )
    for name in ("cdf", "cdf_lower"):
        assert (abs(found[name] - expected[name]) <= found.cdf_error + expected.cdf_error).all()
    assert expected.cdf_lower[-1] > 0.1


def test_without_a_window_the_tail_and_the_mean_are_the_exact_ones():
    found = first_passage(duffing(gamma=0.8, D=0.2, eps=1e-6, t_max=None), "simulation", paths=50_000)
    exact = first_passage(upcross.Oscillator(0.8, 0.2), "exact", found.t)
    assert abs(found.log_kappa - exact.log_kappa) < found.log_kappa_error < 0.03
    assert abs(found.mean_time - exact.mean_time) < found.mean_error < 0.03 * exact.mean_time
    assert np.trapezoid(abs(found.density - exact.density), found.t) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["wells-moderate", "duffing-rare", pytest.param("wells-light", marks=pytest.mark.thorough)]
)
def test_splitting_gives_a_rare_tail_rate(name):
    result, case = first_passage(problem(name), "simulation", paths=40_000), PROBLEMS[name]
    gap = abs(result.log_kappa - np.log(case["kappa"]))
    assert result.converged and gap < min(0.05, result.log_kappa_error + case["relative_error"])


@pytest.mark.slow
def test_splitting_gives_the_dampers_probability():
    result, case = first_passage(problem("damper"), "simulation", 15, paths=40_000), PROBLEMS["damper"]
    assert result.converged and result.cdf.item() == pytest.approx(
        case["probability"], rel=case["relative_error"] + 0.1
    )
    assert result.cdf_lower.item() == pytest.approx(result.cdf.item() / 2, rel=0.15)


@pytest.mark.slow
def test_the_bar_of_a_small_probability_covers_the_exact_one():
    arguments = {"gamma": 0.3, "D": 0.018, "start": {}, "t_max": 10}
    exact = first_passage(duffing(eps=0, **arguments), "exact", 10).cdf.item()
    results = [
        first_passage(duffing(eps=1e-9, **arguments), "simulation", 10, paths=1000, seed=seed)
        for seed in range(40)
    ]
    assert exact < 1e-3 and np.median([one.cdf_error for one in results]) < 0.2 * exact
    assert sum(abs(one.cdf - exact) < one.cdf_error for one in results) >= 36


@pytest.mark.slow
def test_the_few_paths_that_miss_an_early_peak_get_their_rare_tail():
    arguments = {"gamma": 0.5, "D": 0.02, "start": {"v": 1.75}, "t_max": None}
    found = first_passage(duffing(eps=1e-9, **arguments), "simulation", paths=40_000)
    exact = first_passage(duffing(eps=0, **arguments), "exact", 20)
    assert exact.cdf > 0.9 and exact.kappa < 1e-5 and found.converged
    assert abs(found.log_kappa - exact.log_kappa) < found.log_kappa_error < 0.2
    assert abs(found.mean_time - exact.mean_time) < found.mean_error
