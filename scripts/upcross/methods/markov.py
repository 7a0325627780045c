"""The constant-rate baseline."""

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.models.checks import NotOffered
from upcross.passage.law import Passage


def markov(table: CrossingTable) -> Passage:
    """Ignore where within the thresholds a path starts: F = n0 exp(−n0 T)."""
    rate = table.rate
    if np.isnan(rate.log_n0):
        raise NotOffered(
            "markov needs the stationary rate, which the paths of a window do not reach; use hertz"
        )
    t = np.array([0, min(rate.tau_slow, np.exp(min(-rate.log_n0, 700)))])
    return Passage.from_hazard(t, np.full(2, rate.log_n0), rate.log_n0, rate.first_S)
