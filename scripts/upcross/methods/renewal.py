"""The renewal approximation, known in random vibration as the integral-equation method.

An upcrossing at T is the first, or follows a first one at t. If a first upcrossing is followed like any
other upcrossing at that time, then

    n1(T) = F(T) + ∫₀ᵀ F(t) n2(t, T)/n1(t) dt.

With u = F/n1 and R = 1 − n2/(n1 n1′) that is u(T) = survival(T) + ∫₀ᵀ u(t) R(t, T) n1(t) dt, in which nothing
cancels however rare the crossings. u is kept within [0, 1], so the formula never breaks down.
A start outside the thresholds counts as a first crossing at t = 0.
"""

import math
from dataclasses import replace

import numpy as np

from upcross.crossings.strided_renewal import linear_masses, solve_in_strides
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.passage.law import Passage

# Below this survival the hazard is a ratio of discretisation errors, and the law is ended.
_LEAST_SURVIVAL = 3e-4
_LARGEST_ERROR = 1e-2
# A short table gets more steps for each panel: about this many in all.
_WORK = 800
_STEPS_IN_STRIDES = 12


def renewal(table: CrossingTable) -> Passage:
    """The law, with its distance from the solution on every other time in its errors."""
    fine, coarse = (_law(table, *solution) for solution in _solve(table))
    # The scheme is of second order, so the error is about a third of the distance.
    errors = np.maximum.accumulate(np.abs(-np.expm1(-fine.S) - coarse.cdf_at(fine.t))) / 2
    law = replace(
        fine,
        cdf_error=fine.cdf_error_at(fine.t) + errors,
        log_kappa_error=fine.log_kappa_error + abs(fine.log_kappa - coarse.log_kappa) / 2,
    )
    doubt = table.pair_doubt
    if not doubt and (error := law.largest_cdf_error) > _LARGEST_ERROR:
        is_short = (law.unsettled or 0) > _LARGEST_ERROR / 10
        cause = "the table of n2 reaches its size limit" if is_short else "its grid is too coarse"
        doubt = f"its distribution is uncertain by {error:.1g}, since {cause}"
    return replace(law, doubt=doubt)


