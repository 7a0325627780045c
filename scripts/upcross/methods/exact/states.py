"""Quadrature nodes on the threshold, and the Gaussian densities of arriving at them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.gaussian.threshold import OnThreshold, cholesky
from upcross.methods.exact.grid_plan import GridPlan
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
    """The nodes on the threshold with upward velocity, sorted by it."""

    offsets: Floats
    """z/sigma less its value at rest on the threshold, shape (m, n). The first column is zero."""
    flux: Floats
    """Velocity times quadrature weight: it turns a density into a rate of crossings."""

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

    hidden = len(plan.hidden_root)
    scores, masses = np.polynomial.hermite_e.hermegauss(round(_HIDDEN_NODES * fineness))
    picks = np.array(list(itertools.product(range(len(scores)), repeat=hidden)), dtype=int)
    volumes = (masses * np.exp(scores**2 / 2))[picks].prod(axis=1) * np.diag(plan.hidden_root).prod()
    offsets = np.zeros((len(v), len(picks), 2 + hidden))
    offsets[..., 1] = v[:, None]
    offsets[..., 2:] = plan.hidden_mean[0] + v[:, None, None] * plan.hidden_mean[1]
    offsets[..., 2:] += scores[picks] @ plan.hidden_root.T
    return CrossingStates(offsets.reshape(-1, 2 + hidden), np.outer(v * weights, volumes).ravel())


def log_arrivals(law: OnThreshold, states: CrossingStates) -> Floats:
    """ln p(state, t) for a free path, shape (times, m)."""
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


class ReturnDensities(NamedTuple):
    """p(state i, lag | state j) = scaled[i, lag, j] · exp(log_scale[lag])."""

    scaled: Floats
    log_scale: Floats

    @classmethod
    def empty(cls, states: CrossingStates, lags: int) -> "ReturnDensities":
        return cls(np.empty((len(states.flux), lags, len(states.flux))), np.empty(lags))

    def fill(
        self, process: Process, states: CrossingStates, lags: Floats, first: int = 0
    ) -> "ReturnDensities":
        """Compute the rows from `first` on."""
        _returns(*step(process, lags), process.level, states.offsets, first, *self)
        return self


def returns(process: Process, states: CrossingStates, lags: Floats) -> ReturnDensities:
    return ReturnDensities.empty(states, len(lags)).fill(process, states, lags)


@kernel()
def _whiten(
    change: Floats, covariance: Floats, level: float, offsets: Floats, root: Floats, ends: Floats
) -> float:
    """Put the states (ends[0]) and their mean images (ends[1]) in units of the step's noise.

    Returns the logarithm of the Gaussian's height.
    """
    m, n = offsets.shape
    height = 1.0
    cholesky(covariance, root)
    for a in range(n):
        inverse = 1 / root[a, a]
        height *= inverse / math.sqrt(2 * math.pi)
        for j in range(m):
            target = offsets[j, a]
            image = target + change[a, 0] * level
            for b in range(1, n):
                image += change[a, b] * offsets[j, b]
            for b in range(a):
                target -= root[a, b] * ends[0, b, j]
                image -= root[a, b] * ends[1, b, j]
            ends[0, a, j], ends[1, a, j] = target * inverse, image * inverse
    return math.log(height)


@kernel()
def _returns(
    changes: Floats,
    covariances: Floats,
    level: float,
    offsets: Floats,
    first: int,
    scaled: Floats,
    log_scale: Floats,
) -> None:
    m, n = offsets.shape
    root, ends, values = np.empty((n, n)), np.empty((2, n, m)), np.empty(m * m)
    for lag in range(len(changes)):
        log_height = _whiten(changes[lag], covariances[lag], level, offsets, root, ends)
        top = -math.inf
        for i in range(m):
            row = values[i * m : (i + 1) * m]
            for j in range(m):
                row[j] = -0.5 * ((ends[0, 0, i] - ends[1, 0, j]) ** 2 + (ends[0, 1, i] - ends[1, 1, j]) ** 2)
            for a in range(2, n):
                for j in range(m):
                    row[j] -= 0.5 * (ends[0, a, i] - ends[1, a, j]) ** 2
            best = row[0]
            for j in range(m):
                best = row[j] if row[j] > best else best
            top = max(top, best)
        exponentiate(values, top)
        log_scale[first + lag] = log_height + top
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
