"""The methods against independently computed laws on a window."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from stated_models import PROBLEMS, problem
from upcross import first_passage, sample

LINEAR, SMALL = (
    [name for name, case in PROBLEMS.items() if case["kind"] == kind and name != "damper"]
    for kind in ("linear", "small")
)
ALLOWED = {"simulation": 0.004, "exact": 0.0005, "renewal": 0.05}


def offered(names, methods):
    return [(name, one) for name in names for one in methods if not (one == "exact" and "frame" in name)]


@pytest.mark.parametrize(("name", "method"), offered(LINEAR, ALLOWED))
def test_the_law_and_its_lower_part_are_the_references(name, method):
    case = PROBLEMS[name]
    result, allowed = first_passage(problem(name), method, case["t"]), case["cdf_error"] + ALLOWED[method]
    np.testing.assert_allclose(result.cdf, case["cdf"], rtol=0, atol=allowed)
    assert result.cdf_lower[-1] == pytest.approx(case["cdf_lower"], abs=allowed)
    assert result.converged and np.isnan([result.kappa, result.mean_time, result.breakdown_time]).all()


@pytest.mark.parametrize(("name", "method"), offered(SMALL, ["simulation", "exact"]))
def test_a_small_probability_is_the_references_with_a_relative_bar_along_the_whole_curve(name, method):
    case, result = PROBLEMS[name], first_passage(problem(name), method)
    assert result.t[-1] == case["model"]["t_max"]
    assert result.cdf[-1] == pytest.approx(case["probability"], rel=case["relative_error"] + 0.02, abs=0)
    shown = result.isel(t=result.cdf.values > 1e-12)
    assert (shown.cdf_error > 0).all() and (shown.cdf_error < 0.03 * shown.cdf).all()
    assert np.trapezoid(result.density, result.t) == pytest.approx(result.cdf.values[-1], rel=0.01, abs=0)


@pytest.mark.parametrize("name", ["two-sided", "stationary", "driven"])
def test_sampled_times_and_sides_follow_the_reference(name):
    case = PROBLEMS[name]
    times, sides = sample(problem(name), 50_000, return_side=True)
    np.testing.assert_allclose((times[:, None] <= case["t"]).mean(axis=0), case["cdf"], atol=0.008)
    assert (sides == -1).mean() == pytest.approx(case["cdf_lower"], abs=0.008)
    np.testing.assert_array_equal(sides == 0, np.isinf(times))


def watched_at_steps(step, paths=4000):
    """Au and Beck's probability for a path that is looked at every `step`, by their own estimator."""
    zeta, omega, b, generator = 0.02, 7.85, 2.4, np.random.default_rng(1)
    t, decay, ringing = np.arange(step, 30 + step / 2, step), zeta * omega, omega * np.sqrt(1 - zeta**2)

    def xx(s):
        return np.exp(-decay * abs(s)) * (np.cos(ringing * s) + decay / ringing * np.sin(ringing * abs(s)))

    xv = np.exp(-decay * t) * np.sin(ringing * t) * omega / ringing
    covariance = (
        np.pi / (2 * zeta * omega**3) * (xx(t[:, None] - t) - np.outer(xx(t), xx(t)) - np.outer(xv, xv))
    )
    spread = np.sqrt(np.diag(covariance))
    beyond = ndtr(-b / spread)
    chosen = generator.choice(len(t), paths, p=beyond / beyond.sum())
    x = generator.standard_normal((paths, len(t))) @ np.linalg.cholesky(covariance).T
    wanted = -spread[chosen] * ndtri(generator.random(paths) * beyond[chosen])
    x += ((wanted - x[np.arange(paths), chosen]) / spread[chosen] ** 2)[:, None] * covariance[chosen]
    return 2 * beyond.sum() * np.mean(1 / (np.abs(x) > b).sum(axis=1))


@pytest.mark.slow
def test_a_path_watched_at_the_published_step_passes_less_often():
    ours = first_passage(problem("au-beck"), "simulation", 30).cdf.item()
    assert 0.88 * ours < watched_at_steps(0.02, 12_000) < 0.99 * ours
