"""The error that an approximation takes over from a table that was counted."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from upcross.crossings.counted import PARTS
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided
from upcross.passage.law import Passage

# In standard deviations as seven halves give them: a 95% bar for one number, and a band for all times.
_BAR, _BAND = 2.36, 2.8
# A breakdown matters if more than this share of the passages would come after it.
_MATTERS = 0.02


def with_sampling_error(solve: Callable[[CrossingTable], Passage], table: CrossingTable) -> Passage:
    """Solve again on each variant of the table."""
    law = solve(table)
    halves, cruder = ([solve(one) for one in tables] for tables in table.variants)
    cdf, scale = -np.expm1(-law.S), -math.expm1(-float(table.rate.count_until(table.rate.t_max)))

    def gaps(laws: list[Passage]) -> Floats:
        """Past its breakdown or its window, a law adds no more."""
        return np.nan_to_num([np.abs(one.cdf_at(law.t) - cdf) for one in laws])

    errors = _BAND * np.sqrt((gaps(halves) ** 2).mean(axis=0)) + gaps(cruder).sum(axis=0)
    errors += _unresolved(table, law.t) * np.exp(-law.S)
    # Each error rises to its largest and then falls, as the true one does, however noisy its estimate.
    errors = np.minimum(np.maximum.accumulate(errors), np.maximum.accumulate(errors[::-1])[::-1])
    of_halves, of_cruder = (
        [one.log_kappa - law.log_kappa for one in laws if one.has_tail] for laws in (halves, cruder)
    )
    of_kappa = _BAR * math.sqrt(np.mean(np.square(of_halves or [0]))) + np.abs(of_cruder).sum()
    left = [1 + math.expm1(-one.S[-1]) / scale for one in (law, *halves) if one.breaks_down]
    is_open = max(left, default=0) > _MATTERS and not all(one.breaks_down for one in (law, *halves))
    return replace(
        law,
        cdf_error=law.cdf_error_at(law.t) + errors,
        log_kappa_error=law.log_kappa_error + of_kappa,
        doubt=law.doubt or "the free paths are too few to tell whether it breaks down" * is_open,
    )


def _unresolved(table: CrossingTable, t: Floats) -> Floats:
    """How far the smooth mean count is from the raw one, until the paths are stationary."""
    counted = table.counted
    assert counted
    edges = subdivided(counted.edges[: counted.first_steady + 1], PARTS)
    raw = np.cumsum(np.append(0, counted.singles[:-1].sum(axis=(0, 1)))) / counted.paths[-1]
    return np.interp(t, edges, np.abs(table.rate.mean_count(edges) - raw[: len(edges)]), right=0)
