"""The series of upcrossing densities, cut after three terms."""

from upcross.crossings.table import CrossingTable
from upcross.crossings.triple_integral import tabulate_M2
from upcross.gaussian.process import Process
from upcross.methods.series import truncated
from upcross.numerics.arrays import Variable
from upcross.passage.law import Passage


def series3(table: CrossingTable) -> Passage:
    """F = n1 − ∫ n2 + ½ ∬ n3, a bound from above."""
    return truncated(table, terms=3)


def extras(process: Process, table: CrossingTable) -> dict[str, Variable]:
    return tabulate_M2(process, table)
