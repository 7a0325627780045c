"""The few combinations of the variables that best predict the watched quantity, from a pilot run."""

import math
from typing import NamedTuple

import numpy as np

from upcross.models.signals import values_at
from upcross.numerics.arrays import Floats
from upcross.simulation.nonlinear.paths import Paths, Walk
from upcross.simulation.nonlinear.settling import Whitening

_MOST_DIRECTIONS = 4
# A direction that predicts nothing linearly can still matter, as one that changes a stiffness does.
_LEAST_IMPORTANCE = 0.2


class Directions(NamedTuple):
    projection: Floats
    importance: Floats
    """1 for the first, and less for those that predict less."""
    memory: float
    """The lag at which the state explains only 1/e of the watched quantity's variance."""


def leading_directions(walk: Walk, last: int, pilot: int) -> Directions:
    """By regression of the watched quantity after the `last` step on earlier states, over `pilot` paths."""
    process = walk.process
    lags = np.unique(np.geomspace(1, last, 32).astype(int))[::-1]
    paths, snapshots = Paths(walk, "pilot", range(pilot)), []
    for step in (*(last - lags), last):
        paths.advance(step)
        snapshots.append(paths.living())
    numbers, final = snapshots.pop()
    target, whitening = process.watch @ final, Whitening.of(final * process.is_relevant[:, None])
    target = (target - target.mean()) / target.std()
    slopes, explained = [], []
    for earlier, states in snapshots:
        own = Whitening.of(states := states[:, np.isin(earlier, numbers)] * process.is_relevant[:, None])
        correlations = own(states) @ target / len(target)
        # As a function of the whitened final state, with the size that it has at its own time.
        slope = correlations @ own.matrix @ (final - final.mean(axis=1)[:, None]) @ whitening(final).T
        explained.append(correlations @ correlations)
        slopes.append(slope * math.sqrt(explained[-1]) / (np.linalg.norm(slope) or 1))
    lag = lags[np.flatnonzero(np.append(True, np.less(explained[1:], 1 / math.e)))[-1]]
    _, sizes, directions = np.linalg.svd(np.array(slopes), full_matrices=False)
    importance = np.sqrt(sizes[:_MOST_DIRECTIONS] / sizes[0]) if sizes[0] else np.ones(1)
    kept = max(min(len(importance), 3), int((importance > 2 * _LEAST_IMPORTANCE).sum()))
    memory = walk.time_after(last) - walk.time_after(last - lag)
    return Directions(
        directions[:kept] @ whitening.matrix, np.maximum(importance[:kept], _LEAST_IMPORTANCE), memory
    )


def nearest_step(walk: Walk, steps: int, pilot: int) -> int:
    """The last step at which the nearer threshold is about as few standard deviations away as it ever is."""
    process, paths = walk.process, Paths(walk, "pilot", range(pilot))
    checked, distances = np.unique(np.linspace(1, steps, 97).astype(int)), []
    for step in checked:
        paths.advance(step)
        x, t = process.watch @ paths.living()[1], np.array(walk.time_after(step))
        gaps = [
            side * (values_at(one, t, process.values) - x.mean()) for side, one in process.thresholds.items()
        ]
        distances.append(min(gaps) / x.std() if x.std() > 1e-12 * abs(x.mean()) else math.inf)
    return int(checked[np.flatnonzero(np.array(distances) <= 1.25 * min(distances))[-1]])
