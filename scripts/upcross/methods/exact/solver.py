"""The exact first-passage law, from the renewal equation on the threshold.

An upcrossing is either the first or follows the first. Let w be the state on the threshold (the velocity
v > 0, and any hidden coordinates), f(w, t) the density of first passages and p that of a free path:

    v p(w, t | start) = f(w, t) + ∫₀ᵗ dt′ ∫ dw′ f(w′, t′) v p(w, t − t′ | w′),        F(t) = ∫ f dw.

It is solved on finer and finer grids until two in a row agree.
"""

from dataclasses import replace

from upcross.gaussian.process import Process
from upcross.methods.exact.refinement import refined_law
from upcross.methods.exact.survivors import with_survivors
from upcross.methods.record import NotOffered
from upcross.passage.law import Passage


def exact(process: Process, rough: bool = False) -> Passage:
    """The law with `cdf_error` and `log_kappa_error`. With `rough`, refinement stops at an error of 5e-4.

    Under white noise a law that has not converged comes with its `doubt`. With hidden coordinates, as under
    coloured noise, it is refused.

    Raises:
        NotOffered: saying why.
    """
    # The grids hold densities over the velocity, whose range is bounded in absolute terms.
    return _solve(process.in_own_time(), rough).with_time_unit(1 / process.frequency)


def _solve(process: Process, rough: bool) -> Passage:
    law = refined_law(process, rough)
    if law.doubt and process.dimension > 2:
        raise NotOffered(f"method: exact did not converge for this system, as {law.doubt}; use simulation")
    if law.doubt or (law.settled and law.passage.log_kappa_error < 1e-2):
        return replace(law.passage, doubt=law.doubt)
    return with_survivors(process, law.passage)
