"""The tail rate κ, which does not depend on the start."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.methods.exact.light.equation import StridedEquation, order_of
from upcross.methods.exact.light.passes import Lane, earlier_phases, plan_passes
from upcross.methods.exact.light.ringing import NOTHING, Ringing
from upcross.methods.exact.tail import log_root, longest_lag
from upcross.numerics.arrays import Floats
from upcross.numerics.strides import Strides

_BESSEL_ZERO = 2.4048
_LEAST_LEVEL_OF_POLE = 1.8


def log_tail_rate(process: Process, rate: RateTable, fineness: float) -> float:
    process = replace(process, start=np.zeros(2))
    log_kappa = _log_pole(process, fineness) if process.level > _LEAST_LEVEL_OF_POLE else math.nan
    return _log_decay_rate(process, rate, fineness) if math.isnan(log_kappa) else log_kappa


def _log_decay_rate(process: Process, rate: RateTable, fineness: float) -> float:
    """From the solution for a start at rest, which hardly depends on the phase."""
    ringing = Ringing.of(process)
    # A little above 1/κ, from the amplitude's diffusion in a disc.
    excess = (_BESSEL_ZERO / (process.level + 0.6 * ringing.wander)) ** 2 - 1
    lifetime = process.tau_slow / max(excess, 0.6)
    equation = StridedEquation(process, rate, 5 * lifetime, lifetime, fineness, phases=9)
    kept = equation.strides.kept
    earlier = int(np.searchsorted(kept, 0.8 * kept[-1]) - 1)
    ratio = equation.mass(earlier) / equation.mass(len(kept) - 1)
    if not ratio > 1:
        raise ArithmeticError("the density does not decay")
    return math.log(math.log(ratio) / (ringing.period * (kept[-1] - kept[earlier])))


def _log_pole(process: Process, fineness: float) -> float:
    """As in `exact.tail`, and NaN past the same limit. The stationary ψ does not depend on the phase."""
    ringing = Ringing.of(process)
    lanes = plan_passes(process, ringing, fineness).lanes
    strides = Strides.graded(math.ceil(longest_lag(process) / ringing.period), order_of(fineness) + 1)
    periods, multiples = strides.kept, strides.weights.sum(axis=0)
    log_free = {lane.side: ringing.log_density(lane.ends, 0j, np.zeros(1, complex)) for lane in lanes}
    of_n0 = {lane.side: lane.flux * np.exp(log_free[lane.side] - process.log_n0) for lane in lanes}

    def excess_of(lane: Lane, other: Lane) -> Callable[[float], Floats]:
        """∫ exp(κs) (B(s) − B(∞)) ds, as a function of κ."""
        middles = ringing.period * (periods + (1 if lane is other else 0.5))
        of_end = ringing.concentration(lane.level * other.level, middles)
        phases, weights = earlier_phases(np.zeros(1), 0 * of_end, of_end, fineness)
        lags = (middles[:, None] - phases / ringing.omega).ravel()
        weights = (weights * multiples[:, None] / ringing.omega).ravel()
        shifts = other.lead - lane.lead[:, None]
        rates = ringing.returns(
            lane.ends,
            ringing.factor(-lane.lead),
            log_free[lane.side][None],
            other.ends[None, :, None],
            ringing.factor(lags + other.lead[:, None]),
            np.where(lags + shifts.min() > 0, log_free[other.side][:, None], NOTHING),
        ).reshape(*shifts.shape, -1)
        starts = middles - ringing.period / 2

        def excess(kappa: float) -> Floats:
            turns = multiples @ np.exp(kappa * starts) * ringing.period * exprel(kappa * ringing.period)
            before = (starts[0] + shifts) * exprel(kappa * (starts[0] + shifts))
            stationary = (before + turns * np.exp(kappa * shifts)) * np.exp(log_free[other.side])
            return (
                rates @ (weights * np.exp(kappa * lags)) * np.exp(kappa * shifts) - stationary
            ) * other.flux

        return excess

    excesses = [[excess_of(lane, other) for other in lanes] for lane in lanes]

    def implied_ratio(kappa: float) -> float:
        matrix = np.block([[excess(kappa) for excess in row] for row in excesses])
        shares = np.linalg.solve(np.eye(len(matrix)) + matrix, np.ones(len(matrix)))
        return float(np.concatenate(list(of_n0.values())) @ shares)

    return log_root(process, implied_ratio)
