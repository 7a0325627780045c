"""A smooth hazard from noisy counts.

The rate of upcrossings has every peak and trough of the hazard, free of noise. So the counts need only
give the ratio of the two, which varies slowly. The distribution function at the edges of the bins stays
the raw count: smoothing shapes the density alone.
"""

import math
from collections.abc import Callable

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.simulation.tail_rate import TailRate
from upcross.simulation.tally import Tally

LogRate = Callable[[Floats], Floats]
"""ln of the upcrossing rate of the paths below the threshold, at times from 0 to infinity."""

_MAX_GROUPS, _MAX_SHARE_GROUPS, _MAX_RATE_GROUPS = 64, 200, 256
_MIN_GROUP_SIZE, _LEAST_COUNT = 50, 20
# Stands in for the logarithm of a rate of 0, so that differences stay defined.
_LOG_ZERO = -1e100


def smooth_log_hazard(tally: Tally, edges: int, kappa: TailRate, log_rate: LogRate) -> Floats:
    """ln S′ at the first `edges` edges."""
    t, passed = tally.t[:edges], tally.passed[: edges - 1]
    middles = (t[:-1] + t[1:]) / 2
    starts = _group_starts(passed, min(_MIN_GROUP_SIZE, tally.paths))
    observed = np.add.reduceat(passed, starts)
    times, weights = np.add.reduceat(passed * middles, starts) / observed, observed.astype(float)
    has_tail = not math.isnan(kappa.log_kappa)
    shapes = _candidate_shapes(log_rate, t, times) if has_tail else np.maximum(log_rate(t), _LOG_ZERO)[None]
    with np.errstate(divide="ignore"):
        expected = np.log(tally.exposure[: edges - 1]) + _log_bin_means(t, shapes)
    ratios = np.log(observed) - np.logaddexp.reduceat(expected, starts, axis=1)
    best = 0
    if len(shapes) > 1:
        best = _likeliest(expected + [np.interp(middles, times, row) for row in ratios], passed)
    shape, ratio = shapes[best], ratios[best]
    if not (has_tail or len(times)):
        # Too few paths passed for a group, so the ratio is their whole number, or half a path.
        return shape + math.log(max(passed.sum(), 0.5)) - np.logaddexp.reduce(expected[0])
    if tally.alive[-1] and has_tail:
        # At the horizon the hazard joins κ.
        times, ratio = np.append(times, t[-1]), np.append(ratio, kappa.log_kappa - shape[-1])
        weights = np.append(weights, min(max(kappa.sd**-2, 1), 1e6))
    return np.where(shape > _LOG_ZERO / 1e10, shape + np.interp(t, times, _smoothed(ratio, weights)), -np.inf)


def counted_log_rate(t: Floats, counts: np.ndarray, exposure: Floats, log_late_rate: float) -> LogRate:
    """The shape of the hazard from the counts alone, where no rate of upcrossings is known."""
    if not counts.sum() >= _LEAST_COUNT:
        level = np.fmin(math.log(max(counts.sum(), 0.5) / exposure.sum()), log_late_rate)
        return lambda times: np.full(len(times), level)
    first = int(np.flatnonzero(counts)[0])
    counts, exposure, edges = counts[first:], exposure[first:], t[first:]
    starts, middles = _rate_group_starts(counts, np.diff(edges)), (edges[:-1] + edges[1:]) / 2
    found, exposed, moment = np.add.reduceat([counts, exposure, exposure * middles], starts, axis=1)
    # One stiffness cannot suit peaks and troughs alike, so no group may move much further than its noise.
    raw, noise = np.log(found / exposed), 1 / np.sqrt(np.maximum(found, _LEAST_COUNT))
    values = np.clip(_smoothed(raw, noise**-2), raw - 1.5 * noise, raw + 1.5 * noise)

    def log_rate(times: Floats) -> Floats:
        shape = np.where(times < t[first], -np.inf, np.interp(times, moment / exposed, values))
        return np.where(times < np.inf, shape, log_late_rate)

    return log_rate


