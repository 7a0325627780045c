"""An approximation's error, estimated from n1 and n2 alone."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from upcross.crossings.lengthening import with_n2
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.methods.solving import NUMERICAL_FAILURES
from upcross.passage.distance import gap
from upcross.passage.law import Passage
from upcross.validity.closure import renewal_closure
from upcross.validity.verdict import survival_at_breakdown

# Trusting wrongly is the worse mistake, so the estimate errs on the high side.
_MARGIN = 1.05


def with_estimated_errors(
    process: Process, table: CrossingTable, laws: Mapping[str, Passage]
) -> dict[str, Passage]:
    """Give each law of a cell its `estimated_error`, and the diagnostics that the cell's laws share.

    n2 is tabulated here if none of the methods needed it.
    """
    closure = None
    try:
        if table.n2 is None and "n2" not in table.failures:
            table, solved = with_n2(process, table, {"closure": renewal_closure})
            closure = solved["closure"]
        closure = None if table.pair_doubt else closure or renewal_closure(table)
    except NUMERICAL_FAILURES:
        pass
    shared = {name: value for law in laws.values() for name, value in law.diagnostics.items()}
    shared["n0_tau_cor"] = table.n0_tau_cor
    return {
        name: replace(
            law, diagnostics={**shared, **law.diagnostics, "estimated_error": _estimate(law, closure)}
        )
        for name, law in laws.items()
    }


def estimated_error(process: Process, table: CrossingTable, law: Passage) -> float:
    return with_estimated_errors(process, table, {"": law})[""].diagnostics["estimated_error"]


def _estimate(law: Passage, closure: Passage | None) -> float:
    """Estimate the ks of an approximation by its distance to the renewal closure.

    The share of paths that outlast a breakdown counts as an error too. NaN, which no tolerance trusts,
    where the table or the method failed its own checks.
    """
    if closure is None or not law.converged:
        return math.nan
    error = np.fmax(gap(law, closure).ks, survival_at_breakdown(law, closure))
    return float(np.minimum(_MARGIN * error, 1))
