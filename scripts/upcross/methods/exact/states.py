"""Quadrature nodes on the threshold, and the Gaussian densities of arriving at them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.gaussian.threshold import OnThreshold, cholesky, on_threshold, shortfall, started_outside
from upcross.methods.exact.grid_plan import GridPlan, HiddenLaw
from upcross.methods.exact.grids import stretched_rule
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel

# Densities this far below their largest, in the logarithm, count as zero. Products of two do not underflow.
LOG_FLOOR = -300.0
_HIDDEN_NODES = 4
_SLOWEST = 0.004
_LN_2, _LOG2_E, _ROUNDER = math.log(2), 1 / math.log(2), 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


class CrossingStates(NamedTuple):
    """The nodes on the thresholds with outward velocity: for each side equally many, sorted by it."""

    offsets: Floats
    """z/sigma less its value at rest on the threshold, shape (m, n). The first column is zero."""
    flux: Floats
    """Velocity times quadrature weight: it turns a density into a rate of crossings."""
    sides: tuple[int, ...]

    def by_side(self) -> dict[int, "CrossingStates"]:
        offsets, flux = (np.split(one, len(self.sides)) for one in (self.offsets, self.flux))
        return {side: CrossingStates(offsets[i], flux[i], (side,)) for i, side in enumerate(self.sides)}

    @property
    def velocities(self) -> Floats:
        return self.offsets[:, 1]


def velocity_range(plan: GridPlan, fineness: float) -> tuple[float, float]:
    """It widens with the fineness, so that comparing grids also shows what its ends cut off."""
    low = max(plan.lowest, plan.slow * _SLOWEST / fineness**2.5)
    return low, plan.lowest + (plan.highest - plan.lowest) * fineness**0.15


def crossing_states(plan: GridPlan, fineness: float) -> CrossingStates:
    low, high = velocity_range(plan, fineness)
    v, weights = stretched_rule(
        plan.velocities.finer(fineness), low, high, max(plan.slow / 8, low / 100), 1.0
    )

    parts = [_with_hidden(v, weights, law, fineness) for law in plan.hidden.values()]
    offsets, flux = map(np.concatenate, zip(*parts, strict=True))
    return CrossingStates(offsets, flux, tuple(plan.hidden))


def _with_hidden(v: Floats, weights: Floats, law: HiddenLaw, fineness: float) -> tuple[Floats, Floats]:
    hidden = len(law.root)
    scores, masses = np.polynomial.hermite_e.hermegauss(round(_HIDDEN_NODES * fineness))
    picks = np.array(list(itertools.product(range(len(scores)), repeat=hidden)), dtype=int)
    volumes = (masses * np.exp(scores**2 / 2))[picks].prod(axis=1) * np.diag(law.root).prod()
    offsets = np.zeros((len(v), len(picks), 2 + hidden))
    offsets[..., 1] = v[:, None]
    offsets[..., 2:] = law.mean[0] + v[:, None, None] * law.mean[1]
    offsets[..., 2:] += scores[picks] @ law.root.T
    return offsets.reshape(-1, 2 + hidden), np.outer(v * weights, volumes).ravel()


def log_arrivals(process: Process, t: Floats, states: CrossingStates) -> tuple[Floats, Floats]:
    """For a free path, ln p(state, t) of shape (times, m), and ln n1 of shape (sides, times)."""
    laws = {side: on_threshold(process, t, side) for side in states.sides}
    log_g = np.hstack([_log_density(laws[side], own) for side, own in states.by_side().items()])
    return log_g, np.array([law.log_n1 for law in laws.values()])


def started_inside(process: Process, t: Floats, states: CrossingStates) -> Floats:
    """The probability that a path in each state at each time did not pass at t = 0."""
    if not process.has_random_start:
        return np.ones((len(t), len(states.flux)))
    sides = states.by_side().items()
    return 1 - np.hstack([started_outside(process, t, own.offsets[None, :, 1:], side) for side, own in sides])


def _log_density(law: OnThreshold, states: CrossingStates) -> Floats:
    total = np.repeat(law.log_density[:, None], len(states.flux), axis=1)
    scores: list[Floats] = []
    for axis in range(1, states.offsets.shape[1]):
        rest = states.offsets[:, axis] - law.mean[:, axis, None]
        for earlier, score in enumerate(scores, start=1):
            rest -= law.root[:, axis, earlier, None] * score
        spread = law.root[:, axis, axis, None]
        scores.append(rest / spread)
        total -= scores[-1] ** 2 / 2 + np.log(math.sqrt(2 * math.pi) * spread)
    return total


class Steps(NamedTuple):
    """The Gaussian steps from the states over some lags."""

    changes: Floats
    covariances: Floats
    shortfalls: Floats
    """By the target's side, the source's side and the lag."""
    offsets: Floats

    @classmethod
    def over(cls, process: Process, states: CrossingStates, lags: Floats, starts: Floats | None) -> "Steps":
        starts, sides = np.zeros_like(lags) if starts is None else starts, states.sides
        own = step(process, lags, starts)
        shortfalls = [[shortfall(process, starts, lags, own.change, (a, b)) for a in sides] for b in sides]
        return cls(*own, np.array(shortfalls), states.offsets)


class ReturnDensities(NamedTuple):
    """p(state i, lag | state j) = scaled[i, lag, j] · exp(log_scale[lag])."""

    scaled: Floats
    log_scale: Floats

    @classmethod
    def empty(cls, states: CrossingStates, lags: int) -> "ReturnDensities":
        return cls(np.empty((len(states.flux), lags, len(states.flux))), np.empty(lags))

    def fill(
        self, process: Process, states: CrossingStates, lags: Floats, starts: Floats | None, first: int = 0
    ) -> "ReturnDensities":
        """Compute the rows from `first` on. With a forcing, each lag has its own time in `starts`."""
        _returns(Steps.over(process, states, lags, starts), first, *self)
        return self


def returns(
    process: Process, states: CrossingStates, lags: Floats, starts: Floats | None = None
) -> ReturnDensities:
    return ReturnDensities.empty(states, len(lags)).fill(process, states, lags, starts)


@kernel()
def _whiten(
    change: Floats,
    root: Floats,
    shortfall: Floats,
    sign: float,
    targets: Floats,
    sources: Floats,
    ends: Floats,
) -> None:
    """Put the targets (ends[0]) and the sources' mean images (ends[1]) in units of the step's noise."""
    m, n = sources.shape
    for a in range(n):
        inverse = 1 / root[a, a]
        for j in range(m):
            target, image = sign * targets[j, a], sources[j, a] - shortfall[a]
            for b in range(1, n):
                image += change[a, b] * sources[j, b]
            for b in range(a):
                target -= root[a, b] * ends[0, b, j]
                image -= root[a, b] * ends[1, b, j]
            ends[0, a, j], ends[1, a, j] = target * inverse, image * inverse


@kernel()
def _exponents(ends: Floats, values: Floats, first: int, stride: int, tops: Floats) -> None:
    """Write the Gaussian's exponent for each target and source, and raise `tops` to each source's largest."""
    n, m = ends.shape[1:]
    for i in range(m):
        row = values[first + i * stride : first + i * stride + m]
        for j in range(m):
            row[j] = -0.5 * ((ends[0, 0, i] - ends[1, 0, j]) ** 2 + (ends[0, 1, i] - ends[1, 1, j]) ** 2)
        for a in range(2, n):
            for j in range(m):
                row[j] -= 0.5 * (ends[0, a, i] - ends[1, a, j]) ** 2
        # A running maximum of one number would not be vectorised.
        for j in range(m):
            tops[j] = row[j] if row[j] > tops[j] else tops[j]


@kernel()
def log_returns(steps: Steps, lag: int, values: Floats) -> tuple[float, float]:
    """Write ln p(state i, lag | state j) less a constant at i·m + j. Give the largest, and ln max p."""
    offsets = steps.offsets
    (m, n), sides = offsets.shape, len(steps.shortfalls)
    each = m // sides
    root, ends, tops = np.empty((n, n)), np.empty((2, n, each)), np.full(each, -math.inf)
    cholesky(steps.covariances[lag], root)
    height = 1.0
    for a in range(n):
        height *= 1 / root[a, a] / math.sqrt(2 * math.pi)
    for to in range(sides):
        for of in range(sides):
            targets, sources = offsets[to * each : (to + 1) * each], offsets[of * each : (of + 1) * each]
            sign = 1.0 if to == of else -1.0
            _whiten(steps.changes[lag], root, steps.shortfalls[to, of, lag], sign, targets, sources, ends)
            _exponents(ends, values, (to * m + of) * each, m, tops)
    top = tops.max()
    return top, math.log(height) + top


@kernel()
def _returns(steps: Steps, first: int, scaled: Floats, log_scale: Floats) -> None:
    m = len(steps.offsets)
    values = np.empty(m * m)
    for lag in range(len(steps.changes)):
        top, log_scale[first + lag] = log_returns(steps, lag, values)
        exponentiate(values, top)
        for i in range(m):
            row, out = values[i * m : (i + 1) * m], scaled[i, first + lag]
            for j in range(m):
                out[j] = row[j]


@kernel(fastmath={"contract"})
def exponentiate(values: Floats, shift: float) -> None:
    """Replace x by exp(x − shift), or by 0 below the floor.

    Unlike calls to libm, this loop is vectorised. `elementary.exp` may not fuse products with sums, and takes
    1.7 times as long.
    """
    for index in range(len(values)):
        x = values[index] - shift
        # Adding 1.5·2^52 leaves the nearest whole power of two in the low bits.
        rounded = np.float64(x * _LOG2_E + _ROUNDER)
        rest = x - (rounded - _ROUNDER) * _LN_2
        series = 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        power = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
        values[index] = series * power if x > LOG_FLOOR else 0.0
