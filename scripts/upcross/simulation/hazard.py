"""A smooth hazard from noisy counts.

The rate of upcrossings has every peak and trough of the hazard, free of noise. So the counts need only
give the ratio of the two, which varies slowly. The distribution function at the edges of the bins stays
the raw count: smoothing shapes the density alone.
"""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments
from upcross.gaussian.threshold import log_n1
from upcross.numerics.arrays import Floats
from upcross.simulation.tail import Rate
from upcross.simulation.tally import Tally

_GROUPS = 64
_FEWEST = 50
# Stands in for the logarithm of a rate of 0, so that differences stay defined.
_NEVER = -1e100


def smooth_log_hazard(process: Process, tally: Tally, edges: int, kappa: Rate, ordered: bool) -> Floats:
    """ln S′ at the first `edges` edges; `ordered` says that the mean stays below the threshold."""
    t, passed = tally.t[:edges], tally.passed[: edges - 1]
    middles = (t[:-1] + t[1:]) / 2
    starts = _group_starts(passed, min(_FEWEST, tally.paths))
    seen = np.add.reduceat(passed, starts)
    times, weights = np.add.reduceat(passed * middles, starts) / seen, seen.astype(float)
    guides = _guides(process, t, times, ordered)
    with np.errstate(divide="ignore"):
        expected = np.log(tally.exposure[: edges - 1]) + _log_bin_means(t, guides)
    ratios = np.log(seen) - np.logaddexp.reduceat(expected, starts, axis=1)
    best = _likeliest(expected + _interpolated(middles, times, ratios), passed) if len(guides) > 1 else 0
    guide, ratio = guides[best], ratios[best]
    if tally.alive[-1]:
        # At the horizon the hazard joins κ.
        times, ratio = np.append(times, t[-1]), np.append(ratio, kappa.log - guide[-1])
        weights = np.append(weights, min(max(kappa.spread**-2, 1), 1e6))
    return np.where(guide > _NEVER / 1e10, guide + np.interp(t, times, _smoothed(ratio, weights)), -np.inf)


def _guides(process: Process, t: Floats, times: Floats, ordered: bool) -> Floats:
    """The log rate of upcrossings of the paths below the threshold, then the same with its ripples fading.

    Survivors forget their start sooner than free paths do, so the hazard rings for less long than n1.
    """
    t = np.append(t, np.inf)
    guide = log_n1(process, t)
    if not ordered:
        guide[1:] -= _log_share_below(process, t[1:])
    transient = np.maximum(guide[:-1] - guide[-1], _NEVER)
    fading = np.geomspace(2 * t[-2], times[len(times) // 4], 12) if len(times) >= 4 else np.zeros(0)
    return guide[-1] + transient / (1 + np.outer(1 / np.append(np.inf, fading), t[:-1]) ** 2)


def _interpolated(t: Floats, times: Floats, rows: Floats) -> Floats:
    return np.array([np.interp(t, times, row) for row in rows])


def _likeliest(log_expected: Floats, passed: np.ndarray) -> int:
    """The row that explains the counts best; the first unless another is clearly better."""
    likelihood = log_expected[:, passed > 0] @ passed[passed > 0]
    likelihood -= passed.sum() * np.logaddexp.reduce(log_expected, axis=1)
    likelihood[0] += math.log(passed.sum()) / 2
    return int(likelihood.argmax())


def _log_share_below(process: Process, t: Floats) -> Floats:
    """ln Φ of the standardised gap, by a bound that is within 6%: the counts correct the rest."""
    free = moments(process, t)
    z = free.gap / np.sqrt(np.maximum(free.covariance[:, 0, 0], 1e-200))
    beyond = -(z**2) / 2 - np.log(math.sqrt(math.pi / 2) * (np.abs(z) + np.sqrt(z**2 + 8 / math.pi)))
    return np.where(z < 0, beyond, np.log1p(-np.exp(beyond)))


def _log_bin_means(t: Floats, rows: Floats) -> Floats:
    """ln of each function's mean over each bin: that of an exponential, corrected for the bend."""
    widths, rise = np.diff(t), np.maximum(np.abs(np.diff(rows)), 1e-9)
    means = np.maximum(rows[:, :-1], rows[:, 1:]) + np.log(-np.expm1(-rise) / rise)
    if len(widths) < 2:
        return means
    bend = np.gradient(np.diff(rows) / widths, t[:-1] + widths / 2, axis=1)
    return means - np.clip(bend * widths**2 / 12, -0.2, 0.2)


def _group_starts(passed: np.ndarray, fewest: int) -> np.ndarray:
    """The first bins of groups that hold about equally many passages; none if there are too few."""
    total = int(passed.sum())
    count = min(total // fewest, _GROUPS)
    if not count:
        return np.zeros(0, int)
    # A group starts at a bin that holds a passage, so that none is empty.
    filled = np.flatnonzero(passed)
    group = (np.cumsum(passed) - passed / 2)[filled] * count // total
    return np.append(0, filled[1:][np.diff(group) > 0])


def _smoothed(values: Floats, weights: Floats) -> Floats:
    """A smoothing spline in tension, as stiff as Schwarz's criterion allows; weights are 1/variance."""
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
