"""The Hertz approximation."""

import math

from upcross.crossings.rate import RateTable
from upcross.crossings.table import CrossingTable
from upcross.passage.law import Passage


def hertz(table: CrossingTable) -> Passage:
    """Take upcrossings to be independent: S(T) = ∫ n1 dt, and κ = n0."""
    return proportional_to_n1(table.rate, 0.0)


def proportional_to_n1(rate: RateTable, log_factor: float) -> Passage:
    """The law whose hazard is n1 times a constant."""
    t, log_kappa = rate.grid, rate.log_late_rate + log_factor
    law = Passage.from_hazard(t, rate.log_at(t) + log_factor, log_kappa, rate.first_S, doubt=rate.doubt)
    return law.checked_against(t, rate.first_S + rate.mean_count(t) * math.exp(log_factor))
