"""The Stratonovich approximation.

S(T) = ∫ n1(t) φ(A(t, T)) dt, with φ(A) = −ln(1 − A)/A and A(t, T) = ∫ R(t, t′) n1(t′) dt′, both up to T.
Differentiating under the integral gives the rate as n1(T) times a factor of order one:

    S′(T)/n1(T) = φ(A(T, T)) + ∫ φ′(A(t, T)) R(t, T) n1(t) dt.

Times at which n1 is below 1e-8 of its maximum do not count, and take Hertz's factor of 1.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from upcross.crossings.history import History, Past
from upcross.crossings.pairs import Pairs
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, resolve
from upcross.passage.law import Passage

_NEAR_ONE = 0.85


class Solution(NamedTuple):
    passage: Passage
    largest_A: float
    unsettled: float
    """The relative gap between the factor and its stationary value, where the table of n2 ends."""


_solutions: WeakKeyDictionary[Pairs, Solution] = WeakKeyDictionary()


def stratonovich(table: CrossingTable) -> Passage:
    """Express all correlations of upcrossings through those of pairs; κ = −ln(1 − n0 τ_cor)/τ_cor."""
    return solve(table).passage


def largest_A(table: CrossingTable) -> float:
    """The largest |A(t, T)| over the times that count, up to any breakdown."""
    return solve(table).largest_A


def second_order_kappa_over_n0(table: CrossingTable) -> float:
    """The paper's tail rate, with the logarithm expanded. It can be negative."""
    return 1 + table.n0_tau_cor / 2


def solve(table: CrossingTable) -> Solution:
    if table.pairs not in _solutions:
        _solutions[table.pairs] = _solve(table)
    return _solutions[table.pairs]


