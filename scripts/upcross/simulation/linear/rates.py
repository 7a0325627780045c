"""What the Gaussian law of a free path contributes to the estimates of the hazard and the tail rate.

Φ is not taken from scipy.special, whose import would slow the start of every simulation job.
"""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.threshold import log_n1, log_share_below
from upcross.numerics.arrays import Floats
from upcross.simulation.tail_rate import TailRate


def stationary_below(process: Process) -> float:
    """The stationary probability of being within the thresholds."""
    return (
        math.erfc(-process.level / math.sqrt(2)) - math.erfc(-process.lower / process.sigma / math.sqrt(2))
    ) / 2


def tail_rate_guess(process: Process) -> TailRate:
    """The Rice rate; for a threshold below the mean, at least the slowest relaxation rate."""
    floor = -math.log(process.tau_slow) if process.level < 0 else -math.inf
    return TailRate(max(process.log_n0, floor), math.inf)


def log_rate_from_below(process: Process, mean_below: bool, t: Floats) -> Floats:
    """ln n1, over the share of paths below the threshold unless the mean stays there."""
    log_rate = log_n1(process, t)
    if not mean_below:
        log_rate[t > 0] -= log_share_within(process, t[t > 0])
    return log_rate


def log_share_within(process: Process, t: Floats) -> Floats:
    """A bound on ln of the share of free paths that are within the thresholds."""
    return np.min([log_share_below(process, t, side) for side in process.sides], axis=0)
