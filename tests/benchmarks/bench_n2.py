"""Values of n2 a second, on a table of times and lags at each of the paper's cases a to d.

The closed form starts from our moments at each time and lag, as our kernel does, and both times include them.
`dblquad` is handed the velocities' law for nothing.
"""

import math

import numpy as np
from harness import Line, duration, seconds
from scipy import integrate, special

import upcross
from upcross.crossings.densities import PairDensity
from upcross.crossings.edges import lag_edges
from upcross.gaussian.propagation import moments, step
from upcross.models.system import process_of
from upcross.numerics.panels import nodes_of

CASES = [(0.8, 0.1), (0.8, 0.44), (0.08, 0.01), (10, 5.5)]


def velocities(level, free, over):
    """The density of x = x_b at both times, and the two velocities' law given that, for white noise."""
    xx, xv, vv = (free.covariance[:, i, j, None] for i, j in ((0, 0), (0, 1), (1, 1)))
    gap = free.gap[:, None]
    mean, variance = free.mean[:, 1, None] + xv / xx * gap, vv - xv * xv / xx
    change, noise = over.change, over.covariance
    a, b = change[:, 0, 1], 1 + change[:, 1, 1]
    spread, shortfall = a * a * variance + noise[:, 0, 0], -(change[:, 0, 0] * level + a * mean)
    first, second = a * variance / spread, (a * b * variance + noise[:, 0, 1]) / spread
    density = np.exp(-gap * gap / (2 * xx) - shortfall**2 / (2 * spread)) / (
        2 * math.pi * np.sqrt(xx * spread)
    )
    s1 = np.sqrt(variance * noise[:, 0, 0] / spread)
    s2 = np.sqrt(b * b * variance + noise[:, 1, 1] - second * second * spread)
    h = (mean + first * shortfall) / s1
    k = (change[:, 1, 0] * level + b * mean + second * shortfall) / s2
    return density * s1 * s2, h, k, (b * variance - first * second * spread) / (s1 * s2)


def closed_form(scale, h, k, rho):
    root = np.sqrt(1 - rho * rho)
    p, q = (k - rho * h) / root, (h - rho * k) / root
    both = (
        (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2
        - special.owens_t(h, p / h)
        - special.owens_t(k, q / k)
    )
    at_h, at_k = np.exp(-h * h / 2) / math.sqrt(2 * math.pi), np.exp(-k * k / 2) / math.sqrt(2 * math.pi)
    corner = root * at_h * np.exp(-p * p / 2) / math.sqrt(2 * math.pi)
    return scale * ((h * k + rho) * both + k * at_h * special.ndtr(p) + h * at_k * special.ndtr(q) + corner)


def by_dblquad(scale, h, k, rho):
    spread = 2 * (1 - rho * rho)

    def integrand(v, u):
        return u * v * math.exp(-((u - h) ** 2 - 2 * rho * (u - h) * (v - k) + (v - k) ** 2) / spread)

    ends = max(h - 7, 0), max(h, 0) + 7, max(k - 7, 0), max(k, 0) + 7
    return (
        scale
        * integrate.dblquad(integrand, *ends, epsabs=0, epsrel=1e-6)[0]
        / (math.pi * math.sqrt(2 * spread))
    )


def seconds_a_value(gamma, D):
    process = process_of(upcross.Oscillator(gamma, D))
    horizon = 10 * process.tau_slow
    times, lags = np.linspace(2, horizon, 300), nodes_of(lag_edges(process, horizon)).ravel()
    indices = np.indices((len(times), len(lags))).reshape(2, -1)

    def laws_of_velocities():
        return velocities(process.level, moments(process, times), step(process, lags))

    def ours():
        return np.exp(PairDensity(process, times, lags).log_at(*indices))

    def vectorised():
        return closed_form(*laws_of_velocities()).ravel()

    values = ours()
    # The closed form cancels far in the tails, so it is held to 1e-6 only outside them.
    plain = np.flatnonzero(values > 1e-6 * values.max())
    np.testing.assert_allclose(vectorised()[plain], values[plain], rtol=1e-6)
    chosen = np.random.default_rng(0).choice(plain, 40)
    laws = np.reshape(laws_of_velocities(), (4, -1)).T[chosen].tolist()

    def nested():
        return [by_dblquad(*law) for law in laws]

    np.testing.assert_allclose(nested(), values[chosen], rtol=2e-6)
    return np.array(seconds(ours, vectorised, nested, repeats=5)) / [len(values), len(values), len(chosen)]


def lines():
    ours, vectorised, nested = np.exp(np.log([seconds_a_value(*case) for case in CASES]).mean(axis=0))
    for peer, theirs, target in (
        ("SciPy's `dblquad` over both velocities, at 1e-6", nested, 1000),
        ("the closed form in vectorised NumPy and SciPy", vectorised, 4),
    ):
        detail = f"{duration(ours)} against {duration(theirs)} a value"
        yield Line("n2 values a second, mean of cases a to d", peer, theirs / ours, target, detail=detail)
