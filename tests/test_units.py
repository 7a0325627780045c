"""One problem has one answer, in any units of time, of length and of the other coordinates."""

import dataclasses

import numpy as np
import pytest

import upcross
from upcross.methods.registry import METHODS

UNITS = [(1e18, 1e-15), (1e-15, 1e18), (5e-14, 1), (1e-15, 1e-15), (1e-18, 1e18)]
T = np.array([1.0, 3.0, 7.0])


def oscillator(time, length, tau=0.0):
    D = 0.44 * length**2 / time**3
    return upcross.Oscillator(0.8 / time, D, tau * time, 1 / time, -length, 0.2 * length / time, length)


def overshooting(time, length):
    """The path without noise crosses too."""
    return dataclasses.replace(oscillator(time, length), v0=3 * length / time)


def coloured(time, length):
    return oscillator(time, length, tau=0.5)


def chain(time, length):
    """An oscillator under two filters of noise and a force that decays, each in a unit of its own."""
    drift = np.diag([0, -0.8, -2, -3, -0.5]) + np.diag([1.0, 1, 2, 0], k=1)
    drift[1, 0], drift[1, 4] = -1, 1
    units = np.array([length, length / time, length / time**2, 1e-20, 1e25 * time])
    drift, noise = drift * units[:, None] / units / time, [0, 0, 0, 4, 0] * units / np.sqrt(time)
    return upcross.LinearSystem(
        drift, noise, [-1, 0, 0, 0, 1] * units, length, [0, 0.1, 0, 0, 0.05] * units / time
    )


def numbers(make, method, time, length):
    paths = 2000 if METHODS[method].is_sampled else None
    result = upcross.first_passage(make(time, length), method, T * time, paths=paths)
    times = [result[name].item() / time for name in ("mean_time", "breakdown_time")]
    return [
        *result.cdf.values,
        *result.density.values * time,
        *times,
        result.estimated_error,
        result.converged,
    ]


@pytest.mark.parametrize(
    ("make", "method"),
    [
        *((oscillator, method) for method in METHODS),
        *((coloured, method) for method in ("stratonovich", "simulation", "exact")),
        *((overshooting, method) for method in ("stratonovich", "simulation", "exact")),
        *((chain, method) for method in ("stratonovich", "vanmarcke", "simulation")),
    ],
)
def test_a_law_does_not_depend_on_the_units(make, method):
    expected = numbers(make, method, 1, 1)
    for units in UNITS:
        np.testing.assert_allclose(
            numbers(make, method, *units), expected, rtol=2e-5, atol=2e-6, err_msg=units
        )


@pytest.mark.parametrize("w", [1e-15, 2e13, 1e15, 1e18])
def test_the_exact_mean_of_a_molecule_is_that_of_case_b(w):
    result = upcross.first_passage(upcross.Oscillator(gamma=0.8 * w, D=0.44 * w**3, omega0=w), "exact")
    assert result.converged and result.mean_time.item() * w == pytest.approx(13.06387, abs=2e-5)


@pytest.mark.parametrize("make", [oscillator, coloured, chain])
def test_the_upcrossing_densities_and_samples_do_not_depend_on_the_units(make):
    def found(time, length):
        model, t = make(time, length), T * time
        densities = upcross.n1(model, t[0]), upcross.n2(model, *t[:2]) * time, upcross.n3(model, *t) * time**2
        times = [upcross.correlation_time(model), model.rice_time, *upcross.sample(model, 5, 1e4 * time)]
        return [*np.multiply(densities, time), *np.divide(times, time)]

    for units in UNITS:
        np.testing.assert_allclose(found(*units), found(1, 1), rtol=1e-6, err_msg=units)
