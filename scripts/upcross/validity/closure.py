"""A second law from n1 and n2, closed differently from Stratonovich's, to hold the approximations against.

An upcrossing at T is the first, or follows a first one at t. If what follows a first upcrossing is like what
follows any upcrossing at that time, its rate is n2(t, T)/n1(t), and

    F(T)/n1(T) = survival(T) + ∫ F(t) R(t, T) dt.

That is exact for a renewal process. It forgets only that first crossings have velocities of their own.
"""

import math

import numpy as np

from upcross.arrays import Floats
from upcross.crossings.history import History, Past
from upcross.crossings.rate import COUNTED_DEPTH
from upcross.crossings.table import CrossingTable
from upcross.passage import Passage

_STEPS_PER_PANEL = 5
# Below this survival the hazard is a ratio of discretisation errors, and no longer matters.
_SPENT = 2e-3


def renewal_closure(table: CrossingTable) -> Passage:
    """Good to about 10⁻³ as a solution of its equation, which is all that an error estimate needs."""
    rate, edges = table.rate, table.pairs.time_edges
    steps = np.arange(_STEPS_PER_PANEL * (len(edges) - 1) + 1) / _STEPS_PER_PANEL
    times, factors = _march(History(table.pairs), np.interp(steps, np.arange(len(edges)), edges))
    if rate.log_peak - rate.log_n0 < COUNTED_DEPTH - 1:
        last = factors[times >= times[-1] - table.tau_slow / 2].mean()
    else:
        # The stationary state is too rare for the table, and then the equation has this solution.
        last = 1 / max(1 - table.n0_tau_cor / 2, _SPENT)
    factor = np.maximum(np.interp(rate.grid, times, factors, right=last), 1e-12)
    return Passage.from_hazard(
        rate.grid, rate.log_at(rate.grid) + np.log(factor), table.log_n0 + math.log(max(last, 1e-12))
    )


def _march(history: History, times: Floats) -> tuple[Floats, Floats]:
    """The hazard over n1, at the times that count. u = F/n1 is taken to be linear between them."""
    times = times[history.counts(times)]
    halves = np.diff(history.pairs.rate.count(times), prepend=0.0) / 2
    u, survival = np.ones((2, len(times)))
    rows = (row for past in history.before(times[1:], with_since=False) for row in _weights(past, times))
    for i, row in enumerate(rows, start=1):
        before = survival[i - 1] - halves[i] * u[i - 1]
        u[i] = min(max((before + row[:i] @ u[:i]) / (1 + halves[i] - row[i]), 0.0), 1.0)
        survival[i] = before - halves[i] * u[i]
        if not survival[i] > _SPENT:
            return times[:i], u[:i] / survival[:i]
    return times, u / survival


def _weights(past: Past, times: Floats) -> Floats:
    """For each T, the weights of u at `times` in ∫ u(t) R(t, T) n1(t) dt."""
    place = np.interp(past.t, times, np.arange(len(times)))
    left = np.minimum(place.astype(int), len(times) - 2)
    weight = np.where(past.counts, past.weight * past.deficit, 0.0)
    index, size, upper = past.owner * len(times) + left, len(past.T) * len(times), weight * (place - left)
    return (np.bincount(index, weight - upper, size) + np.bincount(index + 1, upper, size)).reshape(
        len(past.T), -1
    )
