import dataclasses
import math
import pickle

import numpy as np
import pytest

import plain_gaussian
import upcross
from reference_values import CASES, oscillator
from upcross.gaussian.propagation import step
from upcross.models.system import process_of


@pytest.mark.parametrize("case", CASES)
def test_rice_time_matches_the_reference(case):
    assert oscillator(case).rice_time == pytest.approx(CASES[case]["T_R"], rel=1e-8)


@pytest.mark.parametrize(
    ("gamma", "tau", "omega0"), [(0.01, 0, 1), (100, 1e-3, 1), (2, 1, 1), (300, 0.02, 500)]
)
def test_rice_rate_has_its_closed_form(gamma, tau, omega0):
    speed = 0.7 / (gamma * (1 + gamma * tau + (omega0 * tau) ** 2))
    position = speed * (1 + gamma * tau) / omega0**2
    expected = math.log(math.sqrt(speed / position) / (2 * math.pi)) - 0.01 / (2 * position)
    model = upcross.Oscillator(gamma, 0.7, tau, omega0, threshold=0.1)
    assert model.log_rice_rate == pytest.approx(expected, rel=1e-11)


def test_the_rarest_cell_overflows_without_nan():
    model = upcross.Oscillator(gamma=20, D=0.003)
    assert model.log_rice_rate == pytest.approx(-20 / 0.006 - math.log(2 * math.pi))
    assert (model.rice_rate, model.rice_time) == (0, math.inf)


@pytest.mark.parametrize(
    ("gamma", "tau", "slow"), [(0.08, 0, 25), (2, 0, 1), (10, 0, 1 / (5 - math.sqrt(24))), (0.8, 7, 7)]
)
def test_relaxation_times(gamma, tau, slow):
    model = upcross.Oscillator(gamma, 1, tau)
    assert model.tau_rel == pytest.approx(2 / gamma)
    assert model.tau_slow == pytest.approx(slow, rel=1e-6)


@pytest.mark.parametrize("gamma", [0.1, 2, 30])
def test_a_step_matches_the_matrix_exponential(gamma):
    model = upcross.Oscillator(gamma, 0.3)
    process = process_of(model)
    propagator, covariance = plain_gaussian.transition(model, 1.7)
    np.testing.assert_allclose(step(process, 1.7).propagator, propagator, rtol=1e-11)
    np.testing.assert_allclose(step(process, 1.7).covariance * process.sigma**2, covariance, rtol=1e-10)


@pytest.mark.parametrize(("tau", "leading"), [(0, 2 / 3 * 1e-27), (0.5, 2 / 0.25 / 20 * 1e-45)])
def test_a_very_short_step_keeps_its_digits(tau, leading):
    process = process_of(upcross.Oscillator(0.8, 1, tau))
    assert step(process, 1e-9).covariance[0, 0] * process.sigma**2 == pytest.approx(leading, rel=1e-8, abs=0)


def test_an_oscillator_is_a_value():
    model = upcross.Oscillator(0.8, 0.1)
    assert pickle.loads(pickle.dumps(model)).rice_rate == model.rice_rate
    assert dataclasses.replace(model, D=0.44).rice_time == oscillator("b").rice_time


@pytest.mark.parametrize(
    "bad",
    [
        {"gamma": 0},
        {"gamma": 1e-9},
        {"gamma": "0.8"},
        {"D": -1},
        {"D": math.nan},
        {"D": 1e-30},
        {"D": True},
        {"tau": -1},
        {"tau": 1e-12},
        {"omega0": math.inf},
        {"x0": 1},
        {"v0": None},
        {"initial_noise": "random"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}: "):
        upcross.Oscillator(**{"gamma": 0.8, "D": 0.1} | bad)
