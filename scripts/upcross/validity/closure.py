"""A second law from n1 and n2, closed differently from Stratonovich's, to hold the approximations against.

An upcrossing at T is the first, or follows a first one at t. If what follows a first upcrossing is like what
follows any upcrossing at that time, its rate is n2(t, T)/n1(t), and

    F(T)/n1(T) = survival(T) + ∫ F(t) R(t, T) dt.

That is exact for a renewal process. It forgets that first upcrossings are faster than the rest, and so less
often followed soon by another. `_spared` puts that back, with constants fitted to the default study.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from upcross.crossings.history import History, Past
from upcross.crossings.rate import COUNTED_DEPTH
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

_SPARED = 0.0625
_SATURATION = 0.8
# Lags in units of σx/σv: half a natural period, and one short enough to show how rough the velocity is.
_SOON = math.pi
_AT_ONCE = 0.1

_STEPS_PER_PANEL = 8
# Below this survival the hazard is a ratio of discretisation errors, and no longer matters.
_SPENT = 2e-3


class _Row(NamedTuple):
    """The equation at one time T, as weights of u = F/n1 at all times."""

    correlation: Floats
    """∫ F(t) R(t, T) dt."""
    soon: Floats
    """The chance that an upcrossing at T comes soon after the first."""
    roughness: float
    """1 if repeats come at a steady rate from lag 0, as under white noise; ¼ if the rate grows from 0."""


def renewal_closure(table: CrossingTable) -> Passage:
    """Solved to about 10⁻³, which is all that an error estimate needs."""
    rate = table.rate
    times, factors = _march(table)
    if times[-1] > 5 * table.tau_slow and rate.log_peak - rate.log_n0 < COUNTED_DEPTH - 1:
        last = factors[times >= times[-1] - table.tau_slow / 2].mean()
    else:
        # The table does not show the stationary state. For rare crossings the equation has this solution.
        last = 1 / max(1 - table.n0_tau_cor / 2, 0.5)
    log_factors = np.log(np.maximum(np.append(np.interp(rate.grid, times, factors, right=last), last), 1e-12))
    return Passage.from_hazard(
        rate.grid, rate.log_at(rate.grid) + log_factors[:-1], rate.log_n0 + log_factors[-1]
    )


def _march(table: CrossingTable) -> tuple[Floats, Floats]:
    """The times that count, and the hazard over n1 at them. u = F/n1 is taken to be linear in between."""
    history, edges = History(table.pairs), table.pairs.time_edges
    steps = np.arange(_STEPS_PER_PANEL * (len(edges) - 1) + 1) / _STEPS_PER_PANEL
    times = np.interp(steps, np.arange(len(edges)), edges)
    times = times[history.counts(times)]
    halves = np.diff(table.rate.count(times), prepend=0.0) / 2
    u, survival = np.ones((2, len(times)))
    for i, row in enumerate(_rows(table, history, times), start=1):
        before = survival[i - 1] - halves[i] * u[i - 1]
        known, own = before + row.correlation[:i] @ u[:i], halves[i] - row.correlation[i]
        u[i] = max(known / (1 + own), _SPENT * before)
        gain = 1 + _spared(table, max(row.soon[: i + 1] @ u[: i + 1] / u[i], 0.0), row.roughness)
        u[i] = min(max(known / (1 / gain + own), 0.0), 1.0)
        survival[i] = before - halves[i] * u[i]
        if not survival[i] > _SPENT:
            return times[:i], u[:i] / survival[:i]
    return times, u / survival


def _spared(table: CrossingTable, repeats: float, roughness: float) -> float:
    """The relative gain in F, given the closure's early repeats for each first upcrossing.

    It is twice as large for a threshold at the mean, which is crossed once a period, as for a distant one.
    """
    per_period = 2 * math.pi * math.exp(table.log_n0) / table.frequency
    return _SPARED * (1 + per_period) * roughness * repeats / (1 + _SATURATION * repeats)


def _rows(table: CrossingTable, history: History, times: Floats) -> Iterator[_Row]:
    for past in history.before(times[1:], with_since=False):
        deficit = np.where(past.counts, past.deficit, 0.0)
        lag = (past.T[past.owner] - past.t) * table.frequency
        near = past.counts & (lag < 3 * _SOON)
        repeats = np.zeros_like(lag)
        repeats[near] = np.maximum(np.exp(table.rate.log_n1(past.t[near])) - deficit[near], 0)
        soon, quick, quicker = (
            repeats * np.exp(-((lag / scale) ** 2)) for scale in (_SOON, 2 * _AT_ONCE, _AT_ONCE)
        )
        roughness = np.minimum(2 * past.integral(quicker) / np.maximum(past.integral(quick), 1e-9), 1) ** 2
        yield from map(_Row, *_weights(past, times, deficit, soon), roughness)


def _weights(past: Past, times: Floats, *kernels: Floats) -> Iterator[Floats]:
    """For each kernel and T, the weights of u at `times` in ∫ u(t) kernel(t, T) dt."""
    place = np.interp(past.t, times, np.arange(len(times)))
    left = np.minimum(place.astype(int), len(times) - 2)
    index, size = past.owner * len(times) + left, len(past.T) * len(times)
    for kernel in kernels:
        weight = past.weight * kernel
        upper = weight * (place - left)
        flat = np.bincount(index, weight - upper, size) + np.bincount(index + 1, upper, size)
        yield flat.reshape(len(past.T), -1).astype(float, copy=False)
