"""A smooth hazard from noisy counts.

The rate of upcrossings has every peak and trough of the hazard, free of noise. So the counts need only
give the ratio of the two, which varies slowly. The distribution function at the edges of the bins stays
the raw count: smoothing shapes the density alone.
"""

import math

import numpy as np

from upcross.arrays import Floats
from upcross.crossings.densities import log_n1
from upcross.models.process import Process
from upcross.models.propagation import moments
from upcross.simulation.tail import Rate
from upcross.simulation.tally import Tally

_GROUPS = 64
_FEWEST = 50


def smooth_log_hazard(process: Process, tally: Tally, edges: int, kappa: Rate, ordered: bool) -> Floats:
    """ln S′ at the first `edges` edges; `ordered` says that the mean stays below the threshold."""
    t = tally.t[:edges]
    guide = log_n1(process, t)
    if not ordered:
        guide[1:] -= _log_share_below(process, t[1:])
    with np.errstate(divide="ignore"):
        expected = np.log(tally.exposure[: edges - 1]) + _log_bin_means(t, guide)
    times, ratios, weights = _grouped(t, tally.passed[: edges - 1], expected)
    if tally.alive[-1] or not len(times):
        # At the horizon the hazard joins κ.
        times, ratios = np.append(times, t[-1]), np.append(ratios, kappa.log - max(guide[-1], -1e300))
        weights = np.append(weights, min(max(kappa.spread**-2, 1), 1e6))
    return guide + np.interp(t, times, _smoothed(ratios, weights))


def _log_share_below(process: Process, t: Floats) -> Floats:
    """ln Φ of the standardised gap, by a bound that is within 6%: the counts correct the rest."""
    free = moments(process, t)
    z = free.gap / np.sqrt(np.maximum(free.covariance[:, 0, 0], 1e-200))
    beyond = -(z**2) / 2 - np.log(math.sqrt(math.pi / 2) * (np.abs(z) + np.sqrt(z**2 + 8 / math.pi)))
    return np.where(z < 0, beyond, np.log1p(-np.exp(beyond)))


def _log_bin_means(t: Floats, log_values: Floats) -> Floats:
    """ln of a function's mean over each bin: that of an exponential, corrected for the bend."""
    values, widths = np.maximum(log_values, -1e100), np.diff(t)
    rise = np.maximum(np.abs(np.diff(values)), 1e-9)
    means = np.maximum(values[:-1], values[1:]) + np.log(-np.expm1(-rise) / rise)
    if len(widths) < 2:
        return means
    bend = np.gradient(np.diff(values) / widths, t[:-1] + widths / 2)
    return means - np.clip(bend * widths**2 / 12, -0.2, 0.2)


def _grouped(t: Floats, passed: np.ndarray, log_expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Join bins into groups of about equally many passages: their mean time, ln(seen/expected), and count."""
    total = int(passed.sum())
    count = min(total // _FEWEST, _GROUPS)
    if not count:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    group = np.minimum((np.cumsum(passed) - passed / 2) * count // total, count - 1)
    # A group starts at a bin that holds a passage, so that none is empty.
    filled = np.flatnonzero(passed)
    starts = np.append(0, filled[1:][np.diff(group[filled]) > 0])
    seen = np.add.reduceat(passed, starts).astype(float)
    times = np.add.reduceat(passed * (t[:-1] + t[1:]) / 2, starts) / seen
    return times, np.log(seen) - np.logaddexp.reduceat(log_expected, starts), seen


def _smoothed(values: Floats, weights: Floats) -> Floats:
    """A smoothing spline in tension, as stiff as Schwarz's criterion allows; weights are inverse variances."""
    count, root = len(values), np.sqrt(weights)
    slope = np.diff(np.eye(count), axis=0) / root
    bend = np.diff(slope, axis=0)
    roughness, modes = np.linalg.eigh(bend.T @ bend + (3 / count) ** 2 * slope.T @ slope)
    roughness[0] = 0
    mean = np.average(values, weights=weights)
    amplitudes = modes.T @ (root * (values - mean))
    kept = 1 / (1 + np.outer(np.geomspace(1e-2, 1e14, 49), np.abs(roughness)))
    score = (1 - kept) ** 2 @ amplitudes**2 + math.log(weights.sum() + 1) * kept.sum(axis=1)
    return mean + modes @ (kept[score.argmin()] * amplitudes) / root
