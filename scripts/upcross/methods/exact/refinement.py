"""Solve on finer and finer grids until two in a row agree, within a bound on the work."""

from typing import NamedTuple

from upcross.gaussian.process import Process
from upcross.gaussian.scales import period
from upcross.methods.exact.equation import Equation
from upcross.methods.exact.law import Law, compared
from upcross.methods.exact.pole import pole_fits
from upcross.methods.exact.scope import refusal
from upcross.methods.exact.solution import solve
from upcross.methods.exact.states import velocity_range
from upcross.methods.exact.survey import Survey, survey
from upcross.methods.record import NotOffered


class _Aim(NamedTuple):
    error: float
    """Refinement stops once the distribution function is this good,"""
    defect: float
    """and the total probability this close to 1."""
    work: float
    """Multiplications allowed on one set of grids."""


_WHITE = _Aim(error=1e-4, defect=1e-6, work=1.5e11)
_COLOURED = _Aim(error=5e-4, defect=3e-4, work=6e10)
# The error that still counts as a result once the work has run out.
_ACCEPTABLE = 2e-3
_MAX_VELOCITIES = 200
# The level above which crossings count as rare.
_RARE = 2.3


def refined(process: Process) -> Law:
    if reason := refusal(process):
        raise NotOffered(f"method: {reason}")
    aim, plan = _WHITE if process.dimension == 2 else _COLOURED, survey(process)
    first, second, *finer = _ladder(process)
    _check_work(process, plan, second, aim)
    coarse, fine = (solve(Equation(process, plan, fineness), aim.work) for fineness in (first, second))
    law, reached = compared(process, fine, coarse), second
    for fineness in finer:
        if fine.cut_short or (law.error <= aim.error and abs(law.total - 1) <= aim.defect):
            break
        equation = Equation(process, plan, fineness)
        if not equation.affords(round(fine.steps * fineness / reached), aim.work):
            break
        finest = solve(equation, aim.work)
        closer = compared(process, finest, fine)
        if finest.cut_short and not closer.error < law.error:
            break
        law, fine, reached = closer, finest, fineness
    if law.error <= _ACCEPTABLE:
        return law
    if fine.cut_short:
        return law._replace(
            doubt=f"it had not settled by t = {law.passage.horizon:.3g}, when its work ran out"
        )
    return law._replace(doubt=f"its two finest grids differ by {law.error:.1g}")


def _ladder(process: Process) -> list[float]:
    """Start coarser where a solution is dear: with hidden coordinates, or rare crossings that ring long."""
    dear = process.dimension > 2 or (process.level > _RARE and period(process) < process.tau_slow)
    return [(0.85 if dear else 1.0) * 1.3**rung for rung in range(6)]


def _check_work(process: Process, plan: Survey, fineness: float, aim: _Aim) -> None:
    if plan.velocities.points(*velocity_range(plan, fineness)) > _MAX_VELOCITIES:
        raise NotOffered("method: exact cannot resolve velocities this narrowly spread; use simulation")
    equation = Equation(process, plan, fineness)
    # With rare crossings the transient lasts longer, and nothing but the pole gives the tail rate.
    rare = process.level > _RARE and not plan.runs_out
    steps = equation.clock.points(plan.soonest * (1.4 if rare else 1))
    if (rare and not pole_fits(equation)) or not equation.affords(steps, aim.work):
        raise NotOffered(
            f"method: exact would need over {steps:,} time steps on {len(equation.states.flux):,} points "
            "of the threshold, past its limit on work; use simulation"
        )
