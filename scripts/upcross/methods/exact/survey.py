"""What the grids must resolve, read off the free process before anything is solved.

These are first guesses. They must not miss a narrow peak altogether; refinement does the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments, step
from upcross.gaussian.scales import period
from upcross.gaussian.threshold import OnThreshold, on_threshold
from upcross.methods.exact.grids import Clock, Spacing, fitting
from upcross.numerics.arrays import Floats

# Crossings count down to exp(−DEPTH) of those around them.
DEPTH = 16.0
_TIME_GROWTH, _TIME_STEP, _RESOLVED = 0.16, 0.25, 1.2
_VELOCITY_GROWTH, _VELOCITY_STEP = 0.7, 1.2
_SMALLER_GROWTHS = 0.7 ** np.arange(12)
# A lag that does not repeat costs this many that do.
FRESH_LAG = 20
_MAX_SCAN = 3000


class Survey(NamedTuple):
    clock: Clock
    soonest: float
    horizon: float
    """The solution is expected to settle or run out between these two times."""
    runs_out: bool
    """Whether every path has crossed by the horizon, so that the grids need not suit the stationary state."""
    velocities: Spacing
    slow: float
    """The velocity of the slowest crossings that are typical of their time."""
    lowest: float
    """Nothing crosses more slowly; 0 unless every path crosses at full speed."""
    highest: float
    hidden_mean: Floats
    """Of the coordinates past the velocity: the mean at v = 0, and in a second row its slope in v."""
    hidden_root: Floats


class _Crossings(NamedTuple):
    """First crossings on a table of times and velocities, or an upper bound on them."""

    t: Floats
    law: OnThreshold
    v: Floats
    depth: Floats
    """Their logarithm, 0 for the most important and −DEPTH for those that just count."""
    width: Floats
    """The time over which they change."""

    def needed_steps(self) -> Floats:
        # The share of repeats changes on the scale of the time elapsed, even where the density does not.
        return np.minimum(_RESOLVED * (self.width * _slack(self.depth)).min(axis=1), _TIME_GROWTH * self.t)

    def needed_velocity_steps(self) -> Floats:
        return _VELOCITY_STEP * self.law.root[:, 1, 1] * _slack(2 * self.depth.max(axis=1)) * 1.5

    def typical_velocities(self) -> Floats:
        mean, spread = self.law.mean[:, 1], self.law.root[:, 1, 1]
        return np.maximum(mean, 0) + spread


def survey(process: Process) -> Survey:
    t, ended = _scan(process)
    law = on_threshold(process, t)
    depth = _depths(process, t, law.log_n1)
    counts = depth > -DEPTH
    crossings = _crossings(process, t[counts], np.gradient(t)[counts], depth[counts])
    counted = crossings.depth > -DEPTH
    margin = crossings.v[:, 1:2] - crossings.v[:, :1]
    highest = float((crossings.v + margin)[counted].max())
    lowest = max(float((crossings.v - 2 * margin)[counted].min()), 0.0)
    longest_step, velocity_step = _steps_for_returns(process, highest)
    typical = crossings.typical_velocities()
    velocities = min(
        (
            fitting(typical, crossings.needed_velocity_steps(), _VELOCITY_GROWTH * share, velocity_step)
            for share in _SMALLER_GROWTHS
        ),
        key=lambda spacing: spacing.points(max(lowest, typical.min() / 100), highest),
    )
    horizon = t[-1] if ended else t[-1] * 2
    first = _first_time(t, law, depth)
    soonest = min(first + _shortest_run(process), horizon)
    clock = _clock(crossings, first, min(2 * soonest, horizon), longest_step)
    slow = float((typical * np.exp(np.minimum(-crossings.depth.max(axis=1), DEPTH) / 2.5)).min())
    return Survey(
        clock,
        soonest,
        horizon,
        ended,
        velocities,
        min(slow, highest / 4),
        lowest,
        highest,
        *_hidden(crossings),
    )


def _shortest_run(process: Process) -> float:
    """The transient has to die, unless the paths are gone before it does."""
    if period(process) < process.tau_slow:
        return min(6 * process.tau_slow, 3 * math.exp(min(-process.log_n0, 700)))
    return 6 * process.tau_slow / (1 + min(process.level - 1, 0) ** 2 / 2)


def _slack(depth: Floats) -> Floats:
    """A trapezoidal rule errs by exp(−c/step²), so what is less important may be sampled more coarsely."""
    return 1 / np.sqrt(np.maximum(1 + depth / DEPTH, 1e-12))


def _scan(process: Process) -> tuple[Floats, bool]:
    """Times that show every peak of n1, and whether they end early because every path has crossed."""
    reach = max(abs(process.level), float(np.abs(process.start[0])) / process.sigma, 1)
    settled = process.tau_slow * (14 + 2 * math.log(reach))
    earliest = 1e-20 / process.fastest_rate
    t = np.geomspace(earliest, settled, round(5 * math.log(settled / earliest)))
    if (cycle := period(process)) < math.inf:
        t = np.union1d(t[(t < cycle / 4) | (t > 8.1 * cycle)], cycle * np.arange(5, 129) / 16)
    for _ in range(12):
        free = moments(process, t)
        distance = free.gap / np.sqrt(free.covariance[:, 0, 0])
        if ended := bool((distance < -8).any()):
            last = int(np.argmax(distance < -8)) + 1
            t, distance = t[:last], distance[:last]
        nearest = np.maximum(np.minimum(distance[1:], distance[:-1]), 0)
        coarse = (np.abs(np.diff(distance)) > 1) & (nearest**2 < nearest.min() ** 2 + 4 * DEPTH)
        if not coarse.any() or len(t) + 3 * coarse.sum() > _MAX_SCAN:
            break
        t = np.union1d(t, t[:-1][coarse, None] + np.diff(t)[coarse, None] * np.arange(1, 4) / 4)
    return t, ended


def _depths(process: Process, t: Floats, log_n1: Floats) -> Floats:
    """The logarithm of the crossings around each time, over the most within a period and before the end."""
    cycle = period(process)
    mass = log_n1 + np.log(np.minimum(t, min(cycle, process.tau_slow)))
    if cycle == math.inf:
        # A late plateau counts however far below an early peak it lies.
        return mass - np.maximum.accumulate(mass[::-1])[::-1]
    reach = np.maximum(np.searchsorted(t, t + cycle), np.arange(len(t)) + 1)
    around = (t >= t[:, None] - cycle) & (np.arange(len(t)) < reach[:, None])
    return mass - np.where(around, mass, -np.inf).max(axis=1)


def _first_time(t: Floats, law: OnThreshold, depth: Floats) -> float:
    """The last time at which nothing has happened: crossings are too fast to be repeats, or beyond floats."""
    before = slice(0, int(np.argmax(depth > -2 * DEPTH)))
    quiet = (depth[before] < -700) | (law.mean[before, 1] > 5 * law.root[before, 1, 1])
    return float(t[before][quiet].max(initial=t[0]))


def _crossings(process: Process, t: Floats, gaps: Floats, depth: Floats) -> _Crossings:
    law = on_threshold(process, t)
    mean, spread = law.mean[:, 1:2], law.root[:, 1, 1:2]
    low = np.maximum(mean - 7 * spread, 0)
    high = np.maximum(mean, 0) + 7 * spread / np.maximum(-mean / spread / 3, 1)
    v = low + (high - low) * (np.arange(28) + 0.5) / 28

    def log_flux(law: OnThreshold) -> Floats:
        spread = law.root[:, 1, 1:2]
        return law.log_density[:, None] + np.log(v / spread) - ((v - law.mean[:, 1:2]) / spread) ** 2 / 2

    shift = np.minimum(gaps, min(period(process), process.tau_slow) / 16) / 8
    now, before, after = log_flux(law), *(log_flux(on_threshold(process, t + s)) for s in (-shift, shift))
    width = shift[:, None] / np.sqrt(np.maximum(2 * now - before - after, 1e-12))
    depth = depth[:, None] + now - now.max(axis=1, keepdims=True) + _log_not_crossed(process, t, v)
    return _Crossings(t, law, v, depth, width)


def _log_not_crossed(process: Process, t: Floats, v: Floats) -> Floats:
    """Bound the chance that a crossing is the first by that of having been below on the previous swing.

    With little damping this rules out all but slow crossings, and spares the grids the sharp returns of
    fast ones.
    """
    if (cycle := period(process)) == math.inf:
        return np.zeros_like(v)
    lags = cycle * np.array([0.7, 0.78, 0.85, 0.9, 0.95])
    now, then = moments(process, t), moments(process, np.maximum(t[:, None] - lags, 0))
    link = np.einsum("sij,tsj->tis", step(process, lags).propagator[:, :2], then.covariance[..., 0])
    gain = np.linalg.solve(now.covariance[:, :2, :2], link)
    variance = then.covariance[..., 0, 0] - (gain * link).sum(axis=1)
    gap = then.gap - gain[:, 0] * now.gap[:, None]
    gap = gap[..., None] - gain[:, 1, :, None] * (v - now.mean[:, 1:2])[:, None]
    return log_ndtr((gap / np.sqrt(np.maximum(variance, 1e-200))[..., None]).min(axis=1))


def _steps_for_returns(process: Process, highest: float) -> tuple[float, float]:
    """The longest steps in time and velocity that follow a path from one crossing to the next."""
    longest = _TIME_STEP * process.tau_slow / (1 + min(process.level, 0) ** 2 / 4)
    velocity_step = _VELOCITY_STEP * process.frequency
    if (cycle := period(process)) == math.inf:
        return longest, velocity_step
    speed = highest / 2
    swing = step(process, cycle).covariance
    push = process.frequency**2 * max(abs(process.level), 1)
    fall = process.level * (1 - math.exp(-cycle / process.tau_slow))
    if fall**2 < 2 * DEPTH * swing[0, 0]:
        longest = min(longest, _RESOLVED / math.sqrt(speed**2 / swing[0, 0] + push / math.sqrt(swing[0, 0])))
    return min(longest, cycle / 14), min(velocity_step, _VELOCITY_STEP * math.sqrt(swing[1, 1]))


def _clock(crossings: _Crossings, first: float, likely_end: float, longest: float) -> Clock:
    """The cheapest clock that takes the steps needed."""
    needed = crossings.needed_steps()
    clocks = [
        Clock(fitting(crossings.t - origin, needed, _TIME_GROWTH * share, longest), origin, first)
        for share in _SMALLER_GROWTHS[:6]
        for origin in (0.0, 0.6 * first, 0.9 * first)
    ]
    clocks.append(Clock.even(Spacing(_TIME_GROWTH, float(needed.min(initial=longest))), first))

    def cost(clock: Clock) -> float:
        count = clock.points(likely_end)
        return count * (count / 2 + FRESH_LAG * min(clock.growing, count / 2))

    return min(clocks, key=cost)


def _hidden(crossings: _Crossings) -> tuple[Floats, Floats]:
    """One Gaussian law of the hidden coordinates given v, fitted to all the crossings that count."""
    law, v = crossings.law, crossings.v
    weights = np.exp((crossings.depth - crossings.depth.max()) / 2)
    weights /= weights.sum()
    scores = (v - law.mean[:, 1:2]) / law.root[:, 1, 1:2]
    means = (law.mean[:, None, 2:] + scores[..., None] * law.root[:, None, 2:, 1]).reshape(v.size, -1)
    flat = weights.ravel()
    centre, mean = flat @ v.ravel(), flat @ means
    offset = v.ravel() - centre
    slope = (flat * offset) @ (means - mean) / (flat @ offset**2)
    misfit, root = means - mean - offset[:, None] * slope, law.root[:, 2:, 2:]
    covariance = (misfit.T * flat) @ misfit
    covariance += np.einsum("t,tik,tjk->ij", weights.sum(axis=1), root, root)
    return np.stack([mean - centre * slope, slope]), np.linalg.cholesky(covariance)
