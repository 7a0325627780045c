"""What the Gaussian law of a free path contributes to the estimates of the hazard and the tail rate.

Φ is not taken from scipy.special, whose import would slow the start of every simulation job.
"""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments
from upcross.gaussian.threshold import log_n1
from upcross.numerics.arrays import Floats
from upcross.simulation.tail_rate import TailRate


def stationary_below(process: Process) -> float:
    """Φ(level), the stationary probability of being below the threshold."""
    return math.erfc(-process.level / math.sqrt(2)) / 2


def tail_rate_guess(process: Process) -> TailRate:
    """The Rice rate; for a threshold below the mean, at least the slowest relaxation rate."""
    floor = -math.log(process.tau_slow) if process.level < 0 else -math.inf
    return TailRate(max(process.log_n0, floor), math.inf)


def log_rate_from_below(process: Process, mean_below: bool, t: Floats) -> Floats:
    """ln n1, over the share of paths below the threshold unless the mean stays there. t starts at 0."""
    log_rate = log_n1(process, t)
    if not mean_below:
        log_rate[1:] -= log_share_below(process, t[1:])
    return log_rate


def log_share_below(process: Process, t: Floats) -> Floats:
    """ln Φ of the standardised gap, by a bound that is within 6%: the counts correct the rest."""
    free = moments(process, t)
    z = free.gap / np.sqrt(np.maximum(free.covariance[:, 0, 0], 1e-200))
    beyond = -(z**2) / 2 - np.log(math.sqrt(math.pi / 2) * (np.abs(z) + np.sqrt(z**2 + 8 / math.pi)))
    return np.where(z < 0, beyond, np.log1p(-np.exp(beyond)))
