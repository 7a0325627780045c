"""Jumps, pulses, envelopes and unstable systems, against closed forms and a plain simulation."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

from stated_models import heun, oscillator
from upcross import Model, first_passage

T = np.array([3.0, 4.5, 6.0, 8.0])
FINE = np.union1d(np.linspace(0, 8, 401), 4.17 + np.linspace(-0.001, 0.001, 81))


def swinging(force=lambda t: 0):
    return lambda z, t: [z[1], -0.2 * z[1] - z[0] + force(t)]


def steady(t):
    return [[0], [0.5]]


# The model, and the arguments of `heun`.
CASES = {
    "jump": (
        oscillator(D=0.125, force="0.4*(1 + sign(t - 4.17))", threshold=1.3, t_max=8),
        (swinging(lambda t: 0.4 * (1 + np.sign(t - 4.17))), steady, [0, 0], lambda t: 1.3, lambda t: -np.inf),
    ),
    "pulse": (
        oscillator(D=0.125, force="2500*exp(-((t - 4.17)/0.0002)^2)", threshold=1.3, t_max=8),
        (
            swinging(lambda t: 2500 * np.exp(-(((t - 4.17) / 0.0002) ** 2))),
            *(steady, [0, 0], lambda t: 1.3, lambda t: -np.inf),
        ),
    ),
    "kinks": (
        oscillator(D=0.125, threshold="max(1, 2 - t/3.3)", lower="-0.8 - abs(t - 5)/5", t_max=8),
        (swinging(), steady, [0, 0], lambda t: max(1, 2 - t / 3.3), lambda t: -0.8 - abs(t - 5) / 5),
    ),
    "late noise": (
        oscillator(D=0.125, envelope="1 + sign(t - 2)", threshold=1.5, lower=-2, t_max=8),
        (swinging(), lambda t: [[0], [1.0 * (t > 2)]], [0, 0], lambda t: 1.5, lambda t: -2),
    ),
    "two envelopes": (
        Model(
            "dx/dt = v\ndv/dt = -0.5*v - x + e + 0.3*sin(t)*xi_1\nde/dt = -e + exp(-t/5)*xi_2",
            threshold=0.8,
            lower=-1,
            t_max=8,
        ),
        (
            lambda z, t: [z[1], -0.5 * z[1] - z[0] + z[2], -z[2]],
            lambda t: [[0, 0], [0.3 * np.sin(t), 0], [0, np.exp(-t / 5)]],
            *([0, 0, 0], lambda t: 0.8, lambda t: -1),
        ),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_method_follows_plain_paths_or_says_that_it_cannot(name):
    model, plain = CASES[name]
    times, sides = heun(*plain, FINE)
    expected, lower = (times[:, None] <= T + 1e-9).mean(axis=0), (sides == -1).mean()
    assert expected[-1] > 0.2
    for method, allowed in {"simulation": 0.012, "exact": 0.012, "renewal": 0.03}.items():
        if method == "exact" and name in ("pulse", "two envelopes"):
            with pytest.raises(ValueError, match="use simulation"):
                first_passage(model, method)
            continue
        result = first_passage(model, method, T)
        assert result.converged
        np.testing.assert_allclose(result.cdf, expected, rtol=0, atol=allowed)
        assert method == "renewal" or result.cdf_lower[-1] == pytest.approx(lower, abs=allowed)


@pytest.mark.parametrize("method", ["simulation", "exact", "renewal"])
@pytest.mark.parametrize("x0", [-0.1, -0.45])
def test_an_inverted_pendulum_passes_if_its_growing_mode_is_positive(method, x0):
    # x + v grows as eᵗ·(x0 + ∫ 0.1 e⁻ˢ dW), and no path comes back from x = 1.
    model = Model("dx/dt = v\ndv/dt = x + 0.1*xi", start={"x": x0}, threshold=1, t_max=1000)
    expected = stats.norm.cdf(x0 / (0.1 / np.sqrt(2)))
    assert first_passage(model, method, 1000).cdf.item() == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("method", ["simulation", "exact"])
def test_a_free_particles_survival_falls_as_the_fourth_root_of_time(method):
    survival = (
        1 - first_passage(Model("dx/dt = v\ndv/dt = xi", threshold=1, t_max=1e4), method, [625, 1e4]).cdf
    )
    assert survival[0] / survival[1] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("method", ["simulation", "exact", "renewal", "stratonovich", "hertz", "vanmarcke"])
def test_a_stationary_start_outside_is_a_passage_at_time_zero(method):
    result = first_passage(
        oscillator(start="stationary", threshold=0.5, lower=-1, t_max=5), method, [-1, 0, 1e-3]
    )
    outside, below = stats.norm.sf(1) + stats.norm.sf(2), stats.norm.sf(2)
    np.testing.assert_allclose([result.cdf[:2], result.cdf_lower[:2]], [[0, outside], [0, below]], rtol=1e-9)
    if method in ("simulation", "exact", "renewal", "stratonovich"):
        rice_rate = (np.exp(-0.5) + np.exp(-2)) / (2 * np.pi)
        assert (result.cdf[2] - outside) / 1e-3 == pytest.approx(rice_rate, rel=0.01)


def test_the_mean_time_between_two_thresholds_tends_to_the_overdamped_one():
    gamma, b = 100, 1.5
    model = oscillator(gamma, gamma, threshold=b, lower=-b)
    # The boundary layer moves each threshold out by the Milne length.
    inner = integrate.dblquad(
        lambda y, x: np.exp((x * x - y * y) / 2), 0, b + 1.46035 / gamma, 0, lambda x: x
    )
    assert first_passage(model, "exact").mean_time == pytest.approx(gamma * inner[0], rel=2e-3)


@pytest.mark.parametrize("arguments", [{"D": 0.05}, {"D": 0.005}, {"D": 0.05, "start": "stationary"}])
def test_without_a_window_the_two_references_agree_on_the_tail_and_the_sides(arguments):
    model = oscillator(threshold=1.02, lower=-1, **arguments)
    t = [5, 30, model.rice_time, np.inf]
    exact, simulated = (first_passage(model, method, t) for method in ("exact", "simulation"))
    assert abs(exact.log_kappa - simulated.log_kappa) < 1.5 * simulated.log_kappa_error < 0.03
    assert (abs(exact.cdf - simulated.cdf) <= 1.5 * simulated.cdf_error + exact.cdf_error).all()
    np.testing.assert_allclose(simulated.cdf_lower, exact.cdf_lower, atol=0.006)
    assert 0.51 < exact.cdf_lower[-1] < 0.75


@pytest.mark.parametrize("method", ["simulation", "exact", "hertz"])
def test_a_probability_past_the_range_of_floats_is_flagged_and_has_a_bar(method):
    with pytest.warns(RuntimeWarning, match="below 1e-290"):
        result = first_passage(oscillator(D=1e-5, threshold=1, t_max=10), method, 10)
    assert not result.converged and result.cdf_error > result.cdf


def test_a_long_quiet_stretch_between_two_bursts_is_passed_over():
    model = oscillator(1, envelope="3*exp(-(t - 5)^2) + 3*exp(-(t - 200)^2)", threshold=1, t_max=220)
    with warnings.catch_warnings(action="error"):
        for method in ("simulation", "renewal"):
            first, both = first_passage(model, method, [100, 220]).cdf.values
            assert 1 - both == pytest.approx((1 - first) ** 2, abs=1e-4) and first > 0.03
