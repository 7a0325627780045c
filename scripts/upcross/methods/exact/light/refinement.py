"""Which models are solved in strides, and on finer and finer nodes until two solutions agree."""

import math
from dataclasses import replace

import numpy as np

from upcross.crossings.rate import tabulate_rate
from upcross.gaussian.process import Process
from upcross.gaussian.scales import rings_long
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact.law import LawEstimate, law_with_errors
from upcross.methods.exact.light.ringing import Ringing
from upcross.methods.exact.light.solution import solve_in_strides
from upcross.methods.exact.solution import GridSolution
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

# In units of `Ringing.wander`. Below a nearer threshold, or from a higher start, paths pass so soon that
# even steps are cheap.
_LEAST_LEVEL, _MOST_EXCESS = 5.0, 6.0
_ENOUGH = 5e-4
_FINENESS = (0.8, 1.0, 1.25, 1.55)


def suits_strides(process: Process) -> bool:
    """`process` is in its own time."""
    if process.dimension > 2 or process.start_covariance.any() or not rings_long(process):
        return False
    ringing = Ringing.of(process)
    excess = abs(ringing.start) * math.exp(-ringing.decay * ringing.period) - process.level
    return process.level > _LEAST_LEVEL * ringing.wander and excess < _MOST_EXCESS * ringing.wander


def strided_law(process: Process, error: float) -> LawEstimate:
    """The law for all times, from the first two solutions that agree within `error` until `t_max`.

    If none do, it is from the last two.
    """
    t_max, process = process.t_max, replace(process, t_max=math.inf)
    rate = tabulate_rate(process)
    coarse = solve_in_strides(process, rate, _FINENESS[0])
    for fineness in _FINENESS[1:]:
        fine = solve_in_strides(process, rate, fineness)
        law, coarse = law_with_errors(process, fine, coarse, _late_repeats(process, fine)), fine
        # The last level costs four times all the others.
        if law.error_until(t_max) <= (error if fineness < _FINENESS[-2] else max(error, _ENOUGH)):
            break
    passage = law.passage
    errors = passage.cdf_error_at(passage.t) + _early_repeats(process, passage)
    return law._replace(passage=replace(passage, cdf_error=errors), doubt=rate.doubt)


def _share_of_repeats(process: Process) -> float:
    """Twice the share of the stationary crossings that repeat one of their own pass, which is left out."""
    return 0.1 * (float(process.drift[1, 1]) / process.level) ** 2


def _late_repeats(process: Process, solution: GridSolution) -> float:
    """A bound on those repeats, as a share of the first crossings."""
    return _share_of_repeats(process) * math.exp(process.log_n0 - solution.log_pole)


def _early_repeats(process: Process, passage: Passage) -> Floats:
    """A bound on their mass up to each time. Early crossings can be slow, and are then repeated more."""
    laws = [on_threshold(process, passage.t[1:], side) for side in process.sides]
    square = np.min([law.root[:, 1, 1] ** 2 + np.maximum(law.mean[:, 1], 0) ** 2 for law in laws], axis=0)
    shares = np.minimum(_share_of_repeats(process) / square, 1)
    return np.cumsum(np.append(0.0, shares * np.diff(-np.expm1(-passage.S))))
