"""Whether an approximation is within the tolerance of a reference."""

import math
from dataclasses import dataclass
from enum import IntEnum
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upcross.passage.distance import Gap, gap
from upcross.passage.law import Passage

WIDENING = NormalDist().inv_cdf(0.0125) / NormalDist().inv_cdf(0.025)
"""From 95% to 97.5%. A verdict may take two looks, so each look gets half of the chance to be wrong."""


class Verdict(IntEnum):
    VALID = 0
    UNDECIDED = 1
    INVALID = 2
    UNDEFINED = 3
    OUT_OF_RANGE = 4
    """The cell has no model to judge, as where the equations are unstable."""


@dataclass(frozen=True)
class Judgement:
    """One method in one cell. All fields but the last are variables of validity.nc."""

    ks: float
    ks_error: float
    gap_above: float
    gap_below: float
    verdict: Verdict
    kappa_ratio: float
    breakdown_time: float
    survival_at_breakdown: float
    converged: bool
    hangs_on_reference: bool
    """Whether the verdict is undecided with the reference's bars at 97.5%, and mostly because of them."""


def judge(passage: Passage, reference: Passage, tolerance: float) -> Judgement:
    difference = gap(passage, reference)
    survival = survival_at_breakdown(passage, reference)
    converged = passage.converged and reference.converged
    own_error, wide_error = (
        difference._replace(second_error=factor * difference.second_error).ks_error
        for factor in (0, WIDENING)
    )
    above, below, error = _sharpest(passage, difference)
    ks = float(np.maximum(above, below))
    verdict, wide_verdict = verdicts(ks, [error, wide_error], survival, converged, tolerance)
    is_references_fault = passage.converged and (not reference.converged or wide_error > 2 * own_error)
    return Judgement(
        ks=ks,
        ks_error=error,
        gap_above=above,
        gap_below=below,
        verdict=Verdict(verdict),
        kappa_ratio=rate_ratio(passage.log_kappa, reference),
        breakdown_time=passage.breakdown_time,
        survival_at_breakdown=survival,
        converged=converged,
        hangs_on_reference=bool(wide_verdict == Verdict.UNDECIDED and is_references_fault),
    )


def _sharpest(passage: Passage, difference: Gap) -> tuple[float, float, float]:
    """The gaps above and below the reference, and the error of the larger.

    A law that was counted from free paths knows its gaps to those paths' own first passages. They serve
    if their error is smaller, and they agree with the gaps to the reference.
    """
    own = [float(np.maximum(one.max(), 0)) for one in (difference.difference, -difference.difference)]
    above, below, error = (
        passage.diagnostics.get(f"paired_{name}", math.nan) for name in ("gap_above", "gap_below", "ks_error")
    )
    is_sharper = (
        error < difference.ks_error and abs(max(above, below) - difference.ks) < 2 * difference.error.max()
    )
    return (above, below, error) if is_sharper else (own[0], own[1], difference.ks_error)


def rate_ratio(log_rate: float, reference: Passage) -> float:
    """A rate over the reference's tail rate; NaN if every path has passed before that could be measured."""
    with np.errstate(over="ignore"):
        return (
            float(np.exp(log_rate - reference.log_kappa))
            if reference.log_kappa_error < math.inf
            else math.nan
        )


def survival_at_breakdown(passage: Passage, reference: Passage) -> float:
    """The share of the reference's passages that come after `passage` breaks down; NaN if it does not."""
    if not passage.breaks_down:
        return math.nan
    if reference.is_on_window:
        return 1 - float(reference.cdf_at(min(passage.horizon, reference.horizon))) / reference.probability
    return float(np.exp(-reference.S_at(passage.horizon)))


def verdicts(
    ks: ArrayLike, ks_error: ArrayLike, survival: ArrayLike, converged: ArrayLike, tolerance: float
) -> NDArray[np.int8]:
    """The rule itself, on arrays. `survival` is the reference's at the breakdown. A NaN `ks` is undecided."""
    conditions = {
        Verdict.UNDECIDED: np.logical_not(converged),
        Verdict.UNDEFINED: np.greater(survival, tolerance),
        Verdict.VALID: np.add(ks, ks_error) <= tolerance,
        Verdict.INVALID: np.subtract(ks, ks_error) > tolerance,
    }
    return np.select(list(conditions.values()), list(conditions), Verdict.UNDECIDED).astype(np.int8)
