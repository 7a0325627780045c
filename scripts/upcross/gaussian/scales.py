"""The time scales from which grids and horizons are chosen."""

import math

from upcross.gaussian.process import Process


def amplitude(process: Process) -> float:
    """The distance of the threshold or of the start from the mean, in standard deviations; at least 1."""
    speed = process.start[1] / process.frequency
    start = math.hypot(process.start[0], speed, *process.start[2:]) / process.sigma
    return max(1.0, abs(process.level), start)


def decorrelation_time(process: Process, tolerance: float) -> float:
    """Roughly when the start, or an earlier crossing, changes ln n1 by less than `tolerance`.

    The change is about the level times what is left of the displacement.
    """
    return process.time_scale * math.log(2 * amplitude(process) * max(1.0, abs(process.level)) / tolerance)


def reaches_tail(process: Process) -> bool:
    """Whether the hazard settles before the window ends. If so, the law is that for all times, cut short."""
    return not process.forcing and process.t_max > 1.5 * decorrelation_time(process, 1e-3)


def period(process: Process) -> float:
    """Of the fastest oscillation that decays or grows by under e in a radian; infinite if there is none."""
    rates = process.eigenvalues
    ringing = rates.imag[rates.imag > abs(rates.real)]
    return 2 * math.pi / ringing.max() if ringing.size else math.inf
