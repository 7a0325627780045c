"""The table of n1(t), from the first instants until it has settled at the Rice rate or the window ends."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from upcross.crossings.edges import starting_edges
from upcross.crossings.random_start import share_started_outside
from upcross.crossings.span import FLOAT_DEPTH, first_time, last_time, settled_time
from upcross.gaussian.process import Process
from upcross.gaussian.scales import reaches_tail, takes_strides
from upcross.gaussian.threshold import log_n1_by_side, log_share_below
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import TO_ENDS, Curve, LogSum, merged, resolve, subdivided, truncation

# The depth of a time t is ln(max n1 / n1(t)).
SIGNIFICANT_DEPTH = math.log(1e8)
"""A time of smaller depth is significant. At the others, correlations of upcrossings are left out."""
TABULATED_DEPTH = math.log(1e14)
"""Deeper times are negligible even as the other upcrossing of a pair, and n2 is not tabulated there."""


@dataclass(frozen=True, eq=False)
class RateTable:
    log_n1: LogSum
    """With a term for each side."""
    log_n0: float
    tau_slow: float
    """With a forcing, the process's `time_scale`."""
    frequency: float
    converged: bool
    t_max: float = math.inf
    has_tail: bool = True
    """Whether n1 stays at n0 past the horizon. If not, there are no later crossings within the window."""
    start_outside: Floats = field(default_factory=lambda: np.zeros(1))
    """By side, the probability of a passage at t = 0."""
    started_outside: Curve | None = None
    """After a random start, the share of the crossings at each time whose paths passed at t = 0."""

    @property
    def doubt(self) -> str:
        return (
            ""
            if self.converged
            else "n1 is not resolved" + ", or has not settled at the Rice rate" * self.has_tail
        )

    @property
    def log_late_rate(self) -> float:
        """ln n0, or NaN without a tail."""
        return self.log_n0 if self.has_tail else math.nan

    @cached_property
    def typical_rate(self) -> float:
        """n0, or without a stationary state the mean of n1."""
        if math.isnan(self.log_n0):
            return float(self.mean_count(self.horizon)) / self.horizon
        return math.exp(self.log_n0)

    @property
    def first_cdf(self) -> float:
        return float(self.start_outside.sum())

    @property
    def first_S(self) -> float:
        return -math.log1p(-self.first_cdf)

    def start_deficit(self, t: Floats) -> Floats:
        """R(0, t) times `first_cdf`, where a start outside counts as a crossing at t = 0."""
        return self.first_cdf - self.started_outside(t) if self.started_outside else np.zeros_like(t)

    def lower_share(self, t: Floats) -> Floats:
        """The share of the crossings at each time that are at the lower threshold."""
        return np.exp(self.log_n1.terms[1](t) - self.log_n1(t))

    @property
    def horizon(self) -> float:
        return float(self.log_n1.edges[-1])

    @cached_property
    def grid(self) -> Floats:
        """Times, from 0, between which cubics interpolate ln n1 and n1 changes by a few e-folds at most."""
        values, edges = self.log_n1.values, self.log_n1.edges
        fall = np.ptp(np.maximum(values, values.max() - FLOAT_DEPTH), axis=1)
        before_jumps = self.jumps - 1e-6 * self.log_n1.widths[np.searchsorted(edges, self.jumps) - 1]
        # A table that was counted starts abruptly.
        onset = self._onset * (1 - 1e-9) if values[0, 0] > values.max() - SIGNIFICANT_DEPTH else 0.0
        return np.union1d(subdivided(edges, np.maximum(16, fall / 2.5)), np.append([0, onset], before_jumps))

    @cached_property
    def jumps(self) -> Floats:
        """The edges at which n1 jumps, as it does with the slope of a threshold."""
        ends = np.array([term.values @ TO_ENDS for term in self.log_n1.terms])
        ends = np.maximum(ends, self.log_n1.values.max() - TABULATED_DEPTH)
        return self.log_n1.edges[1:-1][(np.abs(ends[:, 1:, 0] - ends[:, :-1, 1]) > 1e-3).any(axis=0)]

    @cached_property
    def log_peak(self) -> float:
        """The maximum of ln n1."""
        best = int(np.argmax(self.log_at(self.grid)))
        around = self.grid[max(best - 1, 0) : best + 2]
        return float(self.log_at(np.linspace(around[0], around[-1], 65)).max())

    def log_at(self, t: ArrayLike) -> Floats:
        """ln n1, where 0 stands for anything too small for a float."""
        return np.where(np.asarray(t) < self._onset, -np.inf, self.log_n1(t))

    def log_by_side(self, t: Floats) -> Floats:
        return np.where(t < self._onset, -np.inf, [term(t) for term in self.log_n1.terms])

    @property
    def _onset(self) -> float:
        return 0.0 if self.started_outside else float(self.log_n1.edges[0])

    def depth(self, t: ArrayLike) -> Floats:
        return self.log_peak - self.log_n1(t)

    @cached_property
    def mean_count(self) -> Curve:
        """N(T) = ∫ n1 dt, the mean number of upcrossings, up to the horizon."""
        return Curve(self.log_n1.edges, np.exp(self.log_n1.values)).running_integral()

    def count_until(self, T: Floats | float) -> Floats:
        """N(T) at any time, also past the horizon."""
        if not self.has_tail:
            return self.mean_count(T)
        with np.errstate(divide="ignore"):
            return self.mean_count(T) + np.exp(self.log_n0 + np.log(np.maximum(T - self.horizon, 0)))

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


