"""The series of upcrossing densities, cut after two terms."""

from upcross.crossings.table import CrossingTable
from upcross.methods.series import truncated
from upcross.passage.law import Passage


def series2(table: CrossingTable) -> Passage:
    """F = n1 − ∫ n2, a bound from below."""
    return truncated(table, terms=2)
