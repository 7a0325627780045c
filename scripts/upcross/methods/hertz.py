"""The Hertz approximation."""

from upcross.crossings.table import CrossingTable
from upcross.passage.law import Passage


def hertz(table: CrossingTable) -> Passage:
    """Take upcrossings to be independent: S(T) = ∫ n1 dt, and κ = n0."""
    t = table.rate.grid
    passage = Passage.from_hazard(t, table.rate.log_at(t), table.rate.log_n0, doubt=table.rate.doubt)
    return passage.checked_against(t, table.rate.mean_count(t))
