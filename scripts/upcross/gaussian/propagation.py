"""Exact Gaussian steps of a process, accurate entry by entry at any lag."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel

if TYPE_CHECKING:
    from upcross.gaussian.envelope import Envelope

# After this many slow relaxation times, the propagator underflows.
_LONGEST_LAG = 800.0
# Where an envelope has turned the noise off, this share of it keeps the logarithms of densities finite.
_LEAST_VARIANCE = 1e-20


class Step(NamedTuple):
    """y(t + s) − y(t) given y(t) is Gaussian, with mean change·y(t). Shapes are (*lags, n, n)."""

    change: Floats
    """exp(drift·s) − 1, which keeps its digits at short lags where the propagator would lose them."""
    covariance: Floats

    @property
    def propagator(self) -> Floats:
        return self.change + np.eye(self.change.shape[-1])


class Moments(NamedTuple):
    """The law of z(t)/sigma for a free path. Shapes are (*times, n) and (*times, n, n).

    With a forcing, the velocity is relative to the threshold's, and the other coordinates have mean 0.
    """

    mean: Floats
    covariance: Floats
    gap: Floats
    """level − mean[..., 0], formed without cancellation for a start close to the threshold."""


def step(process: Process, lags: ArrayLike, starts: Floats | None = None) -> Step:
    """The step over each lag ≥ 0. It is the same for every cell of a row.

    Under an envelope it also depends on its time in `starts`. Without those it has the strongest noise.
    """
    if starts is not None and process.envelope:
        return under_envelope(process.envelope, step(process, lags), *np.broadcast_arrays(starts, lags))
    longest = min(_LONGEST_LAG * process.tau_slow, process.last_time if process.growth > 0 else np.inf)
    lags = np.minimum(np.asarray(lags, dtype=float), longest)
    n, rate = process.dimension, process.fastest_rate
    change, covariance = np.empty((2, lags.size, n, n))
    _steps(process.drift / rate, process.diffusion / rate, lags.ravel() * rate, change, covariance)
    return Step(change.reshape(*lags.shape, n, n), covariance.reshape(*lags.shape, n, n))


def under_envelope(envelope: "Envelope", strongest: Step, starts: Floats, lags: Floats) -> Step:
    """The step from the one with the strongest noise, which may be cut down to its first coordinates."""
    added = envelope.added_covariance(starts, lags, strongest.change)
    return Step(strongest.change, added + _LEAST_VARIANCE * strongest.covariance)


def moments(process: Process, times: ArrayLike, side: int = 1) -> Moments:
    """The mean and covariance at each time ≥ 0, in units of the stationary σx."""
    if process.forcing:
        return _forced_moments(process, np.asarray(times, dtype=float), side)
    over = step(process, times)
    shift = side * over.change @ process.start
    mean, gap = side * process.start + shift, process.start_gap(side) - shift[..., 0]
    return Moments(mean / process.sigma, _with_start(process, over), gap / process.sigma)


def covariance_at(process: Process, times: Floats) -> Floats:
    """Of y."""
    if process.envelope:
        covariance = process.envelope.covariance(times) + _LEAST_VARIANCE * process.typical_covariance
    else:
        covariance = _with_start(process, step(process, times))
    # A growing mode leaves the variance of the others below its own rounding.
    return covariance * (1 + 1e-13 * np.eye(process.dimension)) if process.growth > 0 else covariance


def _with_start(process: Process, over: Step) -> Floats:
    if not process.start_covariance.any():
        return over.covariance
    propagator = over.propagator
    return over.covariance + propagator @ process.start_covariance @ propagator.swapaxes(-1, -2)


def _forced_moments(process: Process, times: Floats, side: int) -> Moments:
    mean = np.zeros((*times.shape, process.dimension))
    mean[..., 1] = -process.response.slopes[side](times)
    return Moments(mean, covariance_at(process, times), process.response.gaps[side](times))


@kernel()
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@kernel()
def _steps(drift: Floats, diffusion: Floats, lags: Floats, changes: Floats, covariances: Floats) -> None:
    """Sum Taylor series over a short step and double it, for a drift of norm 1.

    C∞ − P C∞ Pᵀ would cancel to nothing at short lags, where the variance of x goes as s³ or s⁵.
    """
    n = len(drift)
    terms = 2 * n + 14
    # Term k multiplies s^(k+1): A^(k+1)/(k+1)! and L^k(G)/(k+1)!, with L(X) = AX + XAᵀ.
    powers, flows = np.empty((terms, n, n)), np.empty((terms, n, n))
    first, second = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            powers[0, i, j], flows[0, i, j] = drift[i, j], diffusion[i, j]
    for k in range(1, terms):
        _multiply(drift, powers[k - 1], first)
        _multiply(drift, flows[k - 1], second)
        for i in range(n):
            for j in range(n):
                powers[k, i, j] = first[i, j] / (k + 1)
                flows[k, i, j] = (second[i, j] + second[j, i]) / (k + 1)

    for index in range(len(lags)):
        change, covariance = changes[index], covariances[index]
        short, doublings = lags[index], 0
        while short > 0.25:
            short, doublings = short / 2, doublings + 1
        for i in range(n):
            for j in range(n):
                a = b = 0.0
                for k in range(terms - 1, -1, -1):
                    a = (a + powers[k, i, j]) * short
                    b = (b + flows[k, i, j]) * short
                change[i, j], covariance[i, j] = a, b
        for _ in range(doublings):
            # With P = 1 + E: Q ← Q + P Q Pᵀ and E ← 2E + E².
            _multiply(change, covariance, first)
            for i in range(n):
                for j in range(n):
                    first[i, j] += covariance[i, j]
            for i in range(n):
                for j in range(i + 1):
                    total = covariance[i, j] + first[i, j]
                    for k in range(n):
                        total += first[i, k] * change[j, k]
                    covariance[i, j] = covariance[j, i] = total
            _multiply(change, change, second)
            for i in range(n):
                for j in range(n):
                    change[i, j] = 2 * change[i, j] + second[i, j]
