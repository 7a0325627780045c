"""An approximation's error, estimated from n1 and n2 alone."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from upcross.crossings.lengthening import with_n2
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.methods.approximating import approximate
from upcross.methods.registry import APPROXIMATIONS
from upcross.methods.solving import NUMERICAL_FAILURES
from upcross.models.nonlinear import AnyProcess
from upcross.passage.distance import gap
from upcross.passage.law import Passage
from upcross.validity.closure import renewal_closure
from upcross.validity.verdict import survival_at_breakdown

# Trusting wrongly is the worse mistake, so the estimate errs on the high side.
_MARGIN = 1.05
# The accuracy of the tables.
_LEAST_ERROR = 1e-5


def with_estimated_errors(
    process: AnyProcess, table: CrossingTable, laws: Mapping[str, Passage]
) -> dict[str, Passage]:
    """Give each law of a cell its `estimated_error`, and the diagnostics that the cell's laws share.

    n2 is tabulated here if none of the methods needed it.
    """
    closure = None
    try:
        if isinstance(process, Process) and table.n2 is None and "n2" not in table.failures:
            table, solved = with_n2(process, table, {"closure": renewal_closure})
            closure = solved["closure"]
        closure = None if table.pair_doubt else closure or renewal_closure(table)
    except NUMERICAL_FAILURES:
        pass
    shared = {name: value for law in laws.values() for name, value in law.diagnostics.items()}
    shared["n0_tau_cor"] = table.n0_tau_cor
    if table.counted and table.rate.has_tail:
        shared |= {"log_n0": table.rate.log_n0, "tau_slow": table.rate.tau_slow}
    estimates = {name: _estimate(law, closure) for name, law in laws.items()}
    for name in laws:
        if APPROXIMATIONS[name].is_closure and not math.isnan(estimates[name]):
            estimates[name] = _with_shared_error(process, table, laws, name, estimates[name])
        elif table.counted and laws[name].converged:
            estimates[name] = float(np.minimum(estimates[name] + laws[name].largest_cdf_error, 1))
    return {
        name: replace(law, diagnostics={**shared, **law.diagnostics, "estimated_error": estimates[name]})
        for name, law in laws.items()
    }


def estimated_error(process: AnyProcess, table: CrossingTable, name: str, law: Passage) -> float:
    return with_estimated_errors(process, table, {name: law})[name].diagnostics["estimated_error"]


def _estimate(law: Passage, closure: Passage | None) -> float:
    """Estimate the ks of an approximation by its distance to the renewal closure.

    The share of paths that outlast a breakdown counts as an error too. NaN, which no tolerance trusts,
    where the table or the method failed its own checks.
    """
    if closure is None or closure.unsettled or not law.converged:
        return math.nan
    error = np.fmax(gap(law, closure).ks, survival_at_breakdown(law, closure))
    return float(np.minimum(_MARGIN * error, 1))


def _with_shared_error(
    process: AnyProcess, table: CrossingTable, laws: Mapping[str, Passage], name: str, estimate: float
) -> float:
    """Add the error that a law shares with the closure: neither carries the state over to the next crossing.

    For the velocity, that grows with the distance to Hertz's law, and with the share of its energy that an
    oscillation keeps over a period. Further coordinates matter where crossings come within a relaxation
    time, and Stratonovich's law errs differently there. docs/validity.md says how the constants were fitted.
    """
    law, modes = laws[name], process.eigenvalues[process.eigenvalues.imag > 0]
    kept = np.exp(np.minimum(4 * math.pi * modes.real / modes.imag, 0)).max(initial=0)
    distance = min(gap(laws.get("hertz") or approximate(process, "hertz", table), law).ks, 1)
    shared = 0.03 * distance + 0.25 * kept**2 * math.sqrt(distance)
    if process.dimension > 2 and (crossings := table.rate.typical_rate * table.rate.tau_slow) > _LEAST_ERROR:
        other = laws.get("stratonovich") or approximate(process, "stratonovich", table)
        shared += math.nan if other.is_missing else 0.75 * min(crossings, 1) * gap(law, other).ks
    return float(np.minimum(1.2 * estimate + shared + law.largest_cdf_error + _LEAST_ERROR, 1))
