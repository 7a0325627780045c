"""The constant-rate baseline."""

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.passage.law import Passage


def markov(table: CrossingTable) -> Passage:
    """Ignore the start: F = n0 exp(−n0 T)."""
    t = np.array([0, min(table.rate.tau_slow, np.exp(min(-table.rate.log_n0, 700)))])
    return Passage.from_hazard(t, np.full(2, table.rate.log_n0), table.rate.log_n0)
