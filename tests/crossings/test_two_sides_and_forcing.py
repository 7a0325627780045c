"""n1 and n2 with two thresholds and time dependence, against differential equations and quadrature."""

import itertools

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import upcross
from stated_models import oscillator
from upcross.methods.approximating import approximate, tabulate
from upcross.storage.axis import Axis
from upcross.storage.rows import read_laws, write_laws
from upcross.storage.tables import read_tables, write_tables

DRIFT = np.array([[0, 1], [-1, -0.3]])
MODEL = oscillator(
    0.3,
    0.1,
    "0.2*cos(0.7*t)",
    "1 + 0.5*sin(t)",
    start={"x": 0.3},
    threshold="1 + t/20",
    lower="-0.8",
    t_max=12,
)
THRESHOLDS = {1: (1.0, 0.05), -1: (-0.8, 0.0)}


def density_by_quadrature(times):
    def rates(t, y):
        flow = DRIFT @ y[2:].reshape(2, 2)
        noise = np.diag([0, 0.2 * (1 + 0.5 * np.sin(t)) ** 2])
        return np.append(DRIFT @ y[:2] + [0, 0.2 * np.cos(0.7 * t)], flow + flow.T + noise)

    solved = integrate.solve_ivp(
        rates, (0, 12), [0.3, 0, 0, 0, 0, 0], t_eval=times, rtol=1e-12, atol=1e-14
    ).y.T
    covariance = linalg.block_diag(*solved[:, 2:].reshape(-1, 2, 2))
    if len(times) == 2:
        covariance[2:, :2] = linalg.expm(DRIFT * (times[1] - times[0])) @ covariance[:2, :2]
        covariance[:2, 2:] = covariance[2:, :2].T
    law, (nodes, weights) = (
        stats.multivariate_normal(solved[:, :2].ravel(), covariance),
        np.polynomial.legendre.leggauss(120),
    )
    speeds = np.array(list(itertools.product(3 * (nodes + 1), repeat=len(times))))
    volumes = np.prod(list(itertools.product(3 * weights, repeat=len(times))), axis=1) * speeds.prod(axis=1)
    total = 0
    for sides in itertools.product((1, -1), repeat=len(times)):
        level, slope = np.transpose([THRESHOLDS[side] for side in sides])
        states = np.stack(np.broadcast_arrays(level + slope * times, slope + speeds * sides), axis=-1)
        total += volumes @ law.pdf(states.reshape(len(speeds), -1))
    return total


@pytest.mark.parametrize("times", [[2.0], [12.0], [2.0, 2.4], [3.0, 6.1], [1.5, 12.0]])
def test_the_densities_sum_the_crossings_of_both_moving_thresholds(times):
    ours = (upcross.n1, upcross.n2)[len(times) - 1](MODEL, *times)
    assert ours == pytest.approx(density_by_quadrature(np.array(times)), rel=2e-6)


def test_the_correlation_time_integrates_n2_over_both_thresholds():
    model, lags = oscillator(0.5, 0.2, threshold=1, lower=-1.3), np.linspace(0, 60, 6001)
    R = 1 - upcross.n2(model, 200, 200 + lags) / model.rice_rate**2
    assert upcross.correlation_time(model) == pytest.approx(2 * integrate.simpson(R, x=lags), rel=1e-4)


def test_vanmarckes_two_sided_rate_has_half_the_one_sided_exponent():
    one, two = (oscillator(0.1, 0.01, threshold=1, lower=lower) for lower in (None, -1))
    shares = [
        upcross.first_passage(model, "vanmarcke").kappa.item() / model.rice_rate for model in (one, two)
    ]
    exponents = np.log1p(-np.array(shares) * -np.expm1(-5))
    assert two.rice_rate == pytest.approx(2 * one.rice_rate) and exponents[0] == pytest.approx(
        2 * exponents[1]
    )


@pytest.mark.parametrize("model", [MODEL, oscillator(start="stationary", threshold=1.2, lower=-1)])
def test_tables_and_laws_come_back_from_their_files(model, tmp_path):
    process, axis = model._process, Axis("b", (1.0, 2.0), "b")
    table, laws = tabulate(process, ["renewal", "stratonovich"])
    write_tables(tmp_path / "tables.nc", axis, ["out of range", table], {})
    stored = list(read_tables(tmp_path / "tables.nc"))[1]
    again = {name: approximate(process, name, stored) for name in laws}
    write_laws(tmp_path / "laws.nc", axis, [again, again], "Laws", {})
    for name, law in read_laws(tmp_path / "laws.nc")[1].items():
        np.testing.assert_array_equal(law.S, laws[name].S)
        np.testing.assert_array_equal(law.cdf_lower_at([0, 5, 1e3]), laws[name].cdf_lower_at([0, 5, 1e3]))
