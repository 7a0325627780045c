"""From two solutions, one finer than the other, to a passage law with its errors."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, exprel

from upcross.gaussian.process import Process
from upcross.gaussian.threshold import log_n1_by_side
from upcross.methods.exact.solution import NEGLIGIBLE_MASS, SUBSTEPS, GridSolution
from upcross.methods.exact.tail import TailFit, best_tail
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

# The share of crossings too slow for the velocity grid. It shrinks unevenly, so comparing grids can miss it.
MISSED_SHARE = 3e-6


class LawEstimate(NamedTuple):
    passage: Passage
    total: float
    """The probability of passing at all, before it is scaled to 1."""
    settled: bool
    """If not, the grid ends where nearly every path has passed, and the tail rate may be unknown."""
    doubt: str = ""
    lower_share: Callable[[Floats], Floats] = np.zeros_like
    """Of the passages at each time."""

    @property
    def error(self) -> float:
        """The largest error of the distribution function, the tail included.

        On a window, a relative error counts as a fifth of the absolute one, if that is more.
        """
        passage = self.passage
        if passage.is_on_window:
            return passage.largest_cdf_error * max(passage.probability, 0.2)
        in_tail = math.exp(-passage.S[-1]) * min(passage.log_kappa_error / math.e, 1)
        return float(passage.cdf_error_at(passage.horizon)) + in_tail

    def error_until(self, t_max: float) -> float:
        """The `error` of this law on a window, or for all times if floats cannot hold its probability."""
        cut = self.passage.until(t_max)
        return (self if cut.doubt else self._replace(passage=cut)).error


def law_with_errors(
    process: Process, fine: GridSolution, coarse: GridSolution, left_out: float = 0.0
) -> LawEstimate:
    """The finer law. Its errors are its distance from the coarser one, and that of its total from 1.

    `left_out` is a further relative error, which both solutions share.
    """
    law, other = _normalised_law(process, fine, coarse), _normalised_law(process, coarse, fine)
    passage = law.passage
    cdf = -np.expm1(-passage.S)
    gap = np.abs(cdf - other.passage.cdf_at(passage.t))
    # Two solutions can agree by chance for a while, so the largest gap also counts in proportion to the mass.
    shared = abs(law.total - 1) + MISSED_SHARE + left_out
    spread = (gap.max() / max(cdf[-1], 1e-300) + shared) * cdf
    cdf_error = np.maximum.accumulate(gap) + spread
    kappa_error = passage.log_kappa_error + abs(passage.log_kappa - other.passage.log_kappa) + shared
    common = min(passage.horizon, other.passage.horizon)
    # Tails that are discretisation error can decay at the same wrong rate on both grids, but differ in size.
    spurious = math.isnan(fine.log_pole) and abs(passage.S_at(common) - other.passage.S_at(common)) > 0.3
    # A rate that still drifts this much has no useful bound.
    if spurious or kappa_error > 0.1:
        kappa_error = math.inf
    passage = replace(passage, cdf_error=cdf_error, log_kappa_error=kappa_error)
    return law._replace(passage=passage, lower_share=partial(_lower_share, process, fine))


def _lower_share(process: Process, solution: GridSolution, t: Floats) -> Floats:
    log_densities = dict.fromkeys((1, -1), np.full_like(t, -np.inf))
    for side, log_n1 in zip(process.sides, log_n1_by_side(process, t), strict=True):
        if side in solution.side_shares:
            share = np.maximum(np.interp(t, solution.t, solution.side_shares[side]), 1e-12)
            log_densities[side] = np.maximum(log_n1, -1e300) + np.log(share)
    return expit(log_densities[-1] - log_densities[1])


def _normalised_law(process: Process, solution: GridSolution, comparison: GridSolution) -> LawEstimate:
    t, log_density = _trusted_density(solution, comparison)
    log_masses = _log_masses(t, log_density)
    cdf = np.concatenate([[0], np.cumsum(np.exp(log_masses))])
    end, tail = best_tail(process, t, log_density, cdf, solution.log_pole)
    t, log_density, log_masses, cdf = t[:end], log_density[:end], log_masses[: end - 1], cdf[:end]
    ripple = 2.0 if solution.is_strided and t[-1] > 0.9 * solution.t[-1] else 0.1
    if not (settled := tail.log_residual_range < ripple and tail.log_kappa_error < 0.2):
        tail = _unsettled_tail(t, log_density, cdf[-1], tail)
    # Summed from the far end, a small survival keeps its digits.
    log_rest = np.logaddexp.accumulate(np.append(log_masses, tail.log_survival)[::-1])[::-1]
    passed = cdf * math.exp(-log_rest[0])
    S = np.where(passed < 0.5, -np.log1p(-np.minimum(passed, 0.5)), log_rest[0] - log_rest)
    passage = Passage(
        t=np.append(0.0, t),
        log_hazard=np.append(-np.inf, log_density - log_rest),
        S=np.maximum.accumulate(np.append(0.0, S)),
        log_kappa=tail.log_kappa,
        log_kappa_error=tail.log_kappa_error,
    )
    return LawEstimate(passage, tail.total, settled)


def _unsettled_tail(t: Floats, log_density: Floats, passed: float, tail: TailFit) -> TailFit:
    """A tail for a density that is not exponential yet. What has not passed counts as error."""
    decay = max((log_density[-2] - log_density[-1]) / (t[-1] - t[-2]), 1 / (t[-1] - t[0]))
    log_rest = log_density[-1] - math.log(decay)
    if 1 - passed > 100 * NEGLIGIBLE_MASS:
        log_rest = math.log(1 - passed)
    log_kappa = tail.log_kappa if tail.log_kappa_error == 0 else log_density[-1] - log_rest
    return tail._replace(log_kappa=float(log_kappa), log_survival=float(log_rest), total=passed)


def _trusted_density(solution: GridSolution, comparison: GridSolution) -> tuple[Floats, Floats]:
    """ln F, up to the last time at which it is more than noise, and with such stretches before bridged.

    F is n1 less the repeats. Where nearly every crossing is a repeat, what is left is discretisation error,
    which would show as peaks of its own.
    """
    t, share = solution.t, solution.share
    other = np.interp(t, comparison.t, comparison.share)
    agree = (np.abs(share - other) < 0.2 * share) | (t > comparison.t[-1])
    # Noise agrees by chance, but not for a whole step on either side.
    noisy = np.convolve(~agree | (share <= 0), np.ones(2 * SUBSTEPS + 1), mode="same") > 0
    trusted = ~noisy | (np.minimum(share, other) > 1e-2)
    masses = np.gradient(t) * np.exp(solution.log_n1) * share
    rest = np.cumsum(masses[::-1])[::-1]
    # With a pole the decay is slow, and a faint tail is real unless no path is left for it.
    if abs(1 - rest[0]) < 1e-3 and (math.isnan(solution.log_pole) or 1 - rest[0] < NEGLIGIBLE_MASS):
        trusted &= ~np.logical_or.accumulate(
            (rest < NEGLIGIBLE_MASS / 10) | (noisy & (rest < 10 * NEGLIGIBLE_MASS))
        )
    end = max(int(np.flatnonzero(trusted).max(initial=0)) + 1, 8)
    if solution.is_strided:
        trusted[:end] = share[:end] > 0
    trusted[0] = True
    known, log_share = t[trusted], np.log(np.maximum(share[trusted], 1e-300))
    by_share = solution.log_n1[:end] + np.interp(t[:end], known, log_share)
    return t[:end], np.minimum(by_share, np.interp(t[:end], known, log_share + solution.log_n1[trusted]))


def _log_masses(t: Floats, log_density: Floats) -> Floats:
    """The integral over each interval, from the slope and curvature of ln F: fourth order, and positive."""
    widths, rise = np.diff(t), np.diff(log_density)
    curvature = np.pad(2 * np.diff(rise / widths) / (widths[1:] + widths[:-1]), 1, mode="edge")
    correction = np.clip(-(curvature[1:] + curvature[:-1]) / 24 * widths**2, -0.1, 0.1)
    top = np.maximum(log_density[1:], log_density[:-1])
    return top + np.log(widths * exprel(-np.abs(rise))) + correction