def _solve(table: CrossingTable) -> list[tuple[Floats, Floats]]:
    """The times and u at them, on a grid and on every other of its times. u is linear in between."""
    if table.history.periods.strides:
        return [_solve_strided(table, steps) for steps in (_STEPS_IN_STRIDES, _STEPS_IN_STRIDES // 2)]
    times = table.history.even_times(max(8, min(_WORK // len(table.pairs.time_edges), 24)))
    grids = np.arange(len(times)), np.union1d(np.arange(0, len(times), 2), len(times) - 1)
    masses = [linear_masses(table.rate, times[grid]) for grid in grids]
    inside, of_start = 1 - table.rate.first_cdf, table.rate.start_deficit(times)
    u, survival = ([np.full(len(grid), first) for grid in grids] for first in (1.0, inside))
    done = 1
    for rule in table.history.rules(times[1:], with_increment=False):
        deficit, targets = np.where(rule.is_covered, rule.deficit, 0.0), done + np.arange(len(rule.T))
        for i, grid in enumerate(grids):
            weights = rule.linear_weights(times[grid], deficit)[np.isin(targets, grid)]
            _advance(weights, masses[i], of_start[grid], int(np.searchsorted(grid, done)), u[i], survival[i])
        done += len(rule.T)
        if all(one.min() < inside * _LEAST_SURVIVAL / 2 for one in survival):
            break
    return [(times[grid[grid < done]], one[grid < done]) for grid, one in zip(grids, u, strict=True)]


def _solve_strided(table: CrossingTable, per_panel: int) -> tuple[Floats, Floats]:
    times = table.history.even_times(per_panel)
    u = solve_in_strides(table, times, _LEAST_SURVIVAL / 2)[0]
    return times[: len(u)], u


@kernel()
def _advance(
    weights: Floats, masses: Floats, of_start: Floats, first: int, u: Floats, survival: Floats
) -> None:
    """Solve for u and the survival from the time `first` on, with a row of `weights` for each."""
    for row in range(len(weights)):
        i = first + row
        before = survival[i - 1] - masses[0, i - 1] * u[i - 1]
        known = before + of_start[i]
        for j in range(i):
            known += weights[row, j] * u[j]
        u[i] = min(max(known / (1 + masses[1, i - 1] - weights[row, i]), 0.0), 1.0)
        survival[i] = before - masses[1, i - 1] * u[i]


def _law(table: CrossingTable, times: Floats, u: Floats) -> Passage:
    """Follow F = u·n1 as far as it was solved, and from there a hazard that is a constant times n1."""
    rate = table.rate
    t = np.append(rate.grid[rate.grid < times[-1] * (1 - 1e-9)], times[-1])
    log_u = np.log(np.maximum(np.interp(t, times, u), 1e-12))
    # Read as a hazard, a density integrates to its own total.
    cdf = Passage.from_hazard(t, rate.log_at(t) + log_u, math.nan, rate.first_cdf).S
    kept = cdf <= 1 - _LEAST_SURVIVAL * (1 - rate.first_cdf)
    t, S, has_ended = t[kept], -np.log1p(-cdf[kept]), not kept.all()
    log_hazard, survival = rate.log_at(t) + log_u[kept] + S, math.exp(-S[-1])
    factor, drift = _late_factor(table, t, np.exp(log_u[kept] + S), has_ended)
    log_kappa, log_mean_error = rate.log_late_rate + math.log(factor), math.nan
    later = rate.grid[rate.grid > t[-1] * (1 + 1e-9)]
    later_log_hazard = rate.log_at(later) + math.log(factor)
    gained = factor * (rate.mean_count(later) - rate.mean_count(t[-1]))
    errors = survival * (
        np.ones_like(later) if has_ended else np.minimum(gained * drift, 1) * np.exp(-gained / 2)
    )
    if has_ended and (log_shortfall := -log_kappa - math.log(10 * t[-1])) > 0:
        # So slow a tail would let the few paths that are left, whose number is not known, decide the mean.
        later, later_log_hazard = t[-1:] + (t[-1] - t[-2]), log_hazard[-1:]
        gained, errors = np.array([1 + log_shortfall]), np.array([survival])
        log_mean_error = -S[-1] - log_kappa
    return Passage(
        np.append(t, later),
        np.append(log_hazard, later_log_hazard),
        np.maximum.accumulate(np.append(S, S[-1] + gained)),
        log_kappa,
        cdf_error=np.append(np.zeros_like(t), errors),
        log_kappa_error=drift,
        own_log_mean_error=log_mean_error,
        # A rate that is wrong by the factor e^d moves the distribution function by d/e of the survival.
        unsettled=None if survival < 1e-3 else survival * min(drift / math.e, 1),
    )


def _late_factor(table: CrossingTable, t: Floats, factors: Floats, has_ended: bool) -> tuple[float, float]:
    """The hazard over n1 at late times, and the error of its logarithm."""
    rate = table.rate
    if not rate.has_tail:
        last = np.average(factors[-64:], weights=np.diff(t, prepend=0)[-64:])
        return max(float(last), 1e-6), math.e if table.pairs.is_significant_later else 0.0
    # The stationary solution, if the survival hardly changes within the time that R lasts.
    stationary = 1 / max(1 - table.n0_tau_cor / 2, 1e-3)
    kappa_tau = stationary * math.exp(rate.log_n0) * rate.tau_slow
    if not table.pairs.is_significant_later or (has_ended and kappa_tau < 0.1):
        return stationary, kappa_tau * abs(1 - stationary)
    # Means of the factor over two last stretches, weighted by n1 and by a window that removes ringing.
    length = min(rate.tau_slow, (t[-1] - t[np.argmax(table.history.is_significant(t))]) / 3)
    logs = []
    for end in (t[-1], t[-1] - length):
        times = np.linspace(end - length, end, 256)
        log_n1 = rate.log_n1(times)
        weights = np.hanning(256) * np.exp(log_n1 - log_n1.max())
        logs.append(math.log(max(np.average(np.interp(times, t, factors), weights=weights), 1e-6)))
    return math.exp(logs[0]), abs(logs[0] - logs[1])
