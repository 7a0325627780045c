"""A second law from n1 and n2, closed differently from Stratonovich's, from which errors are estimated.

An upcrossing at T is the first, or follows a first one at t. If what follows a first upcrossing is like what
follows any upcrossing at that time, its rate is n2(t, T)/n1(t), and

    F(T)/n1(T) = survival(T) + ∫ F(t) R(t, T) dt.

That is exact for a renewal process. It ignores that first upcrossings are faster than the rest, and so less
often followed soon by another. `_gain` corrects for that, with constants fitted to the default study.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from upcross.crossings.history import History, HistoryQuadrature
from upcross.crossings.rate import SIGNIFICANT_DEPTH
from upcross.crossings.strided_renewal import Gains, solve_in_strides
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.periods import Blend
from upcross.passage.law import Passage

Number = TypeVar("Number", float, Floats)

_GAIN = 0.0625
_SATURATION = 0.8
# Lags in units of σx/σv: half a natural period, and one short enough to show how rough the velocity is.
_SOON = math.pi
_AT_ONCE = 0.1

_STEPS_PER_PANEL = 8
# Below this survival the hazard is a ratio of discretisation errors, and no longer matters.
_LEAST_SURVIVAL = 2e-3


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
    times, factors, has_ended = _solve_forwards(table)
    if not rate.has_tail:
        last = factors[-1]
    elif times[-1] > 5 * rate.tau_slow and rate.log_peak - rate.log_n0 < SIGNIFICANT_DEPTH - 1:
        last = factors[times >= times[-1] - rate.tau_slow / 2].mean()
    else:
        # The table does not show the stationary state. For rare crossings the equation has this solution.
        last = 1 / max(1 - table.n0_tau_cor / 2, 0.5)
    log_factors = np.log(np.maximum(np.append(np.interp(rate.grid, times, factors, right=last), last), 1e-12))
    log_hazard, log_kappa = rate.log_at(rate.grid) + log_factors[:-1], rate.log_late_rate + log_factors[-1]
    unsettled = None if has_ended else float(table.pairs.is_significant_later and not rate.has_tail)
    law = Passage.from_hazard(rate.grid, log_hazard, log_kappa, rate.first_S, unsettled=unsettled)
    return law.until(rate.t_max)


def _solve_forwards(table: CrossingTable) -> tuple[Floats, Floats, bool]:
    """The significant times, the hazard over n1 at them, and whether nearly all paths have then passed.

    u = F/n1 is taken to be linear between the times.
    """
    history, times = table.history, table.history.even_times(_STEPS_PER_PANEL)
    if history.periods.strides:
        u, survival = solve_in_strides(table, times, _LEAST_SURVIVAL, partial(_gains_on, table, times))
        end = int(np.argmin(np.append(survival > _LEAST_SURVIVAL * survival[0], False)))
        return times[:end], u[:end] / survival[:end], end < len(times)
    halves = np.diff(table.rate.mean_count(times), prepend=0.0) / 2
    u, survival = np.ones(len(times)), np.full(len(times), 1 - table.rate.first_cdf)
    of_start = table.rate.start_deficit(times)
    for i, row in enumerate(_rows(table, history, times), start=1):
        before = survival[i - 1] - halves[i] * u[i - 1]
        known, own = before + of_start[i] + row.correlation[:i] @ u[:i], halves[i] - row.correlation[i]
        u[i] = max(known / (1 + own), _LEAST_SURVIVAL * before)
        gain = 1 + _gain(table, max(row.soon[: i + 1] @ u[: i + 1] / u[i], 0.0), row.roughness)
        u[i] = min(max(known / (1 / gain + own), 0.0), 1.0)
        survival[i] = before - halves[i] * u[i]
        if not survival[i] > _LEAST_SURVIVAL * survival[0]:
            return times[:i], u[:i] / survival[:i], True
    return times, u / survival, False


def _gain(table: CrossingTable, repeats: Number, roughness: Number) -> Number:
    """The relative gain in F, given the closure's early repeats for each first upcrossing.

    It is twice as large for a threshold at the mean, which is crossed once a period, as for a distant one.
    """
    per_period = 2 * math.pi * table.rate.typical_rate / table.rate.frequency
    return _GAIN * (1 + per_period) * roughness * repeats / (1 + _SATURATION * repeats)


def _rows(table: CrossingTable, history: History, times: Floats) -> Iterator[_Row]:
    for rule in history.rules(times[1:], with_increment=False):
        deficit, (soon, roughness) = np.where(rule.is_covered, rule.deficit, 0.0), _early_repeats(table, rule)
        yield from map(_Row, rule.linear_weights(times, deficit), rule.linear_weights(times, soon), roughness)


def _gains_on(table: CrossingTable, times: Floats, rule: HistoryQuadrature, blend: Blend) -> Gains:
    soon, roughness = _early_repeats(table, rule)
    weights = rule.linear_weights(times, soon, blend)
    return lambda u, own: 1 + _gain(table, np.maximum(weights @ u, 0) / np.maximum(own, 1e-12), roughness)


def _early_repeats(table: CrossingTable, rule: HistoryQuadrature) -> tuple[Floats, Floats]:
    """Their rate at the rule's nodes, and the roughness at its times T."""
    lag = (rule.T[rule.owner] - rule.t) * table.rate.frequency
    near = rule.is_covered & (lag < 3 * _SOON)
    repeats = np.maximum(np.exp(table.rate.log_n1(rule.t[near])) - rule.deficit[near], 0)
    soon, quick, quicker = np.zeros((3, len(lag)))
    for values, scale in ((soon, _SOON), (quick, 2 * _AT_ONCE), (quicker, _AT_ONCE)):
        values[near] = repeats * np.exp(-((lag[near] / scale) ** 2))
    return soon, np.minimum(2 * rule.integral(quicker) / np.maximum(rule.integral(quick), 1e-9), 1) ** 2
