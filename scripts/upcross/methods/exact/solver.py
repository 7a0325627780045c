"""The exact first-passage law, from the renewal equation on the threshold.

An upcrossing is either the first or follows the first. Let w be the state on the threshold (the velocity
v > 0, and any hidden coordinates), f(w, t) the density of first passages and p that of a free path:

    v p(w, t | start) = f(w, t) + ∫₀ᵗ dt′ ∫ dw′ f(w′, t′) v p(w, t − t′ | w′),        F(t) = ∫ f dw.

With two thresholds, w runs over both. With a forcing, p depends on t and t′ and not only on their difference.
It is solved on finer and finer grids until two in a row agree.
"""

import math
from dataclasses import replace

from upcross.gaussian.process import Process
from upcross.methods.exact.law import MISSED_SHARE
from upcross.methods.exact.refinement import refined_law
from upcross.methods.exact.survivors import with_survivors
from upcross.models.checks import NotOffered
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
    passage = replace(law.passage, doubt=law.passage.doubt or law.doubt)
    if passage.is_on_window:
        return passage
    if not (law.doubt or (law.settled and passage.log_kappa_error < 1e-2) or process.t_max < math.inf):
        passage = with_survivors(process, passage)
    if process.has_random_start:
        # The grids miss the very first passages, which are few beside those at t = 0.
        outside = process.start_outside.sum()
        errors = passage.cdf_error_at(passage.t) + MISSED_SHARE * outside
        passage = replace(passage, S=passage.S - math.log1p(-outside), cdf_error=errors)
    return passage if len(process.sides) == 1 else passage.split(law.lower_share, process.start_outside[1])