def tabulate_rate(process: Process, for_n2: bool = False) -> RateTable:
    """A table of n2 in strides needs n1 past the window too."""
    has_tail = reaches_tail(process) or (for_n2 and takes_strides(process))
    horizon, settled = settled_time(process) if has_tail else (last_time(process), True)
    edges, outside = starting_edges(process, first_time(process), horizon), None
    if process.forcing:
        edges = merged(edges, process.forcing.breaks, process.forcing.edges[::4])
    if process.has_random_start:
        share = partial(share_started_outside, process)
        edges = resolve(share, edges, lambda curve: truncation(curve.values) > 1e-3, rounds=6)[0].edges
    sides, resolved = resolve(partial(log_n1_by_side, process), edges, _too_coarse, rounds=50)
    curve = LogSum.of(sides.edges, sides.values)
    if not np.isfinite(curve.values).all():
        raise ArithmeticError("n1 is past the range of floats even as a logarithm")
    if process.has_random_start:
        outside = Curve(curve.edges, share(curve.nodes))
    scales = process.log_n0, process.time_scale, process.frequency
    rate = RateTable(
        curve, *scales, settled and resolved, process.t_max, has_tail, process.start_outside, outside
    )
    return replace(rate, converged=False) if process.forcing and _misses_crossings(process, rate) else rate


def _misses_crossings(process: Process, rate: RateTable) -> bool:
    """A path that is outside has crossed. If more are outside than n1 has counted, it has lost a peak."""
    t = rate.log_n1.nodes.ravel()
    outside = sum(-np.expm1(log_share_below(process, t, side)) for side in process.sides)
    counted = rate.first_cdf + rate.mean_count(t)
    return bool((outside > 1.1 * counted + 1e-3 * counted[-1] + 1e-290).any())


def _too_coarse(sides: Curve) -> np.ndarray:
    """ln n1 must be resolved wherever a float can show n1, and n1 itself wherever it carries weight."""
    values = sides.values
    highest, fall = values.max(axis=-1), np.ptp(values, axis=-1)
    depth, rounding = highest.max() - highest, 1e-12 * np.abs(highest)
    # A narrow peak between nodes can stand above them by a few percent of the panel's fall.
    least_depth = depth - 0.05 * fall
    allowed = np.where(least_depth < FLOAT_DEPTH, 2e-6, 1e-3) * (1 + depth) + rounding
    sharp = truncation(np.exp(values - highest[..., None])) * np.exp(-depth / 2) > 1e-4 + rounding
    return ((truncation(values) > allowed) | ((least_depth < TABULATED_DEPTH) & (sharp | (fall > 40)))).any(
        axis=0
    )
