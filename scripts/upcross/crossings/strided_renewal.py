"""Solve u(T)/gain = survival(T) + ∫ u(t) R(t, T) n1(t) dt for u = F/n1 on a table in strides.

u is linear between times that repeat from period to period, and stays within [0, 1]. The kept periods of
a stride are solved for together, since the periods between them are blends of them all.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from upcross.crossings.history import HistoryQuadrature
from upcross.crossings.rate import RateTable
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.periods import Blend

Gains = Callable[[Floats, Floats], Floats]
"""At the times of a rule, given u at all kept times and at those."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_TRIALS = 40


def linear_masses(rate: RateTable, times: Floats) -> Floats:
    """∫ u n1 dt over each interval is row 0 times u at its start, plus row 1 times u at its end."""
    N, halves = rate.mean_count, np.diff(times)[:, None] / 2
    mean_N = N(times[:-1, None] + halves * (1 + _NODES)) @ _WEIGHTS / 2
    return np.stack([mean_N - N(times[:-1]), N(times[1:]) - mean_N])


def solve_in_strides(
    table: CrossingTable,
    times: Floats,
    least_survival: float,
    gains_on: Callable[[HistoryQuadrature, Blend], Gains] | None = None,
) -> tuple[Floats, Floats]:
    """u and the survival at the times, up to the stride in which that share of the paths is left."""
    history, periods = table.history, table.history.periods
    assert periods.strides
    blend, inside = periods.blend(times), 1 - table.rate.first_cdf
    masses = np.pad(linear_masses(table.rate, times), ((0, 0), (1, 0)))
    u, passed = np.zeros(len(blend.kept)), 0.0
    bounds = np.unique(np.searchsorted(periods.number(times), periods.strides.bounds))
    for first, stop in pairwise(bounds):
        own = slice(*np.searchsorted(blend.kept, [first, stop]))
        T, rows, gains = times[blend.kept[own]], [], []
        for rule in history.rules(T, with_increment=False):
            rows.append(rule.linear_weights(times, np.where(rule.is_covered, rule.deficit, 0.0), blend))
            gains += [(gains_on(rule, blend), len(rule.T))] if gains_on else []
        passing = _passing(blend, masses, first, stop, own)
        weights = np.vstack(rows) - passing
        right = inside - passed + table.rate.start_deficit(T) + weights @ u
        diagonal = np.ones(len(T))
        for _ in range(3 if gains else 1):
            u[own] = _within_bounds(np.diag(diagonal) - weights[:, own], right)
            parts = np.split(u[own], np.cumsum([count for _, count in gains]))
            diagonal = 1 / np.concatenate(
                [[], *(gain(u, part) for (gain, _), part in zip(gains, parts, strict=False))]
            )
        passed += float(passing[-1] @ u)
        if inside - passed < inside * least_survival:
            break
    u = blend(u)[:stop].clip(0, 1)
    return u, inside - np.cumsum(masses[0, :stop] * np.roll(u, 1) + masses[1, :stop] * u)


def _passing(blend: Blend, masses: Floats, first: int, stop: int, own: slice) -> Floats:
    """The weights of the kept u in the mass that passes from the time before `first` to each of `own`."""
    weights, ends = np.zeros((own.stop - own.start, len(blend.kept))), np.arange(first, stop)
    rows = np.searchsorted(blend.kept[own], ends)[:, None]
    for mass, index in zip(masses[:, ends], (np.maximum(ends - 1, 0), ends), strict=True):
        np.add.at(weights, (rows, blend.sources[index]), mass[:, None] * blend.weights[index])
    return np.cumsum(weights, axis=0)


def _within_bounds(matrix: Floats, right: Floats) -> Floats:
    """Each unknown meets its own equation, or rests on the bound that the equation would take it past."""
    scale, held = np.maximum(np.diag(matrix), 1.0), np.zeros(len(right))
    for _ in range(_MOST_TRIALS):
        u, free = np.maximum(held, 0), held == 0
        u[free] = np.linalg.solve(matrix[np.ix_(free, free)], (right - matrix @ u)[free])
        wanted = u + (right - matrix @ u) / scale
        before, held = held, (wanted > 1 + 1e-9) * 1.0 - (wanted < -1e-12)
        if np.array_equal(before, held):
            break
    return u.clip(0, 1)
