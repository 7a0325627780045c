"""How long paths must be followed until their start no longer matters."""

import math
from collections.abc import Sequence

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.numerics.arrays import Floats
from upcross.simulation.linear.bridges import PATHS_FLOOR
from upcross.simulation.tally import time_grid

# No path of an estimate takes more steps than this.
STEP_LIMIT = 2**17
# The survivors are followed for this share of the memory after they have settled, to measure their rate.
TAIL_SHARE = 0.35


def memory_steps(process: Process, length: float, paths: int) -> int:
    """The steps after which x is independent of a stationary start, well within the sampling error.

    Memory is measured by the variance of x that the state predicts. That needs no eigenvalues, and so
    also holds at critical damping and along a chain of filters, where the decay is slower than they say.
    """
    times = _sample_times(process, length)
    ahead = step(process, times).propagator[:, 0]
    predicted = np.einsum("ti,ij,tj->t", ahead, process.typical_covariance, ahead)
    return _steps_until(times / length, predicted < 2 / max(paths, PATHS_FLOOR))


def settling_steps(row: Sequence[Process], length: float, paths: int) -> list[int]:
    """For each cell, the steps after which its start hardly changes the rate of crossings."""
    process, times = row[0], _sample_times(row[0], length)
    propagator = step(process, times).propagator
    amplitude, ahead = _amplitude(process, propagator), propagator[:, 0]
    covariance = process.typical_covariance + process.start_covariance
    variance = np.einsum("ti,ij,tj->t", ahead, covariance, ahead)
    steps = []
    for cell in row:
        level = max(abs(cell.level), 1.0)
        change = level * amplitude / cell.sigma + level**2 * variance / 2
        steps.append(_steps_until(times / length, change < 8 / math.sqrt(max(paths, PATHS_FLOOR))))
    return steps


def mean_stays_below(process: Process, length: float) -> bool:
    """Whether the path without noise never reaches the threshold."""
    if process.threshold <= 0:
        return False
    sampled = _sample_times(process, length)
    amplitude = _amplitude(process, step(process, sampled).propagator)
    steps = _steps_until(sampled / length, amplitude < process.threshold / 2)
    times = time_grid(length, min(steps, STEP_LIMIT), length * 2.0**-30)
    shift = step(process, times).change @ process.start
    mean = process.start + shift
    velocity, acceleration, half_gap = mean[:, 1], mean @ process.drift[1], np.gradient(times) / 2
    # A peak between two times is found by the parabola through the nearer one.
    peaks = np.abs(velocity) < -acceleration * half_gap
    rise = np.divide(velocity**2, -2 * acceleration, out=np.zeros_like(times), where=peaks)
    return bool((shift[:, 0] + rise < process.threshold - process.start[0]).all())


def _sample_times(process: Process, length: float) -> Floats:
    return np.geomspace(length, 100 * process.tau_slow + 2 * length, 256)


def _amplitude(process: Process, propagator: Floats) -> Floats:
    """The envelope of the mean, which unlike the mean has no zeros between the sampled times."""
    mean = propagator[:, :2] @ process.start
    return np.hypot(mean[:, 0], mean[:, 1] / process.frequency)


def _steps_until(steps: Floats, holds: np.ndarray) -> int:
    """The first of the `steps` from which a condition always holds."""
    first = np.flatnonzero(~holds).max(initial=-1) + 1
    return math.ceil(steps[min(first, len(steps) - 1)] - 1e-6)
