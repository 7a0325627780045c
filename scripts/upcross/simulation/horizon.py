"""How long paths must be followed before the start is forgotten."""

import math
from collections.abc import Sequence

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.numerics.arrays import Floats
from upcross.simulation.ladder import FEW_PATHS

# No path of an estimate takes more steps than this.
STEP_LIMIT = 2**17
# By this step the longest ringing that a model may have has died, and the bins can grow.
_RINGING_STEPS = 2**15


def window(process: Process, length: float, paths: int) -> int:
    """The steps after which a stationary state is forgotten, well within the sampling error.

    What is remembered of a state is the part of x that it still predicts. That needs no eigenvalues, and so
    also holds at critical damping and along a chain of filters, where the decay is slower than they say.
    """
    times = _probes(process, length)
    ahead = step(process, times).propagator[:, 0]
    remembered = np.einsum("ti,ij,tj->t", ahead, process.stationary_covariance, ahead)
    return _steps_until(times / length, remembered < 2 / max(paths, FEW_PATHS))


def settling(row: Sequence[Process], length: float, paths: int) -> list[int]:
    """For each cell, the steps after which its start hardly changes the rate of crossings."""
    process, times = row[0], _probes(row[0], length)
    propagator = step(process, times).propagator
    amplitude, ahead = _amplitude(process, propagator), propagator[:, 0]
    laws = process.stationary_covariance + process.start_covariance
    variance = np.einsum("ti,ij,tj->t", ahead, laws, ahead)
    steps = []
    for cell in row:
        level = max(abs(cell.level), 1.0)
        change = level * amplitude / cell.sigma + level**2 * variance / 2
        steps.append(_steps_until(times / length, change < 8 / math.sqrt(max(paths, FEW_PATHS))))
    return steps


def mean_stays_below(process: Process, length: float) -> bool:
    """Whether the path without noise never reaches the threshold."""
    if process.threshold <= 0:
        return False
    probes = _probes(process, length)
    amplitude = _amplitude(process, step(process, probes).propagator)
    steps = _steps_until(probes / length, amplitude < process.threshold / 2)
    times = time_grid(length, min(steps, STEP_LIMIT), length * 2.0**-30)
    shift = step(process, times).change @ process.start
    mean = process.start + shift
    velocity, acceleration, room = mean[:, 1], mean @ process.drift[1], np.gradient(times) / 2
    # A peak between two times is found by the parabola through the nearer one.
    peaks = np.abs(velocity) < -acceleration * room
    rise = np.divide(velocity**2, -2 * acceleration, out=np.zeros_like(times), where=peaks)
    return bool((shift[:, 0] + rise < process.threshold - process.start[0]).all())


def time_grid(length: float, steps: int, earliest: float) -> Floats:
    """0, then eight times an octave from `earliest`, then four times a step; fewer on very long walks."""
    split, even = 4 if steps <= 4096 else 2, min(steps, _RINGING_STEPS)
    octaves = math.log2(2 * length / max(earliest, length * 2.0**-60))
    early = 2.0 ** (1 + np.arange(-math.ceil(8 * octaves), 0) / 8)
    late = np.geomspace(even, steps, 257)[1:] if steps > even else np.zeros(0)
    times = np.concatenate([[0], early, np.arange(2 * split, even * split + 1) / split, late])
    return length * times[times <= steps]


def _probes(process: Process, length: float) -> Floats:
    return np.geomspace(length, 100 * process.tau_slow + 2 * length, 256)


def _amplitude(process: Process, propagator: Floats) -> Floats:
    """The envelope of the mean, which unlike the mean does not pass through zero between probes."""
    mean = propagator[:, :2] @ process.start
    return np.hypot(mean[:, 0], mean[:, 1] / process.frequency)


def _steps_until(steps: Floats, holds: np.ndarray) -> int:
    """The first of the `steps` from which a condition holds for good."""
    first = np.flatnonzero(~holds).max(initial=-1) + 1
    return math.ceil(steps[min(first, len(steps) - 1)] - 1e-6)
