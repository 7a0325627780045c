"""Where and when first crossings matter, estimated from the free process before anything is solved."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments, step
from upcross.gaussian.scales import period
from upcross.gaussian.threshold import OnThreshold, on_threshold, speed_range
from upcross.numerics.arrays import Floats

LOG_RANGE = 16.0
"""Crossings are significant down to exp(−LOG_RANGE) of those around them."""
_MAX_SCAN = 3000


class CrossingScan(NamedTuple):
    """First crossings on a table of times and velocities, or an upper bound on them."""

    t: Floats
    gap: Floats
    mean: Floats
    root: Floats
    """This and `mean` are those of `OnThreshold`."""
    v: Floats
    log_weight: Floats
    """Their logarithm, 0 for the most important and −LOG_RANGE for those that are just significant."""
    width: Floats
    """The time over which they change."""


def scan_times(process: Process) -> tuple[Floats, bool]:
    """Times that show every peak of n1, and whether they end early because every path has crossed."""
    amplitude = max(abs(process.level), float(np.abs(process.start[0])) / process.sigma, 1)
    settled = process.tau_slow * (14 + 2 * math.log(amplitude))
    earliest = (1e-7 if process.has_random_start else 1e-20) / process.fastest_rate
    t = np.geomspace(earliest, settled, round(5 * math.log(settled / earliest)))
    if (cycle := period(process)) < math.inf:
        t = np.union1d(t[(t < cycle / 4) | (t > 8.1 * cycle)], cycle * np.arange(5, 129) / 16)
    for _ in range(12):
        t, distance, all_cross = _until_all_cross(process, t)
        nearest = np.maximum(np.minimum(distance[1:], distance[:-1]), 0)
        coarse = (np.abs(np.diff(distance)) > 1) & (nearest**2 < nearest.min() ** 2 + 4 * LOG_RANGE)
        if not coarse.any() or len(t) + 3 * coarse.sum() > _MAX_SCAN:
            break
        t = np.union1d(t, t[:-1][coarse, None] + np.diff(t)[coarse, None] * np.arange(1, 4) / 4)
    return t, all_cross


def window_times(process: Process, rate: RateTable) -> tuple[Floats, bool]:
    """As `scan_times`, on a window."""
    t, _, all_cross = _until_all_cross(process, rate.grid[:0:-2][::-1])
    return t, all_cross


def _until_all_cross(process: Process, t: Floats) -> tuple[Floats, Floats, bool]:
    """The times until every path is outside, the distances to a threshold, and whether that comes."""
    sides = (moments(process, t, side) for side in process.sides)
    distance = np.min([free.gap / np.sqrt(free.covariance[:, 0, 0]) for free in sides], axis=0)
    last = int(np.argmax(np.append(distance, -np.inf) < -8)) + 1
    return t[:last], distance[:last], last <= len(t)


def log_weights(process: Process, t: Floats, log_n1: Floats) -> Floats:
    """The logarithm of the crossings around each time, over the most within a period and before the end."""
    cycle = period(process)
    mass = log_n1 + np.log(np.minimum(t, min(cycle, process.tau_slow)))
    if cycle == math.inf:
        # A late plateau is significant however far below an early peak it lies.
        return mass - np.maximum.accumulate(mass[::-1])[::-1]
    stop = np.maximum(np.searchsorted(t, t + cycle), np.arange(len(t)) + 1)
    around = (t >= t[:, None] - cycle) & (np.arange(len(t)) < stop[:, None])
    return mass - np.where(around, mass, -np.inf).max(axis=1)


def window_log_weights(process: Process, t: Floats, log_n1: Floats) -> Floats:
    """As `log_weights`, over the most so far, since every probability on a window is to be accurate."""
    cycle = period(process)
    mass = log_n1 + np.log(np.minimum(t, min(cycle, process.time_scale)))
    ahead = np.minimum(np.searchsorted(t, t + np.minimum(t / 2, cycle / 4)), len(t) - 1)
    least = max(min(mass.max(), 0) - LOG_RANGE, math.log(max(process.start_outside.sum(), 1e-300)))
    return mass - np.clip(np.maximum.accumulate(mass)[ahead], min(least, mass.max()), None)


def scan_crossings(process: Process, side: int, t: Floats, gaps: Floats, log_weight: Floats) -> CrossingScan:
    law = on_threshold(process, t, side)
    low, high = (one[:, None] for one in speed_range(law))
    v = low + (high - low) * (np.arange(28) + 0.5) / 28

    def log_flux(law: OnThreshold) -> Floats:
        spread = law.root[:, 1, 1:2]
        return law.log_density[:, None] + np.log(v / spread) - ((v - law.mean[:, 1:2]) / spread) ** 2 / 2

    shift = np.minimum(gaps, min(period(process), process.time_scale) / 16) / 8
    centre = np.minimum(t, process.last_time - shift) if process.forcing else t
    now, before, after = (log_flux(on_threshold(process, centre + s * shift, side)) for s in (0, -1, 1))
    width = shift[:, None] / np.sqrt(np.maximum(2 * now - before - after, 1e-12))
    log_weight = (
        log_weight[:, None] + now - now.max(axis=1, keepdims=True) + _log_not_crossed(process, side, t, v)
    )
    return CrossingScan(t, moments(process, t, side).gap, law.mean, law.root, v, log_weight, width)


def _log_not_crossed(process: Process, side: int, t: Floats, v: Floats) -> Floats:
    """Bound the chance that a crossing is the first by that of having been below in the previous period.

    With little damping this rules out all but slow crossings, and spares the grids the sharp returns of
    fast ones.
    """
    if (cycle := period(process)) == math.inf:
        return np.zeros_like(v)
    lags = cycle * np.array([0.7, 0.78, 0.85, 0.9, 0.95])
    now, then = moments(process, t, side), moments(process, np.maximum(t[:, None] - lags, 0), side)
    cross_covariance = np.einsum(
        "sij,tsj->tis", step(process, lags).propagator[:, :2], then.covariance[..., 0]
    )
    gain = np.linalg.solve(now.covariance[:, :2, :2], cross_covariance)
    variance = then.covariance[..., 0, 0] - (gain * cross_covariance).sum(axis=1)
    gap = np.where(lags < t[:, None], then.gap - gain[:, 0] * now.gap[:, None], np.inf)
    gap = gap[..., None] - gain[:, 1, :, None] * (v - now.mean[:, 1:2])[:, None]
    return log_ndtr((gap / np.sqrt(np.maximum(variance, 1e-200))[..., None]).min(axis=1))