def _phi(A: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(A == 0, 1.0, -np.log1p(-A) / A)


def _phi_slope(A: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.abs(A) < 1e-4, 1 / 2 + 2 / 3 * A, (A / (1 - A) + np.log1p(-A)) / (A * A))


class _BreakdownError(Exception):
    """Raised with the first time at which the formula was found to have no value."""


class _Formula:
    def __init__(self, pairs: Pairs) -> None:
        self.history = History(pairs)
        self.largest_A = 0.0
        self.near_breakdown = math.inf
        """The first time at which some A was seen near 1."""

    def rules(self, times: Floats) -> Iterator[tuple[Past, Floats]]:
        """Quadrature rules over t, fine wherever φ nears its singularity, and A at their nodes."""

        def A_on(past: Past) -> Floats:
            return np.where(past.counts, self.history.present(past.t) + past.since, 0.0)

        for past in self.history.before(times):
            A = A_on(past)
            finer = past.refined(A > _NEAR_ONE)
            yield finer, A if finer is past else A_on(finer)

    def factor(self, times: Floats) -> Floats:
        """S′/n1 at increasing times."""
        factors = []
        for past, A in self.rules(times.ravel()):
            memory = past.integral(np.where(past.counts, _phi_slope(A) * past.deficit, 0.0))
            factor = np.where(self.history.counts(past.T), _phi(self.history.present(past.T)) + memory, 1.0)
            broken = ~(factor >= 0) | (np.bincount(past.owner[A >= 1], minlength=len(factor)) > 0)
            first = np.argmax(np.append(broken, True))
            self.largest_A = max(self.largest_A, float(np.abs(A[past.owner < first]).max(initial=0)))
            self.near_breakdown = past.T[past.owner[A > _NEAR_ONE]].min(initial=self.near_breakdown)
            if broken.any():
                raise _BreakdownError(past.T[first])
            factors.append(factor)
        return np.concatenate(factors).reshape(times.shape)

    def S(self, times: Floats) -> Floats:
        """From its definition. This uses the table differently from `factor`, so each checks the other."""
        rate = self.history.pairs.rate
        excess = [past.integral(np.exp(rate.log_n1(past.t)) * (_phi(A) - 1)) for past, A in self.rules(times)]
        return rate.count(times) + np.concatenate(excess)

    def until_breakdown(self) -> tuple[Curve, bool]:
        """The factor up to the horizon or the breakdown, and whether there is one."""
        edges, breaks_down = self.history.pairs.time_edges, False
        while True:
            try:
                # As A nears 1 the factor diverges, integrably; no number of halvings would resolve that.
                return resolve(self.factor, edges, self.history.too_coarse, rounds=8)[0], breaks_down
            except _BreakdownError as error:
                end = self._last_good_time(edges[edges < error.args[0]][-1], error.args[0])
                edges, breaks_down = np.append(edges[edges < end], end), True

    def _last_good_time(self, good: float, bad: float) -> float:
        for _ in range(5):
            times = np.linspace(good, bad, 12)
            try:
                self.factor(times[1:-1])
            except _BreakdownError as error:
                bad = error.args[0]
            good = times[times < bad][-1]
        return float(good)


def _solve(table: CrossingTable) -> Solution:
    formula, rate = _Formula(table.pairs), table.rate
    factor, breaks_down = formula.until_breakdown()
    end = float(factor.edges[-1])
    stationary = math.nan if breaks_down else float(_phi(np.array(table.n0_tau_cor)))

    t = _output_times(rate.grid[rate.grid < end] if breaks_down else rate.grid, factor)
    counts = formula.history.counts(t)
    factors = np.where(counts, np.maximum(factor(t), 1e-300), 1.0)
    unsettled = 0.0
    if not breaks_down:
        # From the last time that the table knows to count, the hazard runs into the tail without a jump.
        factors[t > t[counts][-1]] = stationary
        if table.pairs.counts_later:
            last_stretch = counts & (t >= min(end - table.tau_slow / 2, t[counts][-1]))
            unsettled = float(np.abs(factors[last_stretch] / stationary - 1).max())

    doubt = table.pair_doubt
    if not breaks_down and not (unsettled < 1e-2 and stationary > 0):
        doubt = (
            doubt
            or f"the rate has not settled by T = {end:.4g}, where the table of n2 reaches its size limit"
        )
        factors = np.nan_to_num(factors, nan=1.0)
    passage = Passage.from_hazard(
        t,
        rate.log_at(t) + np.log(factors),
        table.log_n0 + math.log(stationary),
        breakdown_time=end if breaks_down else math.nan,
        doubt=doubt,
    )
    if breaks_down and formula.near_breakdown < end:
        # Here the rate diverges while S stays finite, so S comes from its definition.
        last = np.flatnonzero(t > formula.near_breakdown)
        passage.S[last] = np.fmax.accumulate(np.append(passage.S[last[0] - 1], formula.S(t[last])))[1:]
    checked = passage.checked_against(factor.edges[1:], formula.S(factor.edges[1:]))
    # What is left of the transient adds its share of the hazard for about one more relaxation time.
    left = np.nan_to_num(unsettled) * np.exp(passage.log_density_at(end)) * table.tau_slow
    errors = checked.cdf_error_at(t) + np.where(t > end, left, 0.0)
    return Solution(replace(checked, cdf_error=errors), formula.largest_A, unsettled)


def _output_times(rate_times: Floats, factor: Curve) -> Floats:
    """The rate's times, and more wherever the factor needed shorter panels than n1."""
    inside = np.diff(np.searchsorted(rate_times, factor.edges))
    sparse = np.flatnonzero(inside < 12)
    added = factor.edges[sparse, None] + factor.widths[sparse, None] * np.linspace(0, 1, 12, endpoint=False)
    panel = np.searchsorted(factor.edges, rate_times, side="right") - 1
    end = factor.edges[-1]
    kept = rate_times[~np.isin(panel, sparse) & (np.abs(rate_times / end - 1) > 1e-9)]
    return np.unique(np.concatenate([kept, added.ravel(), [end]]))
