"""Small probabilities by importance sampling, at a cost that does not depend on how small they are.

The density of first passages is F = u·n1, where u is the chance that a crossing is its path's first. n1 is
known, and u is of order one. So paths start as crossings and are followed back in time, and u is the share
of them that reach t = 0 without another. Between the ends of steps, u is taken to be linear.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.crossings.shares import CrossingCounts
from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.simulation.batches import Counts, Passages, map_batches
from upcross.simulation.hazard import smooth_shares
from upcross.simulation.linear.bridges import PATHS_FLOOR
from upcross.simulation.linear.ensemble import random_key
from upcross.simulation.linear.mesh_paths import backwards
from upcross.simulation.linear.steps import Steps, samples

# Earlier times get paths of their own down to this mean number of crossings, or this share of the last.
_LEAST_COUNT, _LEAST_SHARE = 1e-13, 1e-4
# Those paths, over the ones that go to each time in proportion to n1.
_EARLY_PATHS = 0.5
_GROUP_PATHS = 8
# In standard deviations: a bar at one time, and the bound on all bars in those of the last time.
_BAR, _LAST_BAR = 3.8, 2.15


def sampled_law(process: Process, rate: RateTable, end: float, paths: int, seed: int) -> Passage:
    """The law up to `end`, without a tail."""
    grid = np.append(rate.grid[rate.grid < end * (1 - 1e-9)], end)
    so_far = CrossingCounts(rate, grid)
    counts = so_far.running(np.ones((len(process.sides), len(grid))))
    least = max(min(_LEAST_COUNT, _LEAST_SHARE * counts[:, -1].sum()), 1e-300)
    steps = Steps(process, paths, end, partial(_is_uneven, rate, so_far.t, counts, least, paths))

    crossings = CrossingCounts(rate, steps.edges)
    weights = crossings.weights()
    masses = weights[:, 1:] + weights[:, :1] * (np.arange(len(steps.lengths)) == 0)
    wanted = _allocation(masses + 1e-305, least) * paths
    started = np.diff(np.round(np.cumsum(wanted)), prepend=0).astype(np.int64).reshape(wanted.shape)
    first = started - _repeats(steps, seed, started)
    by_side = map(_shares, masses, masses / wanted, started, first)
    shares, variances, heaviest = np.pad(list(by_side), ((0, 0), (0, 0), (1, 0)), mode="edge").swapaxes(0, 1)
    smooth = [smooth_shares(steps.edges, *side) for side in zip(started, first, strict=True)]
    law = crossings.law(shares, np.array(smooth))

    sd = np.sqrt(crossings.running(variances / (scale := heaviest.max() + 1e-305)).sum(axis=0)) * math.sqrt(
        scale
    )
    # The variance misses what is so rare that no path showed it. At 95%, that is three paths' weight at most.
    unseen = 3 * np.interp(law.t, steps.edges, np.maximum.accumulate(heaviest.max(axis=0)))
    counted = crossings.running(np.ones_like(shares)).sum(axis=0)
    errors = np.hypot(np.minimum(_BAR * sd, _LAST_BAR * sd[-1]), np.minimum(unseen, counted))
    return replace(law, cdf_error=errors + 1e-5 * counted, doubt=rate.doubt)


def _is_uneven(
    rate: RateTable, t: Floats, counts: Floats, least: float, paths: int, left: Floats, length: float
) -> np.ndarray:
    """u changes where n1 does, so a step that holds crossings is halved until ln n1 is straight in it."""
    tolerance = 4 / math.sqrt(max(paths, PATHS_FLOOR))
    owner, part = samples(left, length, t)
    coarse = np.zeros(len(left), bool)
    for log_n1, count in zip(rate.log_n1.terms, counts, strict=True):
        before, after = np.interp([left, left + length], t, count)
        matters = after - before > 1e-3 * tolerance * np.maximum(after, least)
        for curve, factor in [(log_n1, 1), *([(rate.started_outside, 4)] if rate.started_outside else [])]:
            chord = curve(left)[owner] * (1 - part) + curve(left + length)[owner] * part
            bent = factor * np.abs(curve(left[owner] + length * part) - chord) > tolerance
            coarse |= matters & (np.bincount(owner, bent, len(left)) > 0)
    return coarse


def _allocation(masses: Floats, least: float) -> Floats:
    """The share of the paths for each side and step. Early times get more, for relative bars."""
    early = masses / np.maximum(np.cumsum(masses, axis=1), least)
    return (masses / masses.sum() + _EARLY_PATHS * early / early.sum()) / (1 + _EARLY_PATHS)


def _repeats(steps: Steps, seed: int, started: Counts) -> Counts:
    """How many of the crossings that were started at each side and step had an earlier one."""
    ensemble, place_of = backwards(steps, random_key(steps.process, seed, "crossing"), started)

    def count(batches: Iterator[Passages]) -> Counts:
        total = np.zeros(started.size, np.int64)
        for each in batches:
            total += np.bincount(
                place_of(each.batch.start + each.paths[0, : each.counts[0]]), minlength=total.size
            )
        return total

    totals = map_batches(count, ensemble.run_batches, range(steps.paths), ensemble.batch_size)
    return np.sum(totals, axis=0).reshape(started.shape)


def _shares(masses: Floats, weights: Floats, started: Counts, first: Counts) -> Floats:
    """For one side, three rows by step: u, the variance for each unit of mass, and the weight of a path.

    Steps with few paths are pooled with their neighbours.
    """
    if not len(filled := np.flatnonzero(started)):
        return np.array([0 * masses + 0.5, 0 * masses, np.cumsum(masses)])
    number = (np.cumsum(started) - started)[filled] // _GROUP_PATHS
    starts = np.append(0, filled[1:][np.diff(number) > 0])
    group = np.searchsorted(starts, np.arange(len(masses)), side="right") - 1
    weights = (weights + 1e-305) / np.maximum.reduceat((weights + 1e-305) * (started > 0), starts)[group]
    weights = np.where(started > 0, weights, 0.0)
    total, hits, squares = np.add.reduceat(
        [weights * started, weights * first, weights**2 * started], starts, axis=1
    )
    u, paths, mass = hits / total, total**2 / squares, np.add.reduceat(masses, starts)
    variance = np.where(paths > 1.5, u * (1 - u) / np.maximum(paths - 1, 0.5), 0.25)
    return np.array([u, variance * mass, mass / paths])[:, group]
