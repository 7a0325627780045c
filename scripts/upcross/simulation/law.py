"""From a tally and estimates of the tail rate to a passage law with its errors."""

import math
from dataclasses import replace

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.simulation.hazard import LogRate, smooth_log_hazard
from upcross.simulation.tail_rate import TailRate, disagreement, pooled
from upcross.simulation.tally import Tally

Z95 = 1.96
_SD_OF_A_GUESS = 1.0


def law_from_tally(
    tally: Tally, estimates: tuple[TailRate, ...], log_rate: LogRate, log_most_survival: float, cut_short: str
) -> Passage:
    """`estimates` of κ are two independent ones and a last guess. `cut_short` says why, if the run was.

    `log_most_survival` is a bound on the survival at the end that does not come from the paths.
    """
    kappa = pooled(estimates)
    law = counted_law(tally, kappa, log_rate, log_most_survival)
    return replace(
        law,
        own_log_mean_error=log_mean_error(tally, law.horizon, estimates, log_most_survival),
        doubt=tail_doubt(tally.paths, tally.alive[-1], estimates, cut_short),
    )


def counted_law(tally: Tally, kappa: TailRate, log_rate: LogRate, log_most_survival: float) -> Passage:
    """The law up to the end of the tally or of its paths. On a window, `kappa` is unknown."""
    edges = min(int(np.count_nonzero(tally.alive)) + 1, len(tally.t))
    t, survival = tally.t[:edges], tally.alive[:edges] / tally.paths
    with np.errstate(divide="ignore"):
        S = 0.0 - np.log(survival)
    if not survival[-1]:
        # S must stay finite, and a tail that no path reached must add nothing to the mean, however slow.
        S[-1] = math.log(2 * tally.paths) - np.fmin(kappa.log_kappa + math.log(t[-1]), 0)
        S[-1] += np.clip(-log_most_survival - math.log(2 * tally.paths), 0, 10)
    log_hazard, band = (
        smooth_log_hazard(tally, edges, kappa, log_rate),
        _confidence_band(survival, tally.paths),
    )
    return Passage(t, log_hazard, S, kappa.log_kappa, cdf_error=band, log_kappa_error=Z95 * kappa.sd)


def _confidence_band(survival: Floats, paths: int) -> Floats:
    """A 95% band for all times at once: Kolmogorov's, a little widened to pay for narrowing at both ends."""
    pointwise = np.sqrt(survival * (1 - survival) / paths)
    return np.minimum(np.minimum(4 * pointwise + 10 / paths, 1.43 / math.sqrt(paths)), 1.0)


def log_mean_error(
    tally: Tally, horizon: float, estimates: tuple[TailRate, ...], log_most_survival: float
) -> float:
    """The mean is an average over paths, in which a survivor counts as the horizon plus 1/κ."""
    kappa, paths, survival = pooled(estimates), tally.paths, tally.alive[-1] / tally.paths
    # In units of the longest of these times, since 1/κ may be too large for a float.
    log_unit = float(np.logaddexp(math.log(horizon), -kappa.log_kappa)) if survival else math.log(horizon)
    unit, tail = math.exp(-log_unit), math.exp(-kappa.log_kappa - log_unit) if survival else 0.0
    times = np.append((tally.t[:-1] + tally.partial_exposure / np.maximum(tally.passed, 1)) * unit, 1.0)
    shares = np.append(tally.passed, tally.alive[-1]) / paths
    variance = (
        shares @ (times - shares @ times) ** 2 / paths
        + (survival * tail * min(kappa.sd, _SD_OF_A_GUESS)) ** 2
    )
    if estimates[0].sd < math.inf:
        # The survivors also measure κ: if they stay long, both the average and 1/κ come out high.
        variance += 2 * survival * tail**2 * (kappa.sd / estimates[0].sd) ** 2 / paths
    # The variance misses survivors so rare that few or none were drawn. At 95%, three more were due at most.
    log_unseen = min(math.log(3 / paths), log_most_survival) - min(kappa.log_kappa, estimates[-1].log_kappa)
    # Where no path is left, the law keeps up to half a path for about one more horizon.
    seen = Z95 * math.sqrt(variance) + (0.0 if survival else min(1 / paths, math.exp(log_most_survival)))
    return float(np.logaddexp(math.log(max(seen, 1e-300)) + log_unit, log_unseen))


def tail_doubt(paths: int, alive: float, estimates: tuple[TailRate, ...], cut_short: str) -> str:
    """What is wrong with the tail, if it holds more of the mass than the sampling error does."""
    if alive < math.sqrt(paths) and paths >= 100:
        return ""
    if cut_short:
        return cut_short
    if pooled(estimates).sd > 0.2:
        return "too few paths to measure the tail rate"
    if disagreement(*estimates[:2]) > 5:
        return "the two estimates of the tail rate disagree, so the hazard has not settled by the horizon"
    return ""