def _rate_group_starts(counts: np.ndarray, widths: Floats) -> np.ndarray:
    """Groups of equal counts would span the troughs, and groups of equal width would blur the peaks."""
    before, progress = (np.cumsum(one) - one for one in (counts, np.sqrt(counts * widths)))
    starts = np.unique(np.floor(progress / progress.max(initial=1e-300) * _MAX_RATE_GROUPS), True)[1]
    starts = starts[before[starts] <= max(counts.sum() - _LEAST_COUNT, 0)]
    starts = starts[np.unique(before[starts] // _LEAST_COUNT, True)[1]]
    # At first the rate rises by orders of magnitude, so there each group triples the count.
    onset = np.flatnonzero((before > 0) & (before < _LEAST_COUNT) & (counts > 0))
    starts = np.union1d(starts, onset[np.unique(np.floor(np.log(before[onset]) / math.log(3)), True)[1]])
    return starts[np.add.reduceat(counts, starts) > 0]


def smooth_shares(edges: Floats, started: np.ndarray, first: np.ndarray) -> Floats:
    """At each edge, the share of first crossings, from counts at all edges but the first."""
    if not len(starts := _group_starts(first, _MIN_GROUP_SIZE, _MAX_SHARE_GROUPS)):
        return np.full_like(edges, (first.sum() + 0.5) / (started.sum() + 1))
    paths, hits, moment = np.add.reduceat([started, first, first * edges[1:]], starts, axis=1)
    log_shares = _smoothed(np.log(hits / paths), hits / (1.05 - hits / paths))
    return np.exp(np.minimum(np.interp(edges, moment / hits, log_shares), 0))


def _candidate_shapes(log_rate: LogRate, t: Floats, times: Floats) -> Floats:
    """Candidate shapes of ln S′: `log_rate`, then the same with its transient damped ever sooner.

    Survivors forget their start sooner than free paths do, so the hazard rings for less long than n1.
    """
    shape = log_rate(np.append(t, np.inf))
    transient = np.maximum(shape[:-1] - shape[-1], _LOG_ZERO)
    damping_times = np.geomspace(2 * t[-1], times[len(times) // 4], 12) if len(times) >= 4 else np.zeros(0)
    return shape[-1] + transient / (1 + np.outer(1 / np.append(np.inf, damping_times), t) ** 2)


def _likeliest(log_expected: Floats, passed: np.ndarray) -> int:
    """The row that explains the counts best; the first unless another is clearly better."""
    likelihood = log_expected[:, passed > 0] @ passed[passed > 0]
    likelihood -= passed.sum() * np.logaddexp.reduce(log_expected, axis=1)
    likelihood[0] += math.log(passed.sum()) / 2
    return int(likelihood.argmax())


def _log_bin_means(t: Floats, rows: Floats) -> Floats:
    """ln of each function's mean over each bin: that of an exponential, corrected for curvature."""
    widths, rise = np.diff(t), np.maximum(np.abs(np.diff(rows)), 1e-9)
    means = np.maximum(rows[:, :-1], rows[:, 1:]) + np.log(-np.expm1(-rise) / rise)
    if len(widths) < 2:
        return means
    curvature = np.gradient(np.diff(rows) / widths, t[:-1] + widths / 2, axis=1)
    return means - np.clip(curvature * widths**2 / 12, -0.2, 0.2)


def _group_starts(passed: np.ndarray, min_size: int, most: int = _MAX_GROUPS) -> np.ndarray:
    """The first bins of groups that hold about equally many passages; none if there are too few."""
    total = int(passed.sum())
    count = min(total // min_size, most)
    if not count:
        return np.zeros(0, int)
    # A group starts at a bin that holds a passage, so that none is empty.
    filled = np.flatnonzero(passed)
    group = (np.cumsum(passed) - passed / 2)[filled] * count // total
    return np.append(0, filled[1:][np.diff(group) > 0])


def _smoothed(values: Floats, weights: Floats) -> Floats:
    """A smoothing spline in tension, as stiff as Schwarz's criterion allows; weights are 1/variance.

    SciPy's smoothing splines have no tension, and choose their stiffness by cross-validation.
    """
    count, root = len(values), np.sqrt(weights)
    slope = np.diff(np.eye(count), axis=0) / root
    curvature = np.diff(slope, axis=0)
    roughness, modes = np.linalg.eigh(curvature.T @ curvature + (3 / count) ** 2 * slope.T @ slope)
    roughness[0] = 0
    mean = np.average(values, weights=weights)
    amplitudes = modes.T @ (root * (values - mean))
    kept = 1 / (1 + np.outer(np.geomspace(1e-2, 1e14, 49), np.abs(roughness)))
    score = (1 - kept) ** 2 @ amplitudes**2 + math.log(weights.sum() + 1) * kept.sum(axis=1)
    return mean + modes @ (kept[score.argmin()] * amplitudes) / root
