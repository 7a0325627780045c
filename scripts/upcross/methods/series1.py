"""The series of upcrossing densities, cut after one term."""

from upcross.crossings.table import CrossingTable
from upcross.methods.series import truncated
from upcross.passage.law import Passage


def series1(table: CrossingTable) -> Passage:
    """F = n1, a bound from above."""
    return truncated(table, terms=1)
