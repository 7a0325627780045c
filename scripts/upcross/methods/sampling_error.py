"""The error that an approximation takes over from a table that was counted."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from upcross.crossings.counted import HALVES, PARTS, WHOLE, CountedCrossings
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided
from upcross.passage.law import LOG_TAIL_S, Passage

# In standard deviations as seven halves give them: a 95% bar for one number, and a band for all times.
_BAR, _BAND = 2.36, 2.8
# The share of the passages from which it matters that they come after a breakdown, or are misplaced.
_MATTERS = 0.02


def with_sampling_error(solve: Callable[[CrossingTable], Passage], table: CrossingTable) -> Passage:
    """Solve again on each variant of the table."""
    law, others = solve(table), [solve(one) for _, one in table.variants]
    errors = _band(np.array([one.cdf_at(law.t) for one in others]) + np.expm1(-law.S))
    assert table.counted
    unresolved = np.abs(_smoothed_away(table.counted, WHOLE, table, law, law.t))
    is_blurred = unresolved.max() > _MATTERS + 1 / math.sqrt(table.counted.paths[-1])
    doubt = "n1 has peaks that are too narrow for the bins in which it is counted" * bool(is_blurred)
    shifts = np.nan_to_num([one.log_kappa - law.log_kappa for one in others])
    return replace(
        law,
        cdf_error=law.cdf_error_at(law.t) + errors + unresolved,
        log_kappa_error=law.log_kappa_error + float(_error(shifts, _BAR)),
        doubt=law.doubt or doubt or _breakdown_doubt(table, law, others[: len(HALVES)]),
        diagnostics=law.diagnostics | _paired_gap(table, law, others),
    )


def _error(shifts: Floats, factor: float) -> Floats:
    """From how far each variant's result lies from the whole's: the halves' spread, and then the biases."""
    halves, cruder = np.split(np.abs(shifts), [len(HALVES)])
    return factor * np.sqrt((halves**2).mean(axis=0)) + cruder.sum(axis=0)


def _band(shifts: Floats) -> Floats:
    """Along time. It rises to its largest and then falls, as the true one does, however noisy it is."""
    errors = _error(np.nan_to_num(shifts), _BAND)
    return np.minimum(np.maximum.accumulate(errors), np.maximum.accumulate(errors[::-1])[::-1])


def _paired_gap(table: CrossingTable, law: Passage, others: list[Passage]) -> dict[str, float]:
    """The gap to the first passages of the very paths that the table was counted from.

    Most of the sampling error is common to both, so this is far sharper than the gap to another sample.
    """
    counted = table.counted
    assert counted
    t = subdivided(counted.edges, PARTS)
    if counted.has_tail:
        t = np.append(t, t[-1] + np.exp(LOG_TAIL_S - np.fmin(law.log_kappa, table.rate.log_n0)))
    scale = float(counted.passed(WHOLE, np.array(counted.t_max))) if counted.t_max < math.inf else 1.0
    t = np.minimum(t, counted.t_max if law.has_tail else min(counted.t_max, law.horizon))

    def gap_of(one: Passage, own: CrossingTable, groups: np.ndarray) -> Floats:
        return one.cdf_at(t) + _smoothed_away(counted, groups, own, one, t) - counted.passed(groups, t)

    gap = gap_of(law, table, WHOLE)
    shifts = (
        np.array(
            [gap_of(one, own, groups) for one, (groups, own) in zip(others, table.variants, strict=True)]
        )
        - gap
    )
    # A few paths may do what none of these did.
    errors = _band(shifts) + law.cdf_error_at(t) + 3 / counted.paths[-1]
    return {
        "paired_gap_above": max(gap.max(), 0) / scale,
        "paired_gap_below": max(-gap.min(), 0) / scale,
        "paired_ks_error": ((np.abs(gap) + errors).max() - np.abs(gap).max()) / scale,
    }


def _breakdown_doubt(table: CrossingTable, law: Passage, halves: list[Passage]) -> str:
    scale = -math.expm1(-float(table.rate.count_until(table.rate.t_max)))
    left = [1 + math.expm1(-one.S[-1]) / scale for one in (law, *halves) if one.breaks_down]
    is_open = (
        max(left, default=0) > _MATTERS and sum(one.breaks_down != law.breaks_down for one in halves) > 1
    )
    return "the free paths are too few to tell whether it breaks down" * is_open


def _smoothed_away(
    counted: CountedCrossings, groups: np.ndarray, table: CrossingTable, law: Passage, t: Floats
) -> Floats:
    """What the distribution function would gain from the raw count in place of the smooth one."""
    edges = subdivided(counted.edges, PARTS)
    raw = np.cumsum(np.append(0, counted.singles[groups].sum(axis=(0, 1)))) / counted.paths[groups].sum()
    share_of_firsts = np.exp(np.fmin(law.log_density_at(t) - table.rate.log_n1(t), 0))
    return np.interp(t, edges, raw - table.rate.mean_count(edges)) * share_of_firsts
