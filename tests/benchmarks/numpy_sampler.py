"""The importance sampler for a linear model as a careful user would write it, in vectorised NumPy.

With N a free path's crossings, P = E[N] · E[1/N | a crossing at a time drawn in proportion to n1]. A free
path is made to cross at that time by a linear correction. E[N] is exact, and 1/N depends little on the
details, so the paths take long steps in single precision, with one normal number each. The thresholds must
be ±b, and the start at rest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

# Paths times steps at once, which the cache holds.
_BLOCK = 2**17


class Problem(NamedTuple):
    """dz/dt = drift·z + envelope(t)·noise·ξ, until |watch·z| reaches the level."""

    drift: np.ndarray
    noise: np.ndarray
    watch: np.ndarray
    level: float
    t_max: float
    envelope: Callable = np.ones_like


def au_beck(zeta, omega, S0, level, t_max):
    drift = np.array([[0, 1], [-(omega**2), -2 * zeta * omega]])
    return Problem(drift, np.array([0, math.sqrt(2 * math.pi * S0)]), np.array([1.0, 0]), level, t_max)


def frame(k, c, zg, wg, s, t0, level, t_max):
    drift = np.eye(6, k=1) * (np.arange(6) % 2)
    drift[1] = -2 * k, -2 * c, k, c, wg**2, 2 * zg * wg
    drift[3] = k, c, -k, -c, wg**2, 2 * zg * wg
    drift[5, 4:] = -(wg**2), -2 * zg * wg
    watch = np.array([-1.0, 0, 1, 0, 0, 0])
    return Problem(drift, s * np.eye(6)[5], watch, level, t_max, lambda t: t / t0 * np.exp(1 - t / t0))


def probability(problem, steps, paths, seed=1):
    """And its relative standard error."""
    n, h, level = len(problem.drift), problem.t_max / steps, problem.level
    seen = np.array([problem.watch, problem.watch @ problem.drift])
    joint = expm(
        h
        * np.block(
            [[-problem.drift, np.outer(problem.noise, problem.noise)], [0 * problem.drift, problem.drift.T]]
        )
    )
    propagator, strengths = joint[n:, n:].T, problem.envelope(h * (np.arange(steps) + 0.5))
    kick = expm(problem.drift * h / 2) @ problem.noise * math.sqrt(h)
    added = np.array([propagator @ joint[:n, n:], np.outer(kick, kick)])
    # The covariances at the ends of the steps: the true ones, and those of the paths.
    covariances, ahead = np.zeros((steps + 1, 2, n, n)), np.empty((steps + 1, 2, n))
    ahead[0] = seen
    for k in range(steps):
        covariances[k + 1] = propagator @ covariances[k] @ propagator.T + strengths[k] ** 2 * added
        ahead[k + 1] = ahead[k] @ propagator
    true, own = (seen @ covariances[1:] @ seen.T).swapaxes(0, 1)
    slope = true[:, 0, 1] / true[:, 0, 0]
    mean, sd = slope * level, np.sqrt(true[:, 1, 1] - slope * true[:, 0, 1])
    # The rate if the velocity had mean 0. A weight makes up for that.
    rate = sd / (math.pi * np.sqrt(true[:, 0, 0])) * np.exp(-(level**2) / (2 * true[:, 0, 0]))
    rate[-1] /= 2
    gains = _gains(ahead, covariances[1:, 1] @ seen.T, own + 1e-9 * true)

    generator, values = np.random.Generator(np.random.SFC64(seed)), []
    lags = np.subtract.outer(np.arange(steps), np.arange(steps))
    responses = (np.where(lags >= 0, (ahead @ kick).T[:, np.abs(lags)], 0) * strengths).astype(np.float32)
    times = np.searchsorted(np.cumsum(rate), generator.random(paths) * rate.sum())
    for when in np.array_split(times, math.ceil(paths * steps / _BLOCK)):
        normals, rows = generator.standard_normal((len(when), steps), np.float32), np.arange(len(when))
        x, v = normals @ responses[0].T, np.einsum("pk,pk->p", normals, responses[1, when])
        speed = generator.rayleigh(sd[when])
        for gain, change in zip(gains, (level - x[rows, when], speed - v), strict=True):
            x += gain[when] * change.astype(np.float32)[:, None]
        weight = np.exp((speed - mean[when] / 2) * mean[when] / sd[when] ** 2)
        values.append(weight / (1 + _other_peaks(np.abs(x), level, when)))
    values = np.concatenate(values)
    return h * rate.sum() * values.mean(), values.std() / values.mean() / math.sqrt(paths)


def _gains(ahead, with_seen, own):
    """[i, s, t]: how x at step t changes with x (i = 0) or its velocity (i = 1) at step s."""
    s, t = np.indices((len(own), len(own)))
    later = np.einsum("ln,sni->isl", ahead[:, 0], with_seen, optimize=True)[:, s, np.abs(t - s)]
    earlier = np.einsum("lin,tn->itl", ahead, with_seen[..., 0], optimize=True)[:, t, np.abs(t - s)]
    covariance = np.where(t >= s, later, earlier).swapaxes(0, 1)
    return np.ascontiguousarray((np.linalg.inv(own) @ covariance).swapaxes(0, 1), np.float32)


def _other_peaks(size, level, when):
    """Those above the level, by a sinusoid through three points, but for the peak that follows `when`."""
    path, k = np.divmod(np.flatnonzero(size > 0.85 * level), size.shape[1])
    last = size.shape[1] - 1
    before, top, after = size[path, k - 1], size[path, k], size[path, np.minimum(k + 1, last)]
    cosine = np.minimum((before + after) / (2 * top), 0.99)
    height = np.where(k < last, np.sqrt(top**2 + (after - before) ** 2 / (4 - 4 * cosine**2)), top)
    is_own = (k >= when[path]) & (k <= when[path] + 1)
    return np.bincount(
        path[(top > before) & (top >= after) & (height > level) & ~is_own], minlength=len(size)
    )
