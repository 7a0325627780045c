"""The law of a free path that is on the threshold, and Rice's formula for its rate n1 of upcrossings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import Moments, moments, step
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


def on_threshold(process: Process, times: Floats, side: int = 1) -> OnThreshold:
    """Condition on x = x_b at each of the times, a flat array. An infinite time is the stationary state."""
    free = moments(process, np.maximum(times, 0), side)
    result = OnThreshold(
        np.empty(len(times)), np.empty_like(free.mean), np.zeros_like(free.covariance), np.empty(len(times))
    )
    _condition(
        *Moments(*map(np.ascontiguousarray, free)), process.threshold_of(side) / process.sigma, *result
    )
    return result


def log_n1(process: Process, t: ArrayLike) -> Floats:
    """ln n1(t), over both thresholds; −inf up to t = 0."""
    return np.logaddexp.reduce(log_n1_by_side(process, t))


def log_n1_by_side(process: Process, t: ArrayLike) -> Floats:
    def evaluate(times: Floats) -> Floats:
        return np.where(
            times > 0, [on_threshold(process, times, side).log_n1 for side in process.sides], -np.inf
        )

    t = np.asarray(t, dtype=float)
    return np.hstack(parallel_map(evaluate, chunks(t.ravel()))).reshape(len(process.sides), *t.shape)


def shortfall(
    process: Process, starts: Floats, lags: Floats, change: Floats, sides: tuple[int, int]
) -> Floats:
    """The state at rest on the second side's threshold after each lag, less the mean state by then of a
    path that was at rest on the first side's. Shape (lags, n), as seen from the first side.

    `change` is the step's; fewer rows give fewer coordinates. At rest, the path moves with the threshold.
    """
    first, second = sides
    difference = np.zeros(change.shape[:2])
    if not process.forcing:
        level = process.threshold_of(first) / process.sigma
        difference[:, 0] = first * second * process.threshold_of(second) / process.sigma - level
        return difference - change[:, :, 0] * level
    response, ends = process.response, starts + lags
    gap, slope = response.gaps[first](starts), response.slopes[first](starts)
    difference[:, 0] = first * second * response.gaps[second](ends) - gap
    difference[:, 1] = first * second * response.slopes[second](ends) - slope
    if first == second:
        # Over a very short lag the gaps cancel, and the trapezoidal rule on their slopes is more accurate.
        panel = np.searchsorted(response.edges[1:-1], starts, side="right")
        is_short = (lags < 1e-3 * np.diff(response.edges)[panel]) & (ends <= response.edges[panel + 1])
        difference[is_short, 0] = (lags * (slope + difference[:, 1] / 2))[is_short]
    return difference - change[:, :, 0] * gap[:, None] - change[:, :, 1] * slope[:, None]


def started_outside(process: Process, times: Floats, states: Floats, side: int) -> Floats:
    """The probability that a path on the threshold started beyond either threshold.

    `states` broadcasts to the shape (times, any, k): the velocity, and maybe further coordinates.
    """
    from scipy.special import ndtr

    known, free = 1 + states.shape[-1], moments(process, times, side)
    with_start = (step(process, times).propagator @ process.start_covariance[:, 0])[:, :known]
    gain = np.linalg.solve(free.covariance[:, :known, :known], with_start[..., None])[..., 0]
    variance = process.start_covariance[0, 0]
    spread = np.sqrt(np.maximum(variance - (gain * with_start).sum(axis=1), 1e-15 * variance))[:, None]
    mean = (gain[:, 0] * free.gap)[:, None]
    mean = mean + np.einsum("tk,tik->ti", gain[:, 1:], states - free.mean[:, None, 1:known])
    near, far = (process.start_gap(one) / process.sigma for one in (side, -side))
    return ndtr((mean - near) / spread) + ndtr((-far - mean) / spread)


def speed_range(law: OnThreshold) -> tuple[Floats, Floats]:
    """By time, the velocities between which all but about 1e-10 of the upcrossings lie."""
    mean, spread = law.mean[:, 1], law.root[:, 1, 1]
    return np.maximum(mean - 7 * spread, 0), np.maximum(mean, 0) + 7 * spread / np.maximum(
        -mean / spread / 3, 1
    )


def log_share_below(process: Process, t: Floats, side: int = 1) -> Floats:
    """ln of the share of free paths that are short of one threshold, by a bound that is within 6%.

    Φ is not taken from scipy.special, whose import would slow the start of every job.
    """
    free = moments(process, t, side)
    z = free.gap / np.sqrt(np.maximum(free.covariance[:, 0, 0], 1e-200))
    beyond = -(z**2) / 2 - np.log(math.sqrt(math.pi / 2) * (np.abs(z) + np.sqrt(z**2 + 8 / math.pi)))
    return np.where(z < 0, beyond, np.log1p(-np.exp(beyond)))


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
