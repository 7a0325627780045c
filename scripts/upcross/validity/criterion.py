"""An approximation's error, estimated from n1 and n2 alone."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.passage.distance import gap
from upcross.passage.law import Passage
from upcross.validity.closure import renewal_closure
from upcross.validity.verdict import survival_at_breakdown

# Trusting wrongly is the worse mistake, so the estimate errs on the high side.
_MARGIN = 1.05

# Every method of a cell is held against the same closure.
_closures: WeakKeyDictionary[CrossingTable, Passage] = WeakKeyDictionary()


def estimated_error(table: CrossingTable, passage: Passage) -> float:
    """Estimate the ks of an approximation by its distance to the renewal closure.

    The share of paths that outlast a breakdown counts as an error too. NaN, which no tolerance trusts,
    where the table or the method failed its own checks.
    """
    if table.pair_doubt or not passage.converged:
        return math.nan
    if table not in _closures:
        _closures[table] = renewal_closure(table)
    closure = _closures[table]
    error = np.fmax(gap(passage, closure).ks, survival_at_breakdown(passage, closure))
    return float(np.minimum(_MARGIN * error, 1))
