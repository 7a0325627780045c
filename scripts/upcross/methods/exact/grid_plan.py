"""What the grids must resolve, estimated from the free process before anything is solved.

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
from upcross.methods.exact.grids import Spacing, TimeGrid, coarsest_spacing
from upcross.numerics.arrays import Floats

# Crossings are significant down to exp(−_LOG_RANGE) of those around them.
_LOG_RANGE = 16.0
_TIME_GROWTH, _TIME_STEP, _STEP_PER_WIDTH = 0.16, 0.25, 1.2
_VELOCITY_GROWTH, _VELOCITY_STEP = 0.7, 1.2
_SMALLER_GROWTHS = 0.7 ** np.arange(12)
# A lag whose kernel must be computed anew costs as much as this many whose kernel is tabulated.
NEW_LAG_COST = 20
_MAX_SCAN = 3000


class GridPlan(NamedTuple):
    grid: TimeGrid
    earliest_end: float
    horizon: float
    """The solution is expected to reach its tail, or exhaust its mass, between these two times."""
    all_cross: bool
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


class _CrossingScan(NamedTuple):
    """First crossings on a table of times and velocities, or an upper bound on them."""

    t: Floats
    law: OnThreshold
    v: Floats
    log_weight: Floats
    """Their logarithm, 0 for the most important and −_LOG_RANGE for those that are just significant."""
    width: Floats
    """The time over which they change."""

    def needed_steps(self) -> Floats:
        # The share of repeats changes on the scale of the time elapsed, even where the density does not.
        return np.minimum(
            _STEP_PER_WIDTH * (self.width * _step_allowance(self.log_weight)).min(axis=1),
            _TIME_GROWTH * self.t,
        )

    def needed_velocity_steps(self) -> Floats:
        return (
            _VELOCITY_STEP * self.law.root[:, 1, 1] * _step_allowance(2 * self.log_weight.max(axis=1)) * 1.5
        )

    def typical_velocities(self) -> Floats:
        mean, spread = self.law.mean[:, 1], self.law.root[:, 1, 1]
        return np.maximum(mean, 0) + spread


def plan_grids(process: Process) -> GridPlan:
    t, all_cross = _scan_times(process)
    law = on_threshold(process, t)
    log_weight = _log_weights(process, t, law.log_n1)
    is_significant = log_weight > -_LOG_RANGE
    crossings = _scan_crossings(
        process, t[is_significant], np.gradient(t)[is_significant], log_weight[is_significant]
    )
    kept = crossings.log_weight > -_LOG_RANGE
    margin = crossings.v[:, 1:2] - crossings.v[:, :1]
    highest = float((crossings.v + margin)[kept].max())
    lowest = max(float((crossings.v - 2 * margin)[kept].min()), 0.0)
    longest_step, velocity_step = _steps_for_returns(process, highest)
    typical = crossings.typical_velocities()
    velocities = min(
        (
            coarsest_spacing(
                typical, crossings.needed_velocity_steps(), _VELOCITY_GROWTH * share, velocity_step
            )
            for share in _SMALLER_GROWTHS
        ),
        key=lambda spacing: spacing.points(max(lowest, typical.min() / 100), highest),
    )
    horizon = t[-1] if all_cross else t[-1] * 2
    first = _first_time(t, law, log_weight)
    earliest_end = min(first + _transient_duration(process), horizon)
    grid = _time_grid(crossings, first, min(2 * earliest_end, horizon), longest_step)
    slow = float((typical * np.exp(np.minimum(-crossings.log_weight.max(axis=1), _LOG_RANGE) / 2.5)).min())
    slow, hidden = min(slow, highest / 4), _hidden_law(crossings)
    return GridPlan(grid, earliest_end, horizon, all_cross, velocities, slow, lowest, highest, *hidden)


def _transient_duration(process: Process) -> float:
    """The transient has to decay, unless all paths have crossed before it does."""
    if period(process) < process.tau_slow:
        return min(6 * process.tau_slow, 3 * math.exp(min(-process.log_n0, 700)))
    return 6 * process.tau_slow / (1 + min(process.level - 1, 0) ** 2 / 2)


def _step_allowance(log_weight: Floats) -> Floats:
    """A trapezoidal rule errs by exp(−c/step²), so what is less important may be sampled more coarsely."""
    return 1 / np.sqrt(np.maximum(1 + log_weight / _LOG_RANGE, 1e-12))


def _scan_times(process: Process) -> tuple[Floats, bool]:
    """Times that show every peak of n1, and whether they end early because every path has crossed."""
    amplitude = max(abs(process.level), float(np.abs(process.start[0])) / process.sigma, 1)
    settled = process.tau_slow * (14 + 2 * math.log(amplitude))
    earliest = 1e-20 / process.fastest_rate
    t = np.geomspace(earliest, settled, round(5 * math.log(settled / earliest)))
    if (cycle := period(process)) < math.inf:
        t = np.union1d(t[(t < cycle / 4) | (t > 8.1 * cycle)], cycle * np.arange(5, 129) / 16)
    for _ in range(12):
        free = moments(process, t)
        distance = free.gap / np.sqrt(free.covariance[:, 0, 0])
        if all_cross := bool((distance < -8).any()):
            last = int(np.argmax(distance < -8)) + 1
            t, distance = t[:last], distance[:last]
        nearest = np.maximum(np.minimum(distance[1:], distance[:-1]), 0)
        coarse = (np.abs(np.diff(distance)) > 1) & (nearest**2 < nearest.min() ** 2 + 4 * _LOG_RANGE)
        if not coarse.any() or len(t) + 3 * coarse.sum() > _MAX_SCAN:
            break
        t = np.union1d(t, t[:-1][coarse, None] + np.diff(t)[coarse, None] * np.arange(1, 4) / 4)
    return t, all_cross


def _log_weights(process: Process, t: Floats, log_n1: Floats) -> Floats:
    """The logarithm of the crossings around each time, over the most within a period and before the end."""
    cycle = period(process)
    mass = log_n1 + np.log(np.minimum(t, min(cycle, process.tau_slow)))
    if cycle == math.inf:
        # A late plateau is significant however far below an early peak it lies.
        return mass - np.maximum.accumulate(mass[::-1])[::-1]
    stop = np.maximum(np.searchsorted(t, t + cycle), np.arange(len(t)) + 1)
    around = (t >= t[:, None] - cycle) & (np.arange(len(t)) < stop[:, None])
    return mass - np.where(around, mass, -np.inf).max(axis=1)


def _first_time(t: Floats, law: OnThreshold, log_weight: Floats) -> float:
    """The last time before repeats matter: crossings are too fast to be repeats, or too rare for floats."""
    before = slice(0, int(np.argmax(log_weight > -2 * _LOG_RANGE)))
    quiet = (log_weight[before] < -700) | (law.mean[before, 1] > 5 * law.root[before, 1, 1])
    return float(t[before][quiet].max(initial=t[0]))


def _scan_crossings(process: Process, t: Floats, gaps: Floats, log_weight: Floats) -> _CrossingScan:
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
    log_weight = log_weight[:, None] + now - now.max(axis=1, keepdims=True) + _log_not_crossed(process, t, v)
    return _CrossingScan(t, law, v, log_weight, width)


def _log_not_crossed(process: Process, t: Floats, v: Floats) -> Floats:
    """Bound the chance that a crossing is the first by that of having been below in the previous period.

    With little damping this rules out all but slow crossings, and spares the grids the sharp returns of
    fast ones.
    """
    if (cycle := period(process)) == math.inf:
        return np.zeros_like(v)
    lags = cycle * np.array([0.7, 0.78, 0.85, 0.9, 0.95])
    now, then = moments(process, t), moments(process, np.maximum(t[:, None] - lags, 0))
    cross_covariance = np.einsum(
        "sij,tsj->tis", step(process, lags).propagator[:, :2], then.covariance[..., 0]
    )
    gain = np.linalg.solve(now.covariance[:, :2, :2], cross_covariance)
    variance = then.covariance[..., 0, 0] - (gain * cross_covariance).sum(axis=1)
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
    per_period = step(process, cycle).covariance
    acceleration = process.frequency**2 * max(abs(process.level), 1)
    decay = process.level * (1 - math.exp(-cycle / process.tau_slow))
    if decay**2 < 2 * _LOG_RANGE * per_period[0, 0]:
        longest = min(
            longest,
            _STEP_PER_WIDTH
            / math.sqrt(speed**2 / per_period[0, 0] + acceleration / math.sqrt(per_period[0, 0])),
        )
    return min(longest, cycle / 14), min(velocity_step, _VELOCITY_STEP * math.sqrt(per_period[1, 1]))


def _time_grid(crossings: _CrossingScan, first: float, likely_end: float, longest: float) -> TimeGrid:
    """The cheapest time grid that takes the steps needed."""
    needed = crossings.needed_steps()
    candidates = [
        TimeGrid(coarsest_spacing(crossings.t - origin, needed, _TIME_GROWTH * share, longest), origin, first)
        for share in _SMALLER_GROWTHS[:6]
        for origin in (0.0, 0.6 * first, 0.9 * first)
    ]
    candidates.append(TimeGrid.even(Spacing(_TIME_GROWTH, float(needed.min(initial=longest))), first))

    def cost(grid: TimeGrid) -> float:
        count = grid.points(likely_end)
        return count * (count / 2 + NEW_LAG_COST * min(grid.growing, count / 2))

    return min(candidates, key=cost)


def _hidden_law(crossings: _CrossingScan) -> tuple[Floats, Floats]:
    """One Gaussian law of the hidden coordinates given v, fitted to all the significant crossings."""
    law, v = crossings.law, crossings.v
    weights = np.exp((crossings.log_weight - crossings.log_weight.max()) / 2)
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
