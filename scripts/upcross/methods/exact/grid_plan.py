"""What the grids must resolve.

These are first guesses. They must not miss a narrow peak altogether; refinement does the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.gaussian.scales import period
from upcross.gaussian.threshold import OnThreshold, on_threshold
from upcross.methods.exact import scan
from upcross.methods.exact.grids import Spacing, TimeGrid, coarsest_spacing
from upcross.methods.exact.scan import LOG_RANGE, CrossingScan
from upcross.numerics.arrays import Floats

_TIME_GROWTH, _TIME_STEP, _STEP_PER_WIDTH = 0.16, 0.25, 1.2
_VELOCITY_GROWTH, _VELOCITY_STEP = 0.7, 1.2
_SMALLER_GROWTHS = 0.7 ** np.arange(12)
_FEWEST_STEPS = 40
# A lag whose kernel must be computed anew costs as much as this many whose kernel is tabulated.
NEW_LAG_COST = 20


class HiddenLaw(NamedTuple):
    """A Gaussian law of the coordinates past the velocity, given the velocity."""

    mean: Floats
    """At v = 0, and in a second row its slope in v."""
    root: Floats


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
    hidden: dict[int, HiddenLaw]
    """For each side whose crossings are significant."""
    level: float
    """The distance between the threshold and the mean while crossings matter, in units of `sigma`."""
    ends_with_window: bool


def plan_grids(process: Process, window: RateTable | None = None) -> GridPlan:
    """`window` is the table of n1, if the solution is to end with the window and not with a tail."""
    t, all_cross = scan.window_times(process, window) if window else scan.scan_times(process)
    laws = {side: on_threshold(process, t, side) for side in process.sides}
    log_n1 = np.logaddexp.reduce([law.log_n1 for law in laws.values()])
    log_weight = (scan.window_log_weights if window else scan.log_weights)(process, t, log_n1)
    sides = {}
    for side, law in laws.items():
        with np.errstate(invalid="ignore"):
            own = log_weight + (law.log_n1 - log_n1)
        if (kept := own > -LOG_RANGE).any():
            sides[side] = scan.scan_crossings(process, side, t[kept], np.gradient(t)[kept], own[kept])
    crossings = CrossingScan(*map(np.concatenate, zip(*sides.values(), strict=True)))
    kept = crossings.log_weight > -LOG_RANGE
    margin = crossings.v[:, 1:2] - crossings.v[:, :1]
    highest = float((crossings.v + margin)[kept].max())
    lowest = max(float((crossings.v - 2 * margin)[kept].min()), 0.0)
    main = crossings.log_weight.max(axis=1) > crossings.log_weight.max() - 4
    level = float(crossings.gap[main].max()) if process.forcing else process.level
    longest_step, velocity_step = _steps_for_returns(process, highest, level, crossings.t[main])
    typical = np.maximum(crossings.mean[:, 1], 0) + crossings.root[:, 1, 1]
    velocities = _velocity_spacing(crossings, typical, velocity_step, (lowest, highest))
    first = _first_time(t, list(laws.values()), log_weight, bool(window))
    if window:
        horizon = float(t[min(np.searchsorted(t, crossings.t.max()) + 1, len(t) - 1)])
        earliest_end, longest_step = horizon, min(longest_step, (horizon - first) / _FEWEST_STEPS)
    else:
        horizon = t[-1] if all_cross else t[-1] * 2
        earliest_end = min(first + _transient_duration(process), horizon)
    grid = _time_grid(crossings, first, min(2 * earliest_end, horizon), longest_step, bool(process.forcing))
    slow = float((typical * np.exp(np.minimum(-crossings.log_weight.max(axis=1), LOG_RANGE) / 2.5)).min())
    speeds = velocities, min(slow, highest / 4), lowest, highest
    hidden = {side: _hidden_law(one) for side, one in sides.items()}
    return GridPlan(grid, earliest_end, horizon, all_cross, *speeds, hidden, abs(level), bool(window))


def _transient_duration(process: Process) -> float:
    """The transient has to decay, unless all paths have crossed before it does."""
    if period(process) < process.tau_slow:
        return min(6 * process.tau_slow, 3 * math.exp(min(-process.log_n0, 700)))
    return 6 * process.tau_slow / (1 + min(process.level - 1, 0) ** 2 / 2)


def _step_allowance(log_weight: Floats) -> Floats:
    """A trapezoidal rule errs by exp(−c/step²), so what is less important may be sampled more coarsely."""
    return 1 / np.sqrt(np.maximum(1 + log_weight / LOG_RANGE, 1e-12))


def _first_time(t: Floats, laws: list[OnThreshold], log_weight: Floats, on_window: bool) -> float:
    """The last time before repeats matter: crossings are too fast to be repeats, or too rare for floats."""
    before = slice(0, int(np.argmax(log_weight > -2 * LOG_RANGE)))
    fast = np.all([law.mean[before, 1] > 5 * law.root[before, 1, 1] for law in laws], axis=0)
    return float(t[before][(log_weight[before] < -700) | fast | on_window].max(initial=t[0]))


def _velocity_spacing(
    crossings: CrossingScan, typical: Floats, longest: float, span: tuple[float, float]
) -> Spacing:
    allowance = _step_allowance(2 * crossings.log_weight.max(axis=1))
    needed = _VELOCITY_STEP * crossings.root[:, 1, 1] * allowance * 1.5
    return min(
        (coarsest_spacing(typical, needed, _VELOCITY_GROWTH * share, longest) for share in _SMALLER_GROWTHS),
        key=lambda spacing: spacing.points(max(span[0], typical.min() / 100), span[1]),
    )


def _steps_for_returns(process: Process, highest: float, level: float, times: Floats) -> tuple[float, float]:
    """The longest steps in time and velocity that follow a path from a crossing at these times on."""
    longest = _TIME_STEP * process.time_scale / (1 + min(level, 0) ** 2 / 4)
    velocity_step = _VELOCITY_STEP * process.frequency
    if (cycle := period(process)) == math.inf:
        return longest, velocity_step
    speed, lag = highest / 2, cycle / len(process.sides)
    starts = times[times + lag < process.last_time] if process.envelope else np.zeros(1)
    if not len(starts):
        return min(longest, cycle / 14), velocity_step
    of_x, of_v = step(process, np.full_like(starts, lag), starts).covariance[:, [0, 1], [0, 1]].min(axis=0)
    acceleration = process.frequency**2 * max(abs(level), 1)
    decay = level * (1 - math.exp(-lag / process.tau_slow))
    if decay**2 < 2 * LOG_RANGE * of_x or process.forcing:
        longest = min(longest, _STEP_PER_WIDTH / math.sqrt(speed**2 / of_x + acceleration / math.sqrt(of_x)))
    return min(longest, cycle / 14), min(velocity_step, _VELOCITY_STEP * math.sqrt(of_v))


def _time_grid(
    crossings: CrossingScan, first: float, likely_end: float, longest: float, is_forced: bool
) -> TimeGrid:
    """The cheapest time grid that takes the steps needed."""
    # The share of repeats changes on the scale of the time elapsed, even where the density does not.
    needed = np.minimum(
        _STEP_PER_WIDTH * (crossings.width * _step_allowance(crossings.log_weight)).min(axis=1),
        _TIME_GROWTH * crossings.t,
    )
    candidates = [
        TimeGrid(coarsest_spacing(crossings.t - origin, needed, _TIME_GROWTH * share, longest), origin, first)
        for share in _SMALLER_GROWTHS[:6]
        for origin in (0.0, 0.6 * first, 0.9 * first)
    ]
    candidates.append(TimeGrid.even(Spacing(_TIME_GROWTH, float(needed.min(initial=longest))), first))

    def cost(grid: TimeGrid) -> float:
        count = grid.points(likely_end)
        return count if is_forced else count * (count / 2 + NEW_LAG_COST * min(grid.growing, count / 2))

    return min(candidates, key=cost)


def _hidden_law(crossings: CrossingScan) -> HiddenLaw:
    """One law, fitted to all the significant crossings of a side."""
    means, roots, v = crossings.mean, crossings.root, crossings.v
    weights = np.exp((crossings.log_weight - crossings.log_weight.max()) / 2)
    weights /= weights.sum()
    scores = (v - means[:, 1:2]) / roots[:, 1, 1:2]
    means = (means[:, None, 2:] + scores[..., None] * roots[:, None, 2:, 1]).reshape(v.size, -1)
    flat = weights.ravel()
    centre, mean = flat @ v.ravel(), flat @ means
    offset = v.ravel() - centre
    slope = (flat * offset) @ (means - mean) / (flat @ offset**2)
    misfit, root = means - mean - offset[:, None] * slope, roots[:, 2:, 2:]
    covariance = (misfit.T * flat) @ misfit
    covariance += np.einsum("t,tik,tjk->ij", weights.sum(axis=1), root, root)
    return HiddenLaw(np.stack([mean - centre * slope, slope]), np.linalg.cholesky(covariance))
