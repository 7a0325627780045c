"""From a tally and estimates of the tail rate to a passage law with its errors."""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.simulation.hazard import LogRate, smooth_log_hazard
from upcross.simulation.tail_rate import TailRate, disagreement, pooled
from upcross.simulation.tally import Tally

_Z95 = 1.96


def law_from_tally(
    tally: Tally, estimates: tuple[TailRate, ...], log_rate: LogRate, cut_short: str
) -> Passage:
    """`estimates` of κ are two independent ones and a last guess. `cut_short` says why, if the run was."""
    kappa = pooled(estimates)
    edges = min(int(np.count_nonzero(tally.alive)) + 1, len(tally.t))
    t, survival = tally.t[:edges], tally.alive[:edges] / tally.paths
    with np.errstate(divide="ignore"):
        S = 0.0 - np.log(survival)
    if not survival[-1]:
        # S must stay finite, and a tail that no path reached must add nothing to the mean, however slow.
        S[-1] = math.log(2 * tally.paths) - min(kappa.log_kappa + math.log(t[-1]), 0)
    return Passage(
        t=t,
        log_hazard=smooth_log_hazard(tally, edges, kappa, log_rate),
        S=S,
        log_kappa=kappa.log_kappa,
        cdf_error=_confidence_band(survival, tally.paths),
        log_kappa_error=_Z95 * kappa.sd,
        doubt=_doubt(tally, estimates, kappa, cut_short),
    )


def _confidence_band(survival: Floats, paths: int) -> Floats:
    """A 95% band for all times at once: Kolmogorov's, a little widened to pay for narrowing at both ends."""
    pointwise = np.sqrt(survival * (1 - survival) / paths)
    return np.minimum(np.minimum(4 * pointwise + 10 / paths, 1.43 / math.sqrt(paths)), 1.0)


def _doubt(tally: Tally, estimates: tuple[TailRate, ...], kappa: TailRate, cut_short: str) -> str:
    """What is wrong with the tail, if it holds more of the mass than the sampling error does."""
    if tally.alive[-1] < math.sqrt(tally.paths) and tally.paths >= 100:
        return ""
    if cut_short:
        return cut_short
    if kappa.sd > 0.2:
        return "too few paths to measure the tail rate"
    if disagreement(*estimates[:2]) > 5:
        return "the two estimates of the tail rate disagree, so the hazard has not settled by the horizon"
    return ""
