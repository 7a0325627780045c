"""Solve on finer and finer grids until two in a row agree, within a bound on the work."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from upcross.crossings.rate import tabulate_rate
from upcross.gaussian.process import Process
from upcross.gaussian.scales import period, reaches_tail
from upcross.methods.exact.equation import RenewalEquation
from upcross.methods.exact.grid_plan import GridPlan, plan_grids
from upcross.methods.exact.law import LawEstimate, law_with_errors
from upcross.methods.exact.light.refinement import strided_law, suits_strides
from upcross.methods.exact.scope import refusal
from upcross.methods.exact.solution import solve
from upcross.methods.exact.states import velocity_range
from upcross.methods.exact.tail import pole_fits_in_memory
from upcross.methods.exact.window import solve_window, window_law
from upcross.models.checks import NotOffered


class _Tolerance(NamedTuple):
    error: float
    """Refinement stops once the distribution function is this accurate, and `defect` is met too."""
    defect: float
    """The distance of the total probability from 1."""
    work: float
    """Multiplications allowed on one set of grids."""


_WHITE = _Tolerance(error=1e-4, defect=1e-6, work=1.5e11)
_COLOURED = _Tolerance(error=5e-4, defect=3e-4, work=6e10)
_ROUGH_ERROR = 5e-4
# The error that is still accepted once the limit on work is reached.
_ACCEPTABLE_ERROR = 2e-3
_MAX_VELOCITIES = 200
# The level above which crossings count as rare.
_RARE_LEVEL = 2.3


def refined_law(process: Process, rough: bool = False) -> LawEstimate:
    if reason := refusal(process):
        raise NotOffered(f"method: {reason}")
    if suits_strides(process):
        law = strided_law(process, _ROUGH_ERROR if rough else _WHITE.error)
        error = law.error_until(process.t_max)
        is_apart = error > _ACCEPTABLE_ERROR and not law.doubt
        return law._replace(doubt=f"its error may be {error:.1g}") if is_apart else law
    window = None if reaches_tail(process) else tabulate_rate(process)
    if window and not window.converged:
        raise NotOffered(f"method: exact cannot follow this model, as {window.doubt}; use simulation")
    tolerance, plan = _WHITE if process.dimension == 2 else _COLOURED, plan_grids(process, window)
    solve_on: Callable[[RenewalEquation, float], Any] = partial(solve_window, window) if window else solve
    compare: Callable[[Any, Any], LawEstimate] = window_law if window else partial(law_with_errors, process)
    # Across a jump of n1 the error falls only in proportion to the step.
    if rough or (window and len(window.jumps)):
        tolerance = tolerance._replace(error=_ROUGH_ERROR, defect=_ROUGH_ERROR)
    first, second, *finer = _fineness_levels(process, rough)
    _check_work(process, plan, second, tolerance)
    coarse, fine = (
        solve_on(RenewalEquation(process, plan, fineness), tolerance.work) for fineness in (first, second)
    )
    law, reached = compare(fine, coarse), second
    for fineness in finer:
        if fine.cut_short or (law.error <= tolerance.error and abs(law.total - 1) <= tolerance.defect):
            break
        equation = RenewalEquation(process, plan, fineness)
        if not equation.is_affordable(round(fine.steps * fineness / reached), tolerance.work):
            break
        finest = solve_on(equation, tolerance.work)
        improved = compare(finest, fine)
        if finest.cut_short and not improved.error < law.error:
            break
        law, fine, reached = improved, finest, fineness
    if law.error <= _ACCEPTABLE_ERROR or law.passage.doubt:
        return law
    if fine.cut_short and window:
        doubt = "its work ran out before the end of the window"
    elif fine.cut_short:
        spans = law.passage.horizon / process.tau_slow
        doubt = f"it had not settled after {spans:.3g} tau_slow, when its work ran out"
    else:
        doubt = f"its two finest grids differ by {law.passage.largest_cdf_error if window else law.error:.1g}"
    return law._replace(doubt=doubt)


def _fineness_levels(process: Process, rough: bool) -> list[float]:
    """Start coarser where solving is expensive: with hidden coordinates, or rare crossings and ringing."""
    expensive = process.dimension > 2 or (process.level > _RARE_LEVEL and period(process) < process.tau_slow)
    first = -1 if rough and process.dimension == 2 else 0
    if process.dimension == 2 and not reaches_tail(process):  # No tail has to be fitted.
        return [1.3**level for level in range(-2, 6)]
    return [(0.85 if expensive else 1.0) * 1.3**level for level in range(first, 6)]


def _check_work(process: Process, plan: GridPlan, fineness: float, tolerance: _Tolerance) -> None:
    if plan.velocities.points(*velocity_range(plan, fineness)) > _MAX_VELOCITIES:
        raise NotOffered("method: exact cannot resolve velocities this narrowly spread; use simulation")
    equation = RenewalEquation(process, plan, fineness)
    # With rare crossings the transient lasts longer, and nothing but the pole gives the tail rate.
    rare = process.level > _RARE_LEVEL and not (plan.all_cross or plan.ends_with_window)
    steps = equation.grid.points(plan.earliest_end * (1.4 if rare else 1))
    if (rare and not pole_fits_in_memory(equation)) or not equation.is_affordable(steps, tolerance.work):
        raise NotOffered(
            f"method: exact would need over {steps:,} time steps on {len(equation.states.flux):,} points "
            "of the threshold, past its limit on work; use simulation"
        )
