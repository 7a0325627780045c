"""The table of n1(t), from the first instants until it has settled at the Rice rate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from upcross.crossings.edges import starting_edges
from upcross.gaussian.process import Process
from upcross.gaussian.propagation import moments
from upcross.gaussian.scales import decorrelation_time
from upcross.gaussian.threshold import log_n1
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, resolve, truncation

# The depth of a time t is ln(max n1 / n1(t)).
SIGNIFICANT_DEPTH = math.log(1e8)
"""A time of smaller depth is significant. At the others, correlations of upcrossings are left out."""
TABULATED_DEPTH = math.log(1e14)
"""Deeper times are negligible even as the other upcrossing of a pair, and n2 is not tabulated there."""
_FLOAT_DEPTH = 800.0


@dataclass(frozen=True, eq=False)
class RateTable:
    log_n1: Curve
    log_n0: float
    tau_slow: float
    frequency: float
    converged: bool

    @property
    def doubt(self) -> str:
        return "" if self.converged else "n1 is not resolved, or has not settled at the Rice rate"

    @property
    def horizon(self) -> float:
        return float(self.log_n1.edges[-1])

    @cached_property
    def grid(self) -> Floats:
        """Times, from 0, between which cubics interpolate ln n1 and n1 changes by a few e-folds at most."""
        values = self.log_n1.values
        fall = np.ptp(np.maximum(values, values.max() - _FLOAT_DEPTH), axis=1)
        counts = np.maximum(16, np.ceil(fall / 2.5)).astype(int)
        edges = np.concatenate([[0], np.cumsum(counts)])
        return np.concatenate([[0], np.interp(np.arange(edges[-1] + 1), edges, self.log_n1.edges)])

    @cached_property
    def log_peak(self) -> float:
        """The maximum of ln n1."""
        best = int(np.argmax(self.log_at(self.grid)))
        around = self.grid[max(best - 1, 0) : best + 2]
        return float(self.log_at(np.linspace(around[0], around[-1], 65)).max())

    def log_at(self, t: ArrayLike) -> Floats:
        """ln n1, where 0 stands for anything too small for a float."""
        return np.where(np.asarray(t) < self.log_n1.edges[0], -np.inf, self.log_n1(t))

    def depth(self, t: ArrayLike) -> Floats:
        return self.log_peak - self.log_n1(t)

    @cached_property
    def mean_count(self) -> Curve:
        """N(T) = ∫ n1 dt, the mean number of upcrossings, up to the horizon."""
        return Curve(self.log_n1.edges, np.exp(self.log_n1.values)).running_integral()

    def times_at_depth(self, depth: float) -> Floats:
        """The times at which n1 rises or falls through a depth.

        Four steps of regula falsi are enough. Importing scipy.optimize would take longer than most rows do.
        """
        grid = self.grid[1:]
        deep = self.depth(grid) > depth
        changes = np.flatnonzero(deep[1:] != deep[:-1])
        low, high = grid[changes], grid[changes + 1]
        for _ in range(4):
            at_low, at_high = self.depth(low) - depth, self.depth(high) - depth
            with np.errstate(invalid="ignore"):
                guess = low + (high - low) * np.nan_to_num(at_low / (at_low - at_high))
            as_low = (self.depth(guess) > depth) == deep[changes]
            low, high = np.where(as_low, guess, low), np.where(as_low, high, guess)
        return guess


def tabulate_rate(process: Process) -> RateTable:
    first, horizon = _first_time(process), decorrelation_time(process, 1e-6)
    rounding = 1e-13 * process.level**2
    for _ in range(4):
        last_stretch = horizon - process.tau_slow * np.linspace(0, 1, 24) ** 2
        if settled := np.abs(log_n1(process, last_stretch) - process.log_n0).max() < 1e-5 + rounding:
            break
        horizon *= 1.4
    curve, resolved = resolve(
        lambda t: log_n1(process, t), starting_edges(process, first, horizon), _too_coarse
    )
    return RateTable(curve, process.log_n0, process.tau_slow, process.frequency, bool(settled and resolved))


def _first_time(process: Process) -> float:
    """A time up to which n1 is below the range of floats, even as a multiple of n0."""
    times = 0.25 / np.abs(process.eigenvalues).max() * 2.0 ** np.arange(-80, 0.1, 0.5)
    free = moments(process, times)
    far = free.gap > np.sqrt((2 * _FLOAT_DEPTH + 100 + process.level**2) * np.abs(free.covariance[:, 0, 0]))
    return float(times[-1] if far.all() else times[max(np.argmin(far) - 1, 0)])


def _too_coarse(curve: Curve) -> np.ndarray:
    """ln n1 must be resolved wherever a float can show n1, and n1 itself wherever it carries weight."""
    values = curve.values
    highest, fall = values.max(axis=1), np.ptp(values, axis=1)
    depth = highest.max() - highest
    # A narrow peak between nodes can stand above them by a few percent of the panel's fall.
    least_depth = depth - 0.05 * fall
    allowed = np.where(least_depth < _FLOAT_DEPTH, 2e-6, 1e-3) * (1 + depth) + 1e-12 * np.abs(highest)
    sharp = truncation(np.exp(values - highest[:, None])) * np.exp(-depth / 2) > 1e-4 + 1e-12 * np.abs(
        highest
    )
    return (truncation(values) > allowed) | ((least_depth < TABULATED_DEPTH) & (sharp | (fall > 40)))
