"""n1 and n2, the densities of one and of two upcrossings, as logarithms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upcross.arrays import Floats
from upcross.crossings.positive_parts import LOG_ROOT_2PI, log_positive_mean, log_positive_product
from upcross.kernels import kernel, parallel_map
from upcross.models.process import Process
from upcross.models.propagation import Moments, Step, moments, step

_CHUNK = 2**14


class OnThreshold(NamedTuple):
    """The law of a path that is on the threshold at each of some times."""

    log_density: Floats
    """Of being there."""
    mean: Floats
    root: Floats
    """A lower-triangular factor of the covariance, whose first row and column are zero."""
    log_n1: Floats


def on_threshold(process: Process, times: Floats) -> OnThreshold:
    """Condition on x = x_b at each of the times, a flat array. An infinite time is the stationary state."""
    free = moments(process, np.maximum(times, 0))
    result = OnThreshold(
        np.empty(len(times)), np.empty_like(free.mean), np.zeros_like(free.covariance), np.empty(len(times))
    )
    _condition(*Moments(*map(np.ascontiguousarray, free)), process.level, *result)
    return result


def log_n1(process: Process, t: ArrayLike) -> Floats:
    """ln n1(t); −inf up to t = 0."""
    t = np.asarray(t, dtype=float)
    parts = parallel_map(lambda times: on_threshold(process, times).log_n1, _chunks(t.ravel()))
    return np.concatenate(parts).reshape(t.shape)


def log_n2(process: Process, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """ln n2(t1, t2), and its limit where the two times are equal."""
    t1, t2 = np.broadcast_arrays(np.asarray(t1, dtype=float), np.asarray(t2, dtype=float))

    def evaluate(pair: Floats) -> Floats:
        first = np.maximum(pair.min(axis=1), 0)
        lag = np.abs(pair[:, 1] - pair[:, 0])
        times, time_index = np.unique(first, return_inverse=True)
        lags, lag_index = np.unique(at_least_a_moment(process, first, lag), return_inverse=True)
        values = log_n2_of(on_threshold(process, times), step(process, lags), time_index, lag_index)
        # A velocity that noise does not drive directly cannot turn twice in no time.
        return values if process.diffusion[1, 1] else np.where(lag > 0, values, -np.inf)

    parts = parallel_map(evaluate, _chunks(np.stack([t1.ravel(), t2.ravel()], axis=1)))
    return np.concatenate(parts).reshape(t1.shape)


def at_least_a_moment(process: Process, time: Floats, lag: Floats) -> Floats:
    """Replace a lag of 0 by one so short that the density has reached its limit."""
    return np.where(lag > 0, lag, 1e-16 * np.minimum(time, 1 / process.fastest_rate))


def log_n2_of(first: OnThreshold, over: Step, time_index: np.ndarray, lag_index: np.ndarray) -> Floats:
    """ln n2 for pairs of a time and a lag, so that what depends on one of them alone is computed once."""
    out = np.empty(len(time_index))
    _pairs(first.log_density, first.mean, first.root, *over, time_index, lag_index, out)
    return out


def _chunks(array: Floats) -> list[Floats]:
    return [array[start : start + _CHUNK] for start in range(0, max(len(array), 1), _CHUNK)]


@kernel()
def cholesky(covariance: Floats, root: Floats) -> None:
    """Factor a positive semi-definite matrix, leaving a zero column for each direction without variance."""
    n = len(covariance)
    for j in range(n):
        pivot = 0.0
        for i in range(j, n):
            rest = covariance[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and rest > 1e-14 * covariance[j, j]:
                pivot = math.sqrt(rest)
            root[i, j] = rest / pivot if pivot else 0.0


@kernel()
def _condition(
    means: Floats,
    covariances: Floats,
    gaps: Floats,
    level: float,
    log_density: Floats,
    mean: Floats,
    roots: Floats,
    log_rate: Floats,
) -> None:
    for index in range(len(gaps)):
        root = roots[index]
        cholesky(covariances[index], root)
        distance = gaps[index] / root[0, 0]
        log_density[index] = -distance * distance / 2 - math.log(root[0, 0]) - LOG_ROOT_2PI
        for i in range(len(root)):
            mean[index, i] = means[index, i] + root[i, 0] * distance
            root[i, 0] = 0.0
        mean[index, 0] = level
        speed = math.log(root[1, 1]) + log_positive_mean(mean[index, 1] / root[1, 1])
        log_rate[index] = log_density[index] + speed
        if not log_rate[index] > -np.inf:  # so early that the variances underflow
            log_rate[index] = log_density[index] = -np.inf


@kernel()
def _pairs(
    log_density: Floats,
    means: Floats,
    roots: Floats,
    changes: Floats,
    covariances: Floats,
    time_index: np.ndarray,
    lag_index: np.ndarray,
    out: Floats,
) -> None:
    """Condition both velocities on the displacement over the lag being zero.

    With independent normals ξ, the first velocity is ξ₁ times its spread, the displacement is a·ξ plus
    the step's noise, and the second velocity is b·ξ plus the step's noise. Each variance below is a sum
    of positive terms, so none cancels at short lags.
    """
    n = means.shape[1]
    a, b = np.empty(n), np.empty(n)
    for index in range(len(out)):
        i, j = time_index[index], lag_index[index]
        if log_density[i] == -np.inf:
            out[index] = -np.inf
            continue
        shortfall, second = 0.0, means[i, 1]
        for k in range(n):
            shortfall -= changes[j, 0, k] * means[i, k]
            second += changes[j, 1, k] * means[i, k]
        for column in range(1, n):
            along_x, along_v = 0.0, roots[i, 1, column]
            for k in range(column, n):
                along_x += changes[j, 0, k] * roots[i, k, column]
                along_v += changes[j, 1, k] * roots[i, k, column]
            a[column], b[column] = along_x, along_v

        # Given the first velocity: the covariance of displacement and second velocity, and its determinant.
        qxx, qxv, qvv = covariances[j, 0, 0], covariances[j, 0, 1], covariances[j, 1, 1]
        xx, xv, determinant = qxx, qxv, qxx * qvv - qxv * qxv
        for k in range(2, n):
            xx += a[k] * a[k]
            xv += a[k] * b[k]
            determinant += qvv * a[k] * a[k] - 2 * qxv * a[k] * b[k] + qxx * b[k] * b[k]
            for m in range(2, k):
                determinant += (a[k] * b[m] - a[m] * b[k]) ** 2

        precision = 1 / (a[1] * a[1] + xx)
        narrowing = math.sqrt(xx * precision)
        shared, own = (b[1] - a[1] * xv / xx) * narrowing, determinant / xx
        spread1, spread2 = roots[i, 1, 1] * narrowing, math.sqrt(shared * shared + own)
        pull = shortfall * precision
        h = (means[i, 1] + roots[i, 1, 1] * a[1] * pull) / spread1
        g = (second + (a[1] * b[1] + xv) * pull) / spread2
        speeds = log_positive_product(h, g, shared / spread2, math.sqrt(own) / spread2)
        scale = math.log(spread1 * spread2 * math.sqrt(precision)) - LOG_ROOT_2PI
        value = log_density[i] - shortfall * pull / 2 + scale + speeds
        out[index] = value if value > -np.inf else -np.inf  # NaN only where the variances underflow
