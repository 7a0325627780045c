"""n1 and n2, the densities of one and of two upcrossings, as logarithms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upcross.arrays import Floats
from upcross.crossings.positive_parts import LOG_ROOT_2PI, log_positive_mean, log_positive_product
from upcross.kernels import kernel, parallel_map
from upcross.lanes import WIDTH, gather, load, square_root, store, where_above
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
    count, n = len(time_index), first.mean.shape[1]
    index = np.empty((2, count + -count % WIDTH), dtype=np.int32)
    index[0, :count], index[1, :count], index[:, count:] = time_index, lag_index, 0
    # One row for each quantity, for the lanes to gather from.
    states = np.vstack([first.log_density, first.mean.T, first.root.reshape(-1, n * n).T])
    steps = np.vstack([over.change[:, :2].reshape(-1, 2 * n).T, over.covariance[:, [0, 0, 1], [0, 1, 1]].T])
    out = np.empty((1, index.shape[1]))
    _pairs(n, np.ascontiguousarray(states), np.ascontiguousarray(steps), index, out)
    return out[0, :count]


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
def _pairs(n: int, states: Floats, steps: Floats, index: np.ndarray, out: Floats) -> None:
    """Condition both velocities on the displacement over the lag being zero.

    With independent normals ξ, the first velocity is ξ₁ times its spread, the displacement is a·ξ plus
    the step's noise, and the second velocity is b·ξ plus the step's noise. Each variance below is a sum
    of positive terms, so none cancels at short lags.
    """
    a, b, spare = np.empty((n, WIDTH)), np.empty((n, WIDTH)), np.empty((6, WIDTH))
    for start in range(0, out.shape[1], WIDTH):
        i, j = load(index, 0, start), load(index, 1, start)
        first, spread = gather(states, 2, i), gather(states, 2 + 2 * n, i)
        shortfall, second = 0 * first, first
        for k in range(n):
            mean, to_x, to_v = gather(states, 1 + k, i), gather(steps, k, j), gather(steps, n + k, j)
            shortfall, second = shortfall - to_x * mean, second + to_v * mean
            for column in range(1, k + 1):
                root = gather(states, 1 + n + k * n + column, i)
                store(a, column, 0, to_x * root + (load(a, column, 0) if column < k else 0 * root))
                store(b, column, 0, to_v * root + (load(b, column, 0) if column < k else 0 * root))

        # Given the first velocity: the covariance of displacement and second velocity, and its determinant.
        qxx, qxv, qvv = gather(steps, 2 * n, j), gather(steps, 2 * n + 1, j), gather(steps, 2 * n + 2, j)
        xx, xv, determinant = qxx, qxv, qxx * qvv - qxv * qxv
        for k in range(2, n):
            ak, bk = load(a, k, 0), load(b, k, 0)
            xx, xv = xx + ak * ak, xv + ak * bk
            determinant += qvv * ak * ak - 2 * qxv * ak * bk + qxx * bk * bk
            for m in range(2, k):
                minor = ak * load(b, m, 0) - load(a, m, 0) * bk
                determinant += minor * minor

        a1, b1 = load(a, 1, 0), load(b, 1, 0) + spread
        precision, inverse = 1.0 / (a1 * a1 + xx), 1.0 / xx
        narrowing = square_root(xx * precision)
        shared, own = (b1 - a1 * xv * inverse) * narrowing, determinant * inverse
        spread1, spread2 = spread * narrowing, square_root(shared * shared + own)
        pull, unit = shortfall * precision, 1.0 / spread2
        h, g = (first + spread * a1 * pull) / spread1, (second + (a1 * b1 + xv) * pull) * unit
        scale = spread1 * spread2 * square_root(precision)
        speeds = log_positive_product(h, g, shared * unit, square_root(own) * unit, scale, spare)
        value = gather(states, 0, i) - shortfall * pull * 0.5 - LOG_ROOT_2PI + speeds
        # Where the variances underflow, so that the value is NaN, the density does too.
        store(out, 0, start, where_above(scale, 1e-200, where_above(value, -np.inf, value, -np.inf), -np.inf))
