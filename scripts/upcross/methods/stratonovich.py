"""The Stratonovich approximation.

S(T) = ∫ n1(t) φ(A(t, T)) dt, with φ(A) = −ln(1 − A)/A and A(t, T) = ∫ R(t, t′) n1(t′) dt′, both up to T.
Differentiating under the integral gives the rate as n1(T) times a factor of order one:

    S′(T)/n1(T) = φ(A(T, T)) + ∫ φ′(A(t, T)) R(t, T) n1(t) dt.

Times at which n1 is below 1e-8 of its maximum are not significant, and take Hertz's factor of 1.
A start outside the thresholds counts as a crossing at t = 0, which adds a term to each integral over t.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from upcross.crossings.history import History, HistoryQuadrature
from upcross.crossings.rate import SIGNIFICANT_DEPTH
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, nodes_of
from upcross.passage.law import Passage

_NEAR_ONE = 0.85
_LAST_INSTANT = 1e-4
_LAST_S = 30.0
"""Past this no path is left whom a transient could concern. Its end may be thousands of periods away."""


def stratonovich(table: CrossingTable) -> Passage:
    """Express all correlations of upcrossings through those of pairs; κ = −ln(1 − n0 τ_cor)/τ_cor."""
    formula, rate = _Formula(table.history), table.rate
    factor, breaks_down = formula.until_breakdown()
    end = float(factor.edges[-1])
    stationary = math.nan if breaks_down else float(_phi(np.array(table.n0_tau_cor)))

    t = _output_times(rate.grid[rate.grid < end] if breaks_down else rate.grid, factor)
    significant = table.history.is_significant(t)
    factors = np.where(significant, np.maximum(factor(t), 1e-300), 1.0)
    unsettled, doubt = 0.0, table.pair_doubt
    if not (breaks_down or rate.has_tail):
        unsettled = float(table.pairs.is_significant_later)
        doubt = doubt or (f"the table of n2 reaches its size limit at T = {end:.4g}" if unsettled else "")
    elif not breaks_down:
        # From the table's last significant time, the hazard runs into the tail without a jump.
        factors[t > t[significant][-1]] = stationary
        if table.pairs.is_significant_later:
            last_stretch = significant & (t >= min(end - rate.tau_slow / 2, t[significant][-1]))
            unsettled = float(np.abs(factors[last_stretch] / stationary - 1).max())
            if formula.periods.strides and formula.S(t[significant][-1:])[0] > _LAST_S:
                unsettled = 0.0
        if not (unsettled < 1e-2 and stationary > 0):
            limit = "where the table of n2 reaches its size limit"
            doubt = doubt or f"the rate has not settled by T = {end:.4g}, {limit}"
            factors = np.nan_to_num(factors, nan=1.0)
    passage = Passage.from_hazard(
        t,
        rate.log_at(t) + np.log(factors),
        rate.log_n0 + math.log(stationary),
        rate.first_S,
        breakdown_time=end if breaks_down else math.nan,
        doubt=doubt,
        unsettled=None if breaks_down else unsettled,
        # The paper expands the logarithm in κ, which can make that rate negative.
        diagnostics={"largest_A": formula.largest_A, "second_order_kappa_over_n0": 1 + table.n0_tau_cor / 2},
    )
    if breaks_down and formula.near_breakdown < end:
        # Here the rate diverges while S stays finite, so S comes from its definition.
        last = np.flatnonzero(t > max(formula.near_breakdown, end - 2 * formula.periods.period))
        passage.S[last] = np.fmax.accumulate(np.append(passage.S[last[0] - 1], formula.S(t[last])))[1:]
    ends = factor.edges[1:][formula.periods.blend(factor.edges[1:]).kept]
    checked = passage.checked_against(ends, formula.S(ends))
    # What is left of the transient adds its share of the hazard for about one more relaxation time.
    left = np.nan_to_num(unsettled) * np.exp(passage.log_density_at(end)) * rate.tau_slow
    errors = checked.cdf_error_at(t) + np.where(t > end, left, 0.0)
    if breaks_down:  # What passes in the last instant hangs on when exactly the table lets A reach 1.
        errors += np.maximum(passage.cdf_at(t) - passage.cdf_at(end * (1 - _LAST_INSTANT)), 0)
    return replace(checked, cdf_error=errors)


def _phi(A: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(A == 0, 1.0, -np.log1p(-A) / A)


def _phi_slope(A: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.abs(A) < 1e-4, 1 / 2 + 2 / 3 * A, (A / (1 - A) + np.log1p(-A)) / (A * A))


class _BreakdownError(Exception):
    """Raised with the first time at which the formula was found to have no value."""


class _Formula:
    """The factor S′/n1, and S itself, as integrals over the table of n2."""

    def __init__(self, history: History) -> None:
        self.history, self.periods = history, history.periods
        self.largest_A = 0.0
        """The largest |A(t, T)| seen at significant times, up to any breakdown."""
        self.near_breakdown = math.inf
        """The first time at which some A was seen near 1."""

    def A_of_start(self, T: Floats) -> Floats:
        """A(0, T); 0 unless enough paths start outside for that to be significant."""
        return np.zeros_like(T) if self._A_of_start is None else self._A_of_start(T)

    @cached_property
    def _A_of_start(self) -> Curve | None:
        rate = self.history.pairs.rate
        if not rate.first_cdf > math.exp(rate.log_peak - SIGNIFICANT_DEPTH) / rate.frequency:
            return None
        edges, t = rate.log_n1.edges, rate.log_n1.nodes
        deficit = Curve(edges, rate.start_deficit(t) * np.exp(rate.log_n1.values - math.log(rate.first_cdf)))
        return Curve(edges, rate.first_cdf + deficit.running_integral().values)

    def rules(self, times: Floats) -> Iterator[tuple[HistoryQuadrature, Floats]]:
        """Quadrature rules over t, fine wherever φ nears its singularity, and A at their nodes."""

        def A_on(rule: HistoryQuadrature) -> Floats:
            A = self.history.A_diagonal(rule.t) + rule.A_increment
            return self._held_below_one(np.where(rule.is_covered, A, 0.0), rule.t)

        for rule in self.history.rules(times):
            A = A_on(rule)
            finer = rule.refined(A > _NEAR_ONE)
            yield finer, A if finer is rule else A_on(finer)

    def _held_below_one(self, A: Floats, t: Floats) -> Floats:
        """The formula does not break down at a time that is covered only for the sake of a blend."""
        if self.periods.strides:
            near = np.flatnonzero(A > _NEAR_ONE)
            A[near[~self.history.is_significant(t[near])]] = _NEAR_ONE
        return A

    def factor(self, times: Floats) -> Floats:
        """S′/n1 at increasing times."""
        factors = []
        for rule, A in self.rules(times.ravel()):
            integral = rule.integral(np.where(rule.is_covered, _phi_slope(A) * rule.deficit, 0.0))
            integral += _phi_slope(self.A_of_start(rule.T)) * self.history.pairs.rate.start_deficit(rule.T)
            own = _phi(self._held_below_one(self.history.A_diagonal(rule.T), rule.T))
            factor = np.where(self.history.is_covered(rule.T), own + integral, 1.0)
            broken = np.bincount(rule.owner[A >= 1], minlength=len(factor)) > 0
            if (negative := ~(factor >= 0)).any():
                broken |= negative & self.history.is_significant(rule.T)
            first = np.argmax(np.append(broken, True))
            self.largest_A = max(self.largest_A, float(np.abs(A[rule.owner < first]).max(initial=0)))
            self.near_breakdown = rule.T[rule.owner[A > _NEAR_ONE]].min(initial=self.near_breakdown)
            if broken.any():
                raise _BreakdownError(rule.T[first])
            factors.append(factor)
        return np.concatenate(factors).reshape(times.shape)

    def S(self, times: Floats) -> Floats:
        """From its definition. This uses the table differently from `factor`, so each checks the other."""
        rate = self.history.pairs.rate
        excess = [rule.integral(np.exp(rate.log_n1(rule.t)) * (_phi(A) - 1)) for rule, A in self.rules(times)]
        return rate.first_cdf * _phi(self.A_of_start(times)) + rate.mean_count(times) + np.concatenate(excess)

    def until_breakdown(self) -> tuple[Curve, bool]:
        """The factor up to the horizon or the breakdown, and whether there is one."""
        edges, breaks_down = self.history.pairs.time_edges, False
        while True:
            try:
                # As A nears 1 the factor diverges, integrably; no number of halvings would resolve that.
                return self.periods.resolve(
                    self.factor, edges, self.history.too_coarse, rounds=8
                ), breaks_down
            except _BreakdownError as error:
                bad = self._earlier_bad_time(edges, error.args[0])
                end = self._last_good_time(edges[edges < bad][-1], bad)
                edges, breaks_down = np.append(edges[edges < end], end), True
                self.periods = self.history.periods.until(end)

    def _earlier_bad_time(self, edges: Floats, bad: float) -> float:
        """Bisect the periods that a stride skipped before a breakdown."""
        if self.periods.strides is None:
            return bad
        nodes, kept = nodes_of(edges).ravel(), self.periods.strides.kept
        numbers, high = self.periods.number(nodes), int(self.periods.number(np.array(bad)))
        low = int(kept[kept < high].max(initial=-1))
        while high - low > 1:
            middle = (low + high) // 2
            try:
                self.factor(nodes[numbers == middle])
                low = middle
            except _BreakdownError as error:
                high, bad = middle, error.args[0]
        return bad

    def _last_good_time(self, good: float, bad: float) -> float:
        """Try ten times at once. A root finder is of no use, since there is no value past a breakdown."""
        for _ in range(5):
            times = np.linspace(good, bad, 12)
            try:
                self.factor(times[1:-1])
            except _BreakdownError as error:
                bad = error.args[0]
            good = times[times < bad][-1]
        return float(good)


def _output_times(rate_times: Floats, factor: Curve) -> Floats:
    """The rate's times, and more wherever the factor needed shorter panels than n1."""
    inside = np.diff(np.searchsorted(rate_times, factor.edges))
    sparse = np.flatnonzero(inside < 12)
    added = factor.edges[sparse, None] + factor.widths[sparse, None] * np.linspace(0, 1, 12, endpoint=False)
    panel = np.searchsorted(factor.edges, rate_times, side="right") - 1
    end = factor.edges[-1]
    kept = rate_times[~np.isin(panel, sparse) & (np.abs(rate_times / end - 1) > 1e-9)]
    return np.unique(np.concatenate([kept, added.ravel(), [end]]))
