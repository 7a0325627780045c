"""The series F(T) = n1(T) − ∫ n2 dt + ½ ∬ n3 dt dt′ − …, cut after a few terms.

If Z counts the earlier upcrossings of a path that crosses at T, this is n1(T) (1 − M1 + M2 − …) with
M1 = E[Z] and M2 = E[Z (Z − 1)]/2. Once the transient is over, each new stretch of the past adds crossings
that are independent of the one at T, so M1 and M2 go on as polynomials in N(T) = ∫ n1 dt.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from upcross.crossings.factorial_moments import Earlier
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

_LAST_COUNT = 8.0
"""Every truncation has broken down long before this many upcrossings."""


def partial_sums(table: CrossingTable, t: ArrayLike) -> Floats:
    """The density after one, two and three terms, also past breakdown; NaN where it is not tabulated."""
    t, earlier = np.asarray(t, dtype=float), Earlier(table)
    return np.exp(table.rate.log_at(t)) * np.stack([_factor(earlier, t, terms) for terms in (1, 2, 3)])


def truncated(table: CrossingTable, terms: int) -> Passage:
    """The law up to the time at which its density turns negative or its total passes 1."""
    earlier = Earlier(table)
    t = _times(table)
    factor = _factor(earlier, t, terms)
    end = int(np.argmin(np.append(factor > 0, False)))
    turns_negative = end < len(t) and factor[end] <= 0
    if turns_negative:
        low, high = t[end - 1], t[end]
        for _ in range(4):
            between = np.linspace(low, high, 33)
            last = np.argmin(_factor(earlier, between, terms) > 0)
            low, high = between[last - 1], between[last]
        t = _approach(t, low)
    else:
        t = t[:end]

    def log_density(times: Floats) -> Floats:
        return table.rate.log_at(times) + np.log(np.maximum(_factor(earlier, times, terms), 1e-300))

    # Read as a hazard, a density integrates to its own total.
    total = Passage.from_hazard(t, log_density(t), math.nan)
    if passes_one := total.S[-1] > 1 - 1e-7:
        for _ in range(4):
            last = np.searchsorted(total.S_at(t), 1 - 1e-7)
            t = np.linspace(t[last - 1], t[last], 65)
        t = _approach(total.t, t[0])
    S = -np.log1p(-np.maximum.accumulate(total.S_at(t)))
    error = float(table.extras["extra_M2_error"].values) if terms == 3 else 0.0
    law = Passage(t, log_density(t) + S, S, math.nan, float(t[-1]), cdf_error=(1e-5 + error) * -np.expm1(-S))
    if not (turns_negative or passes_one):
        reason = "the range of floats" if end == len(factor) else "the size limit of its tables"
        return replace(
            law, breakdown_time=math.inf, doubt=f"it breaks down after T = {t[-1]:.4g}, past {reason}"
        )
    doubt = table.rate_doubt if terms == 1 else table.pair_doubt
    return replace(
        law, doubt=doubt or (f"the integral of n3 is uncertain by {error:.1g}" if error > 0.02 else "")
    )


def _factor(earlier: Earlier, t: Floats, terms: int) -> Floats:
    moments = (np.ones_like, earlier.M1, earlier.M2)
    return np.sum([(-1) ** order * moment(t) for order, moment in enumerate(moments[:terms])], axis=0)


def _times(table: CrossingTable) -> Floats:
    """The rate's times, and on from its horizon until _LAST_COUNT or the end of floats."""
    rate = table.rate
    log_counts = np.log(np.arange(0.005, _LAST_COUNT, 0.005))
    log_times = np.linspace(
        min(math.log(rate.horizon / 10), log_counts[0] - rate.log_n0), log_counts[0] - rate.log_n0, 200
    )
    log_times = np.concatenate([log_times, log_counts - rate.log_n0])
    return np.union1d(rate.grid, rate.horizon + np.exp(log_times[log_times < math.log(1e300)]))


def _approach(t: Floats, end: float) -> Floats:
    """Times up to `end` that close in on it geometrically, since the hazard has a zero or a pole there."""
    t = t[t < end]
    start = t[max(len(t) - 6, 1)]
    return np.union1d(t[t < start], np.append(end - (end - start) * 0.8 ** np.arange(60), end))
