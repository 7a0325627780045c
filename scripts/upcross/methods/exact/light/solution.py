"""From ψ to the share of first crossings at each time."""

import math

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.gaussian.scales import decorrelation_time
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact.equation import over_sides
from upcross.methods.exact.light.equation import StridedEquation
from upcross.methods.exact.light.opening import velocity_rule
from upcross.methods.exact.light.shares import to_series
from upcross.methods.exact.light.tail_rate import log_tail_rate
from upcross.methods.exact.solution import GridSolution
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.panels import subdivided
from upcross.numerics.threads import stop_if_cancelled

_TIMES_OF_PANEL = 12
_TIMES_AT_ONCE = 2**12
_LIFETIMES = 5
"""In units of 1/κ: by then the faster modes are gone, and the survivors still outweigh the errors."""


def solve_in_strides(process: Process, rate: RateTable, fineness: float) -> GridSolution:
    """`process` is in its own time, and `rate` is its table of n1."""
    log_kappa, edges = log_tail_rate(process, rate, fineness), rate.log_n1.edges
    lifetime = math.exp(min(-log_kappa, 700))
    edges = edges[edges < min(decorrelation_time(process, 3e-4), _LIFETIMES * lifetime)]
    equation = StridedEquation(process, rate, edges[-1], lifetime, fineness)
    # A peak's mass needs more times than its logarithm does. Their error shows in the total probability.
    highest = rate.log_n1.values.max(axis=1)[: len(edges) - 1]
    fall = np.ptp(rate.log_n1.values, axis=1)[: len(edges) - 1]
    parts = _TIMES_OF_PANEL * np.where(highest > rate.log_peak - 20, np.clip(1.5 * fall**0.5, 1, 4), 1)
    t = subdivided(edges, parts)
    log_n1, shares = np.stack([_of_lane(equation, index, t) for index in range(len(equation.shares))], axis=1)
    sides = {lane.side: share for lane, share in zip(equation.lanes, shares, strict=True)}
    both = np.logaddexp.reduce(log_n1), over_sides(log_n1, shares)
    return GridSolution(t, *both, log_kappa, len(t), False, sides, is_strided=True)


def _of_lane(equation: StridedEquation, index: int, times: Floats) -> Floats:
    """ln n1, and the mean of ψ over the crossings at each time. Their velocities can be narrowly spread."""
    lane, ringing, nodes = equation.lanes[index], equation.ringing, equation.nodes
    series = nodes.to_series @ equation.shares[index] @ to_series(len(lane.ends)).T
    series, parts = np.tensordot(equation.strides.weights, series, 1), []
    for t in np.array_split(times, 1 + len(times) // _TIMES_AT_ONCE):
        stop_if_cancelled()
        law = on_threshold(equation.process, t, lane.side)
        v, log_weights = velocity_rule(law, lane.fastest, len(lane.ends) + 6)
        phases = ringing.omega * (t[:, None] - lane.first_peak) + np.angle(ringing.amplitude(lane.level, v))
        periods, arguments = nodes.locate(phases, 0, len(series) - 1)
        shares = _shares_at(series, periods.ravel(), arguments.ravel(), 2 * v.ravel() / lane.fastest - 1)
        mean = (np.exp(log_weights) * shares.reshape(v.shape)).sum(axis=1)
        parts.append([law.log_n1, np.where(periods[:, -1] < 0, 1.0, mean)])
    return np.hstack(parts)


@kernel(allocates=False, forceinline=True)
def _fill_chebyshev(basis: Floats, x: float) -> None:
    basis[0], basis[1] = 1.0, x
    for n in range(2, len(basis)):
        basis[n] = 2 * x * basis[n - 1] - basis[n - 2]


@kernel(fastmath=True)
def _shares_at(series: Floats, periods: np.ndarray, phases: Floats, velocities: Floats) -> Floats:
    """ψ from each period's Chebyshev series. Before period 0 it is 1."""
    shares, in_phase, in_velocity = np.ones(len(phases)), np.empty(series.shape[1]), np.empty(series.shape[2])
    for i in np.flatnonzero(periods >= 0):
        _fill_chebyshev(in_phase, phases[i])
        _fill_chebyshev(in_velocity, velocities[i])
        total, terms = 0.0, series[periods[i]]
        for m in range(len(in_phase)):
            for n in range(len(in_velocity)):
                total += terms[m, n] * in_phase[m] * in_velocity[n]
        shares[i] = total
    return shares
