"""The law of a free path that is on the threshold, and Rice's formula for its rate n1 of upcrossings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import Moments, moments
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.positive_parts import LOG_ROOT_2PI, log_positive_mean
from upcross.numerics.threads import parallel_map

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
    parts = parallel_map(lambda times: on_threshold(process, times).log_n1, chunks(t.ravel()))
    return np.concatenate(parts).reshape(t.shape)


def chunks(array: Floats) -> list[Floats]:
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
