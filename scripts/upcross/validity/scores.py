"""Score rules for trusting an approximation against its verdicts."""

import math
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.validity.verdict import Verdict

# Rarer cells are nearly all easy, and would pad any rule's score.
LARGEST_LOG10_T_R = 8.0


class Scores(NamedTuple):
    """The variables of the same names in docs/validity.md."""

    scored_cells: int
    criterion_wrongly_trusted: int
    criterion_wrongly_rejected: int
    paper_rule_wrongly_trusted: int
    paper_rule_wrongly_rejected: int
    paper_rule_threshold: float


def scores(
    verdict: np.ndarray,
    estimated_error: Floats,
    tau_rel: Floats,
    log10_T_R: Floats,
    tolerance: float,
    on_window: bool = False,
) -> Scores:
    """Score one method."""
    scored = is_scored(verdict, log10_T_R, on_window)
    holds = verdict[scored] == Verdict.VALID
    ratio = tau_rel[scored] / 10 ** np.minimum(log10_T_R[scored], 300)
    threshold = _best_threshold(ratio, holds)
    return Scores(
        int(scored.sum()),
        *_mistakes(estimated_error[scored] <= tolerance, holds),
        *_mistakes(ratio <= threshold, holds),
        threshold,
    )


def is_scored(verdict: np.ndarray, log10_T_R: Floats, on_window: bool) -> np.ndarray:
    """An undecided cell has no right answer. On a window ks is relative, so rare cells are not easy."""
    is_decided = (verdict != Verdict.UNDECIDED) & (verdict != Verdict.OUT_OF_RANGE)
    return is_decided & ((log10_T_R < LARGEST_LOG10_T_R) | on_window)


def _mistakes(trusted: np.ndarray, holds: np.ndarray) -> tuple[int, int]:
    return int((trusted & ~holds).sum()), int((~trusted & holds).sum())


def _best_threshold(ratio: Floats, holds: np.ndarray) -> float:
    """The lowest threshold with the fewest mistakes; 0 if it is best to trust no cell."""
    if not ratio.size:
        return math.nan
    thresholds = np.append(0.0, np.unique(ratio[~np.isnan(ratio)]))
    rightly = np.searchsorted(np.sort(ratio[holds]), thresholds, side="right")
    wrongly = np.searchsorted(np.sort(ratio[~holds]), thresholds, side="right")
    return float(thresholds[np.argmax(rightly - wrongly)])
