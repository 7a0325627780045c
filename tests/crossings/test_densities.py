import itertools
import math

import numba
import numpy as np
import pytest
from scipy import integrate

import plain_gaussian
import upcross
from reference_values import CASES, crossings, oscillator
from upcross.crossings.stationary import correlation_time
from upcross.models.system import process_of
from upcross.numerics.positive_parts import log_positive_mean, log_positive_product
from upcross.numerics.simd import WIDTH, load, store


@pytest.mark.parametrize("case", CASES)
def test_n1_n2_and_tau_cor_match_the_reference(case):
    model, known = oscillator(case), crossings(case)
    np.testing.assert_allclose(upcross.n1(model, known["t1"]), known["n1_t1"], rtol=1e-6)
    np.testing.assert_allclose(upcross.n1(model, known["t2"]), known["n1_t2"], rtol=1e-6)
    np.testing.assert_allclose(upcross.n2(model, known["t2"], known["t1"]), known["n2"], rtol=1e-6)
    assert upcross.correlation_time(model) == pytest.approx(CASES[case]["tau_cor"], rel=1e-3)


@numba.njit
def in_lanes(laws):
    out, spare = np.empty((1, laws.shape[1])), np.empty((6, WIDTH))
    for i in range(0, laws.shape[1], WIDTH):
        h, k, rho, root = load(laws, 0, i), load(laws, 1, i), load(laws, 2, i), load(laws, 3, i)
        store(out, 0, i, log_positive_product(h, k, rho, root, 0 * h + 1.0, spare))
    return out[0]


def test_positive_parts_keep_their_accuracy_in_the_tails():
    random, count = np.random.default_rng(1), 50 * WIDTH
    h, k = random.normal(size=(2, count)) * 10 ** random.uniform(-1, 1.2, count)
    k[::5] = 10 ** random.uniform(-4, 0, count // 5) - h[::5]
    rho = np.tanh(np.clip(1.5 * random.normal(size=count), -3, 3))
    np.testing.assert_allclose(
        [*map(log_positive_mean, h)], plain_gaussian.log_positive_mean(h), atol=1e-9, rtol=0
    )
    laws = np.stack([h, k, rho, np.sqrt(1 - rho**2)])
    expected = [*map(plain_gaussian.log_positive_product, h, k, rho)]
    np.testing.assert_allclose(in_lanes(laws), expected, atol=2e-7, rtol=0)
    np.testing.assert_array_equal(np.roll(in_lanes(laws), 3), in_lanes(np.roll(laws, 3, axis=1)))


@pytest.mark.parametrize("case", ["b", "critical", "moved", "ou-stationary"])
@pytest.mark.parametrize("times", [(2, 4.5, 9), (3, 4, 5.5), (6, 12, 30)])
def test_n3_matches_quadrature_over_the_velocities(case, times):
    model = oscillator(case)
    expected = plain_gaussian.density_by_quadrature(model, times)
    for order in itertools.permutations(times):
        assert upcross.n3(model, *order) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("model", "steps"), [((0.8, 3), 1500), ((0.3, 1, 0.5), 250)], ids=["white", "coloured"]
)
def test_the_densities_integrate_to_factorial_moments_of_counted_upcrossings(model, steps):
    model, duration = upcross.Oscillator(*model), 14.0
    counts = plain_gaussian.count_upcrossings(model, duration, steps, paths=30_000, seed=2)
    # Ordered times from nested Gauss rules, the gaps squared to resolve clusters.
    nodes, weights = np.polynomial.legendre.leggauss(28)
    gaps, weights = ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
    times, weight, falling = [np.array(duration)], np.array(1.0), np.ones_like(counts)
    for order, density in enumerate((upcross.n1, upcross.n2, upcross.n3), start=1):
        weight = (order * weight * times[-1])[..., None] * weights
        times = [time[..., None] for time in times] + [times[-1][..., None] * (1 - gaps)]
        falling = falling * (counts - order + 1)
        error = falling.std() / math.sqrt(len(counts))
        assert error < 0.03 * falling.mean()
        assert (weight * density(model, *times[1:])).sum() == pytest.approx(falling.mean(), abs=3.5 * error)


def test_cumulants_vanish_when_one_time_is_far_from_the_rest():
    model = oscillator("b")
    assert abs(upcross.g2(model, 3, 5)) > 1e-3 > 1e-12 > abs(upcross.g2(model, 3, 90))
    assert abs(upcross.g3(model, 3, 5, 7)) > 1e-5 > 1e-10 > abs(upcross.g3(model, 3, 5, 90))


@pytest.mark.parametrize(("gamma", "D"), [(0.8, 0.44), (10, 0.3)])
def test_white_noise_leaves_n2_finite_at_equal_times(gamma, D):
    model = upcross.Oscillator(gamma, D)
    ratio = gamma * math.exp(gamma / (2 * D)) * (3 * math.sqrt(3) - math.pi) / 9
    assert upcross.n2(model, 500, 500) / model.rice_rate**2 == pytest.approx(ratio, rel=1e-6)


def test_coloured_noise_makes_n2_vanish_as_the_lag_to_the_power_five_halves():
    # A return has density 1/s. It takes an acceleration below √s, and so two velocities of s^(3/2).
    near = upcross.n2(oscillator("ou-strong"), 5, 5 + np.array([0, 1e-5, 1e-4]))
    assert near[0] == 0
    assert math.log10(near[2] / near[1]) == pytest.approx(2.5, abs=0.01)


def test_coloured_noise_tends_to_white_noise_as_tau_vanishes():
    white = upcross.n2(upcross.Oscillator(0.8, 0.44), 3, 4)
    gaps = [upcross.n2(upcross.Oscillator(0.8, 0.44, tau), 3, 4) / white - 1 for tau in (1e-3, 1e-4)]
    assert abs(gaps[0]) < 0.02
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.02)


def test_tau_cor_matches_quadrature_where_crossings_recur_each_period():
    model = upcross.Oscillator(0.05, 0.001)
    lags = np.linspace(0, 600**0.5, 30_001) ** 2
    R = 1 - upcross.n2(model, 2000, 2000 + lags) / model.rice_rate**2
    assert upcross.correlation_time(model) == pytest.approx(2 * integrate.simpson(R, x=lags), rel=1e-5)


def test_n0_tau_cor_falls_as_the_level_squared_in_the_rarest_cells():
    rare, rarer = (upcross.Oscillator(20, D) for D in (3e-4, 3e-5))
    assert upcross.correlation_time(rare) == -math.inf
    larger, smaller = (correlation_time(process_of(one)).times(one.log_rice_rate) for one in (rare, rarer))
    assert larger / smaller == pytest.approx(10, rel=0.01)


def test_densities_broadcast_and_vanish_before_the_start():
    model, t = oscillator("a"), np.array([-1, 0, 1e-200, 3])
    assert upcross.n2(model, t[:, None], t).shape == (4, 4)
    assert np.shape(upcross.n1(model, 3)) == np.shape(upcross.n3(model, 3, 4, 5)) == ()
    assert (
        upcross.n1(model, []).shape
        == upcross.n2(model, [], 1).shape
        == upcross.n3(model, [], 1, 2).shape
        == (0,)
    )
    for values in upcross.n1(model, t), upcross.n2(model, t, 4), upcross.n3(model, t, 4, 5):
        np.testing.assert_array_equal(np.sign(values), [0, 0, 0, 1])
