"""The series F(T) = n1(T) − ∫ n2 dt + ½ ∬ n3 dt dt′ − …, cut after a few terms.

If Z counts the earlier upcrossings of a path that crosses at T, this is n1(T) (1 − M1 + M2 − …) with
M1 = E[Z] and M2 = E[Z (Z − 1)]/2. Once the transient is over, each new stretch of the past adds crossings
that are independent of the one at T, so M1 and M2 go on as polynomials in N(T) = ∫ n1 dt.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from upcross.crossings.factorial_moments import M1, M2, unsettled_A
from upcross.crossings.table import CrossingTable
from upcross.crossings.triple_integral import tabulate_M2 as tabulate
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

__all__ = ["partial_sums", "series1", "series2", "series3", "tabulate"]

_LAST_COUNT = 8.0
"""Every truncation has broken down long before this many upcrossings."""
_LAST_TOTAL = 1 - 1e-7


def partial_sums(table: CrossingTable, t: ArrayLike) -> Floats:
    """The density after one, two and three terms, also past breakdown; NaN where it is not tabulated."""
    t = np.asarray(t, dtype=float)
    return np.exp(table.rate.log_at(t)) * np.stack([_factor(table, t, terms) for terms in (1, 2, 3)])


def _truncated(table: CrossingTable, terms: int) -> Passage:
    """The law up to the time at which its density turns negative or its total passes 1."""

    def log_density(times: Floats) -> Floats:
        return table.rate.log_at(times) + np.log(np.maximum(_factor(table, times, terms), 1e-300))

    t = _times(table)
    factor = _factor(table, t, terms)
    end = int(np.argmin(np.append(factor > 0, False)))
    if end < 2:  # Upcrossings cluster so strongly that the sum is negative from the first instant.
        return Passage.undefined(float(t[1]))
    if turns_negative := end < len(t) and factor[end] <= 0:
        # Just before the zero, so that the last density has a logarithm.
        zero = brentq(lambda T: _factor(table, np.array(T), terms), t[end - 1], t[end], xtol=1e-13 * t[end])
        t = _graded_towards(t, zero * (1 - 1e-9))
    else:
        t = t[:end]

    # Read as a hazard, a density integrates to its own total.
    total = Passage.from_hazard(t, log_density(t), math.nan, table.rate.first_cdf)
    if passes_one := total.S[-1] > _LAST_TOTAL:
        low, high = t[np.searchsorted(total.S, _LAST_TOTAL) + np.array([-1, 0])]
        t = _graded_towards(t, brentq(lambda T: total.S_at(T) - _LAST_TOTAL, low, high, xtol=1e-13 * high))
    S = -np.log1p(-np.maximum.accumulate(total.S_at(t)))
    error = float(table.own["extra_M2_error"].values) if terms == 3 else 0.0
    law = Passage(t, log_density(t) + S, S, math.nan, float(t[-1]), cdf_error=(1e-5 + error) * -np.expm1(-S))
    if terms > 1 and not ((turns_negative or passes_one) and t[-1] <= table.pairs.horizon):
        law = replace(law, unsettled=unsettled_A(table))
    if not (turns_negative or passes_one) and end == len(factor) and table.rate.t_max < math.inf:
        law = replace(law, breakdown_time=math.nan)
    elif not (turns_negative or passes_one):
        reason = "the range of floats" if end == len(factor) else "the size limit of its tables"
        return replace(
            law, breakdown_time=math.inf, doubt=f"it breaks down after T = {t[-1]:.4g}, past {reason}"
        )
    doubt = table.rate.doubt if terms == 1 else table.pair_doubt
    return replace(
        law, doubt=doubt or (f"the integral of n3 is uncertain by {error:.1g}" if error > 0.02 else "")
    )


# One and three terms bound the density from above, and two from below.
series1, series2, series3 = (partial(_truncated, terms=terms) for terms in (1, 2, 3))


def _factor(table: CrossingTable, t: Floats, terms: int) -> Floats:
    return np.ones_like(t) - (M1(table, t) if terms > 1 else 0) + (M2(table, t) if terms > 2 else 0)


def _times(table: CrossingTable) -> Floats:
    """The rate's times, and on from its horizon until _LAST_COUNT, the window's end or that of floats."""
    rate = table.rate
    if not rate.has_tail:
        return rate.grid
    log_counts = np.log(np.arange(0.005, _LAST_COUNT, 0.005))
    log_times = np.linspace(
        min(math.log(rate.horizon / 10), log_counts[0] - rate.log_n0), log_counts[0] - rate.log_n0, 200
    )
    log_times = np.concatenate([log_times, log_counts - rate.log_n0])
    t = np.union1d(rate.grid, rate.horizon + np.exp(log_times[log_times < math.log(1e300)]))
    return np.append(t[t < rate.t_max], rate.t_max) if t[-1] > rate.t_max else t


def _graded_towards(t: Floats, end: float) -> Floats:
    """Times up to `end` that close in on it geometrically, since the hazard has a zero or a pole there."""
    t = t[t < end]
    start = t[max(len(t) - 6, 1)]
    return np.union1d(t[t < start], np.append(end - (end - start) * 0.8 ** np.arange(60), end))
