"""When the paths that are left have forgotten their start, as a pilot run shows it.

From then on their state has a steady law, so the hazard is constant and the tail is one exponential.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.simulation.nonlinear.paths import Paths, Walk

PILOT_PATHS = 4096
_FEWEST, _MOST_PATHS = 512, 2**17
_SNAPSHOTS, _MOST_STEPS = 64, 2**15
# In standard errors of a mean over the paths.
_SIGNIFICANT = 4.5

Snapshot = tuple[np.ndarray, Floats]
"""The numbers of the living paths, and their states."""


class Whitening(NamedTuple):
    """The map that gives some states a mean of 0 and a covariance of 1, less directions without spread."""

    mean: Floats
    matrix: Floats

    @classmethod
    def of(cls, states: Floats) -> "Whitening":
        mean, spread = states.mean(axis=1), states.std(axis=1)
        scale = np.where(spread > 1e-10 * np.abs(mean), spread, np.inf)
        scaled = (states - mean[:, None]) / scale[:, None]
        variances, directions = np.linalg.eigh(scaled @ scaled.T / states.shape[1])
        kept = variances > 1e-10
        return cls(mean, (directions[:, kept] / np.sqrt(variances[kept])).T / scale)

    def __call__(self, states: Floats) -> Floats:
        return self.matrix @ (states - self.mean[:, None])


class Settled(NamedTuple):
    time: float
    memory: float
    """The time in which the slowest correlation falls by e."""
    rate: float
    """Of passage, roughly."""
    states: Floats
    """Of the pilot's paths at its end."""
    paths: int
    """That the pilot began with."""


class Exhausted(NamedTuple):
    """All of the pilot's paths passed, well before this time."""

    time: float


class Unsettled(NamedTuple):
    """By this time."""

    time: float


def is_worth_seeking(walk: Walk, limit: int) -> bool:
    """A long window costs no more than the time until the steady state, if there is one."""
    return walk.process.edges is None and walk.window_steps > limit / 4


def survivors_settle(walk: Walk, limit: int) -> Settled | Exhausted | Unsettled:
    """Follow the pilot for up to `limit` steps. It is enlarged if most paths pass early and a few stay."""
    size, first = PILOT_PATHS, 0
    while True:
        paths = Paths(walk, "pilot", range(size))
        paths.advance(first)
        if (found := settle(paths, limit)) is not None:
            return found
        first = min(6 * paths.step, limit)
        paths.advance(first)
        if not (left := len(paths.living()[0])):
            return Exhausted(walk.time_after(4 * paths.step))
        if size == _MOST_PATHS or first == limit:
            return Unsettled(walk.time_after(first))
        size = min(size * 2 * _FEWEST // left, _MOST_PATHS)


def settle(paths: Paths, limit: int) -> Settled | Unsettled | None:
    """None if too few paths are left to tell."""
    walk, first, stride = paths.walk, paths.step, 1 + paths.step // _SNAPSHOTS
    snapshots: list[Snapshot] = []
    while paths.step + stride <= min(limit, _MOST_STEPS):
        paths.advance(paths.step + stride)
        snapshots.append(paths.living())
        if len(snapshots[-1][0]) < _FEWEST:
            return None
        if len(snapshots) in (_SNAPSHOTS * 3 // 4, _SNAPSHOTS) and (found := _test(walk, snapshots)):
            unit, (transient, lag) = walk.time_after(stride), found
            time = walk.time_after(first) + unit * max(transient + 1.25 * lag, 2.5 * lag)
            left = [len(snapshots[index][0]) for index in (len(snapshots) // 2 - 1, -1)]
            rate = math.log(left[0] / left[1]) / (unit * len(snapshots) / 2)
            return Settled(time, unit * lag / 2, rate, snapshots[-1][1], paths.size)
        if len(snapshots) == _SNAPSHOTS:
            snapshots, stride = snapshots[1::2], 2 * stride
    return Unsettled(walk.time_after(paths.step))


def _test(walk: Walk, snapshots: list[Snapshot]) -> tuple[int, int] | None:
    """In snapshots, the length of the transient and the lag at which correlations are below e⁻²."""
    is_relevant, count = walk.process.is_relevant, len(snapshots)
    states = [one if is_relevant.all() else one[is_relevant] for _, one in snapshots]
    late = np.hstack(states[-count // 4 :: 2])
    whitening = Whitening.of(late)
    if not len(whitening.matrix):
        return None

    def with_squares(one: Floats) -> Floats:
        white = whitening(one)
        return np.vstack([white, white**2])

    standard = Whitening.of(with_squares(late))
    features = cache(lambda index: standard(with_squares(states[index])))
    # A variable without noise has no spread to be measured against, so it must have come to rest.
    means = np.array([one.mean(axis=1) for one in states])
    travelled = np.abs(means[-1] - walk.process.start[is_relevant])
    allowed = 1e-3 * travelled + late.std(axis=1) + 1e-12 * np.abs(means[-1])
    is_moving = (np.abs(means - means[-1]) > allowed).any(axis=1)

    def is_off(index: int) -> bool:
        offset = np.abs(features(index).mean(axis=1)).max() * math.sqrt(states[index].shape[1])
        return is_moving[index] or offset > _SIGNIFICANT

    transient = next((index + 1 for index in reversed(range(count)) if is_off(index)), 0)

    def correlation(lag: int) -> float:
        ends, products = range(count - 1, count // 2 + lag - 1, -2), []
        for end in ends:
            kept = np.searchsorted(snapshots[end - lag][0], snapshots[end][0])
            products.append(features(end - lag).take(kept, axis=1) @ features(end).T)
        return float(np.linalg.norm(sum(products), 2)) / sum(states[end].shape[1] for end in ends)

    lags = [lag for lag in (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16) if lag <= count // 4]
    if transient > count // 2 or correlation(lags[-1]) > math.exp(-2):
        return None
    return transient, next(lag for lag in lags if correlation(lag) <= math.exp(-2))
