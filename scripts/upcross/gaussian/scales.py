"""The time scales from which grids and horizons are chosen."""

import math

from upcross.gaussian.process import Process

# Above this Q, functions are followed in strides over the periods. A window needs this many periods for it.
_LEAST_Q, _FEWEST_PERIODS = 30, 60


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


def rings_long(process: Process) -> bool:
    """Whether one lightly damped mode outlasts the rest, so that each period is nearly like the last."""
    rates, cycle = process.eigenvalues, period(process)
    if process.forcing or not process.t_max > _FEWEST_PERIODS * cycle:
        return False
    lasting = rates[-rates.real * cycle < 1]
    return bool(len(lasting) == 2 and lasting.imag.max() > -2 * _LEAST_Q * lasting.real.max())


def takes_strides(process: Process) -> bool:
    """Whether n2 is tabulated in strides over the periods. That is done for all times, whatever the window,
    and at the depths that count from the largest n1. So n1 must come within e⁻⁴ of it in the window."""
    return rings_long(process) and process.t_max > process.tau_slow / 2 * math.log1p(process.level**2 / 8)


def period(process: Process) -> float:
    """Of the fastest oscillation that decays or grows by under e in a radian; infinite if there is none."""
    rates = process.eigenvalues
    ringing = rates.imag[rates.imag > abs(rates.real)]
    return 2 * math.pi / ringing.max() if ringing.size else math.inf
