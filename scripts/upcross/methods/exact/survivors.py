"""The tail of a law whose mass is exhausted before its hazard settles, as when all paths cross together.

The few survivors hardly show in the distribution function, but they have a tail rate, and they can stay so
long that they decide the mean.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments, step
from upcross.gaussian.scales import period
from upcross.methods.exact.refinement import refined_law
from upcross.models.checks import NotOffered
from upcross.passage.law import Passage


def with_survivors(process: Process, passage: Passage) -> Passage:
    unknown = min(float(passage.cdf_error_at(passage.horizon)), 1.0)
    passage, log_bound = _extended(process, _with_tail_rate(process, passage))
    log_mean_error = min(math.log(unknown), log_bound) - passage.log_kappa
    passage = replace(passage, own_log_mean_error=float(np.logaddexp(passage.log_mean_error, log_mean_error)))
    if log_mean_error > math.log(1e-3 * passage.horizon):
        doubt = "the few paths that miss the first crossing are too few to count, yet they affect the mean"
        return replace(passage, doubt=doubt)
    return passage


def _with_tail_rate(process: Process, passage: Passage) -> Passage:
    """κ does not depend on the start, so take it from a start that leaves enough survivors."""
    start = np.zeros(process.dimension)
    # About as far from the threshold as noise carries a path in the time that it typically survives.
    lag = min(period(process) / 2, process.tau_slow) / (1 + min(process.level, 0) ** 2 / 2)
    start[0] = process.sigma * min(process.level - math.sqrt(step(process, lag).covariance[0, 0]), 0)
    start[0] = max(start[0], (process.threshold + process.lower) / 2)
    if process.level > 0 and passage.log_kappa_error == math.inf:
        # Failing all else, the Rice rate is of the right order, as the flank of a peak is not.
        passage = replace(passage, log_kappa=process.log_n0)
    try:
        other = refined_law(replace(process, start=start, start_covariance=np.zeros_like(process.drift)))
    except NotOffered:
        return passage
    if other.doubt or not other.passage.log_kappa_error < passage.log_kappa_error:
        return passage
    return replace(passage, log_kappa=other.passage.log_kappa, log_kappa_error=other.passage.log_kappa_error)


def _extended(process: Process, passage: Passage) -> tuple[Passage, float]:
    """Extend the law by the bound survival ≤ P(x below the threshold); also return ln of its minimum."""
    t = passage.horizon + min(period(process), 4 * process.tau_slow) * np.geomspace(1e-6, 1, 120)
    free = moments(process, t)
    bound = -log_ndtr(free.gap / np.sqrt(free.covariance[:, 0, 0]))
    rising = bound > np.maximum.accumulate(np.append(passage.S[-1], bound))[:-1]
    t, S = t[rising], bound[rising]
    hazard = np.diff(S, prepend=passage.S[-1]) / np.diff(t, prepend=passage.horizon)
    longer = replace(
        passage,
        t=np.append(passage.t, t),
        log_hazard=np.append(passage.log_hazard, np.log(hazard)),
        S=np.append(passage.S, S),
        cdf_error=passage.cdf_error_at(np.minimum(np.append(passage.t, t), passage.horizon)),
    )
    return longer, -float(bound.max())
