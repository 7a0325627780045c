"""The solution up to the end of a window, and its law with errors that are relative."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from upcross.crossings.rate import RateTable
from upcross.crossings.shares import CrossingCounts
from upcross.methods.exact.equation import RenewalEquation
from upcross.methods.exact.law import MISSED_SHARE, LawEstimate
from upcross.methods.exact.solution import HALF_STENCIL, interpolated
from upcross.numerics.arrays import Floats
from upcross.passage.hazard import gauss_nodes
from upcross.passage.law import Passage

_SUBSTEPS = 16
# With less than this left to pass, the solution stops.
_LEAST_SURVIVAL = 1e-5


class WindowSolution(NamedTuple):
    passage: Passage
    """Its `cdf_error` holds what no comparison of grids can show."""
    steps: int
    cut_short: bool


def solve_window(rate: RateTable, equation: RenewalEquation, allowed_work: float) -> WindowSolution:
    until = min(6 * HALF_STENCIL, equation.needed)
    while True:
        equation.extend(until)
        finished = until == equation.needed or _has_run_out(equation)
        until = min(until + max(until // 5, 2 * HALF_STENCIL), equation.needed)
        if finished or not equation.is_affordable(until, allowed_work):
            return WindowSolution(_law(rate, equation), equation.done, not finished)


def _has_run_out(equation: RenewalEquation) -> bool:
    masses = equation.times.weights * equation.first_share * np.exp(equation.log_n1)
    return bool(1 - masses.sum() + np.abs(masses[-2 * HALF_STENCIL :]).sum() < _LEAST_SURVIVAL)


def _law(rate: RateTable, equation: RenewalEquation) -> Passage:
    """Crossings outside the solved times, or at a side without states, count wholly as errors."""
    rows = equation.first_shares
    for _ in range(HALF_STENCIL + 2):  # A cubic carries the shares over the last step.
        rows = np.column_stack([rows, rows[:, -4:] @ [-1, 4, -6, 4]])
    rows = interpolated(rows, _SUBSTEPS)
    t = equation.grid.at(np.arange(rows.shape[1]) / _SUBSTEPS).nodes
    end = min(t[-1], equation.plan.horizon) if equation.done == equation.needed else equation.times.nodes[-1]
    t, kept = np.append(t[t < end * (1 - 1e-9)], end), t
    solved = dict(zip(equation.states.sides, (np.interp(t, kept, row) for row in rows), strict=True))
    shares = np.array([solved.get(side, np.zeros_like(t)) for side in equation.process.sides])
    counts = CrossingCounts(rate, t)
    law, counted = counts.law(shares), counts.running(np.ones_like(shares))
    unsolved = counted[[side not in solved for side in equation.process.sides]].sum(axis=0)
    unsolved += np.minimum(counted.sum(axis=0), np.interp(t[0], law.t, counted.sum(axis=0)))
    errors = unsolved + (MISSED_SHARE + _missed_share(rate, equation)) * -np.expm1(-law.S)
    law = replace(law, cdf_error=errors).until(rate.t_max)
    if end >= rate.horizon * (1 - 1e-9):
        return law
    later = float(rate.mean_count(rate.horizon) - rate.mean_count(end))
    unknown = min(max(later, 0), np.exp(-law.S[-1])) * (law.t > end)
    return replace(law, cdf_error=law.cdf_error_at(law.t) + unknown)


def _missed_share(rate: RateTable, equation: RenewalEquation) -> float:
    """How badly the time grid integrates n1, whose table has no pulse or jump that it does not resolve."""
    t, steps = equation.times

    def taper(times: Floats) -> Floats:
        return erfc((np.interp(times, t, np.arange(len(t))) - len(t) + 9) / 1.6) * (times >= t[0])

    nodes, weights = gauss_nodes(np.union1d(rate.grid[rate.grid < t[-1]], t))
    whole = (weights * np.exp(rate.log_at(nodes) - rate.log_peak) * taper(nodes)).sum()
    summed = steps @ (np.exp(rate.log_at(t) - rate.log_peak) * taper(t))
    total = 2 * (weights * np.exp(rate.log_at(nodes) - rate.log_peak)).sum()
    return float(abs(summed - whole) / total)


def window_law(fine: WindowSolution, coarse: WindowSolution) -> LawEstimate:
    """The finer law, with its distance from the coarser one in its errors."""
    law, other = fine.passage, coarse.passage
    cdf = -np.expm1(-law.S)
    gap = np.abs([cdf - other.cdf_at(law.t), law.cdf_lower_at(law.t) - other.cdf_lower_at(law.t)]).max(axis=0)
    # Two solutions can agree by chance for a while, so the largest gap also counts in proportion to the mass.
    errors = law.cdf_error_at(law.t) + np.maximum.accumulate(gap) + gap.max() / law.probability * cdf
    # Where no more paths are left than the error, the density is error too.
    log_hazard = np.where(np.exp(-law.S) > errors, law.log_hazard, -np.inf)
    return LawEstimate(replace(law, log_hazard=log_hazard, cdf_error=errors), total=1.0, settled=True)
