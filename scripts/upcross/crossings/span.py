"""The times between which n1 is tabulated."""

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments
from upcross.gaussian.scales import decorrelation_time
from upcross.gaussian.threshold import log_n1, on_threshold

FLOAT_DEPTH = 800.0
"""What is smaller than its maximum by more e-folds than this cannot show in a float."""


def first_time(process: Process) -> float:
    """A time up to which n1 is below the range of floats, even as a multiple of n0.

    After a random start n1 is finite at once, and the time is one before which few paths cross.
    """
    steady = process.forcing.edges[1] if process.forcing else process.t_max
    latest = 0.25 / max(np.abs(process.eigenvalues).max(), 1 / steady)
    if process.has_random_start:
        return 1e-6 * latest
    times = latest * 2.0 ** np.arange(-80, 0.1, 0.5)
    far = np.ones(len(times), bool)
    for side in process.sides:
        free = moments(process, times, side)
        far &= free.gap > np.sqrt(
            (2 * FLOAT_DEPTH + 100 + process.level**2) * np.abs(free.covariance[:, 0, 0])
        )
    return float(times[-1] if far.all() else times[max(int(np.argmin(far)) - 1, 0)])


def settled_time(process: Process) -> tuple[float, bool]:
    """A time by which n1 has reached the Rice rate, and whether it has."""
    horizon, rounding = decorrelation_time(process, 1e-6), 1e-13 * process.level**2
    for _ in range(4):
        last_stretch = horizon - process.tau_slow * np.linspace(0, 1, 24) ** 2
        if np.abs(log_n1(process, last_stretch) - process.log_n0).max() < 1e-5 + rounding:
            return horizon, True
        horizon *= 1.4
    return horizon, False


def last_time(process: Process) -> float:
    """The end of the window, or the time by which an unstable system has carried its paths away.

    x and v are then proportional to ten digits, so that their joint law is lost to rounding, and only about
    10⁻⁵ of the paths are still near a threshold.
    """
    if process.growth <= 0:
        return process.t_max
    times = np.linspace(0, process.last_time, 601)[1:]
    variance, is_lost = moments(process, times).covariance[:, 1, 1], np.zeros(len(times), bool)
    for side in process.sides:
        law = on_threshold(process, times, side)
        spread = law.root[:, 1, 1]
        is_lost |= (spread**2 < 1e-10 * variance) & (law.mean[:, 1] < 30 * spread)
    return float(times[np.argmax(is_lost)] if is_lost.any() else times[-1])
