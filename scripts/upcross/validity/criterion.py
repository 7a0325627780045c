"""An approximation's error, estimated from n1 and n2 alone."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.passage import Passage
from upcross.validity.closure import renewal_closure
from upcross.validity.distance import gap
from upcross.validity.verdict import survival_at_breakdown

# Every method of a cell is held against the same closure.
_closures: WeakKeyDictionary[CrossingTable, Passage] = WeakKeyDictionary()


def estimated_error(table: CrossingTable, passages: Mapping[str, Passage], name: str) -> float:
    """Estimate the ks of `passages[name]`. What a breakdown leaves undescribed counts as error."""
    if table not in _closures:
        _closures[table] = renewal_closure(table)
    closure, passage = _closures[table], passages[name]
    return float(np.fmax(gap(passage, closure).ks, survival_at_breakdown(passage, closure)))
