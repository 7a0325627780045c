"""The exact first-passage law, from the renewal equation on the threshold.

An upcrossing is either the first or follows the first. Let w be the state on the threshold (the velocity
v > 0, and any hidden coordinates), f(w, t) the density of first passages and p that of a free path:

    v p(w, t | start) = f(w, t) + ∫₀ᵗ dt′ ∫ dw′ f(w′, t′) v p(w, t − t′ | w′),        F(t) = ∫ f dw.

It is solved on finer and finer grids until two in a row agree. `renewal` holds the numerics.
"""

from dataclasses import replace
from typing import NamedTuple


from upcross.methods.renewal.equation import Equation
from upcross.methods.renewal.law import Law, compared, thinned_out
from upcross.methods.renewal.solution import solve
from upcross.methods.renewal.survey import survey
from upcross.models.process import Process
from upcross.passage import Passage


class NotOffered(ValueError):
    """The exact method cannot vouch for an answer for this system. The message says why."""


class _Aim(NamedTuple):
    error: float
    """Refinement stops once the distribution function is this good,"""
    defect: float
    """and the total probability this close to 1."""
    acceptable: float
    """The error that is still a result when the work runs out."""
    work: float
    """Multiplications allowed on one set of grids."""


_WHITE = _Aim(error=1e-4, defect=1e-6, acceptable=1e-3, work=6e10)
_COLOURED = _Aim(error=3e-4, defect=1e-4, acceptable=1e-3, work=3e10)
_FINENESS = (1.0, 1.3, 1.7, 2.2, 2.9, 3.8)


def exact(process: Process) -> Passage:
    """The law with `cdf_error` and `log_kappa_error`, or with `doubt` where white noise did not converge."""
    aim = _WHITE if process.dimension == 2 else _COLOURED
    law = _refined(process, aim)
    passage = law.passage if law.settled else thinned_out(process, law.passage)
    if not law.error <= aim.acceptable:
        return replace(passage, doubt=f"its two finest grids differ by {law.error:.1g}")
    return passage


def _refined(process: Process, aim: _Aim) -> Law:
    plan = survey(process)
    coarse = solve(Equation(process, plan, _FINENESS[0]), aim.work)
    for fineness in _FINENESS[1:]:
        fine = solve(Equation(process, plan, fineness), aim.work)
        law = compared(process, fine, coarse)
        if (law.error <= aim.error and abs(law.total - 1) <= aim.defect) or 4 * fine.work > aim.work:
            break
        coarse = fine
    return law
