"""Integrals over the earlier crossing t of a pair, for a later one at T, read from the table of n2."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from upcross.crossings.pairs import PairTable
from upcross.crossings.pieces import batches, blocks_of, cut
from upcross.crossings.rate import SIGNIFICANT_DEPTH
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.legendre import fill_legendre, panel_of
from upcross.numerics.panels import (
    ORDER,
    RUNNING,
    TO_SERIES,
    WEIGHTS,
    Curve,
    nodes_of,
    truncation,
)
from upcross.numerics.periods import Blend, Periods
from upcross.numerics.simd import INLINED, WIDTH, Vector, larger, load, smaller, store
from upcross.numerics.threads import stop_if_cancelled

# Lobatto's rule, because A can be largest at the very edge of the significant times.
_POINTS = WIDTH
_NODES = np.concatenate([[-1], legendre.Legendre.basis(_POINTS - 1).deriv().roots().real, [1]])
_WEIGHTS = 1 / (_POINTS * (_POINTS - 1) * legendre.Legendre.basis(_POINTS - 1)(_NODES) ** 2)
_PARTS = 16
_FINER_NODES = (_NODES + np.arange(1 - _PARTS, _PARTS, 2)[:, None]).ravel() / _PARTS
_TO_FINER = np.linalg.solve(*(legendre.legvander(nodes, _POINTS - 1).T for nodes in (_NODES, _FINER_NODES)))
_RULE = np.stack([(_NODES + 1) / 2, _WEIGHTS])


class HistoryQuadrature(NamedTuple):
    """A quadrature rule over t < T for each of some times T, end to end."""

    T: Floats
    owner: np.ndarray
    """For each node, the index of its T."""
    t: Floats
    weight: Floats
    is_covered: np.ndarray
    deficit: Floats
    """R(t, T) n1(t)."""
    A_increment: Floats
    """A(t, T) − A(t, t) = ∫ R(t, t′) n1(t′) dt′ from t to T."""

    def integral(self, values: Floats) -> np.ndarray:
        return np.bincount(self.owner, self.weight * values, len(self.T))

    def linear_weights(self, times: Floats, values: Floats, blend: Blend | None = None) -> Floats:
        """For each T, the weights of u at `times` in ∫ u·values dt, where u is linear between those times.

        With a `blend`, they are the weights of u at its kept times.
        """
        blend = blend or Periods().blend(times)
        weights = np.zeros((len(self.T), len(blend.kept)))
        _spread(self.owner, self.t, self.weight * values, times, blend.sources, blend.weights, weights)
        return weights

    def refined(self, where: np.ndarray) -> "HistoryQuadrature":
        """Cut the pieces that hold the marked nodes into parts, for an integrand with a sharp peak there."""
        if not where.any():
            return self
        sharp = where.reshape(-1, _POINTS).any(axis=1)

        def split(values: np.ndarray, interpolate: bool) -> np.ndarray:
            pieces = values.reshape(-1, _POINTS)
            finer = pieces[sharp] @ _TO_FINER if interpolate else np.tile(pieces[sharp], _PARTS)
            return np.concatenate([pieces[~sharp].ravel(), finer.ravel()])

        weight = self.weight / np.repeat(np.where(sharp, _PARTS, 1), _POINTS)
        owner, weight, covered = (split(values, False) for values in (self.owner, weight, self.is_covered))
        t, deficit, increment = (split(values, True) for values in (self.t, self.deficit, self.A_increment))
        return HistoryQuadrature(self.T, owner, t, weight, covered, deficit, increment)


class History:
    """The table of n2, prepared for integrals along lines of constant t + s."""

    def __init__(self, pairs: PairTable) -> None:
        self.pairs, self.periods = pairs, pairs.periods
        edges = pairs.time_edges
        t = nodes_of(edges) if self.periods.strides else (edges[1:, None] + edges[:-1, None]) / 2
        self._is_covered = pairs.times.shared(pairs.rate.depth(t).min(axis=1) < SIGNIFICANT_DEPTH)
        self._deficit, self._increment = np.empty((2, *pairs.log_n2.shape), np.float32)
        rows, columns = pairs.blocks
        widths = pairs.kept_widths[1][columns, None]
        whole = np.zeros((*pairs.block_at.shape, ORDER))
        for start in range(0, len(rows), 1024):
            stop_if_cancelled()
            batch = slice(start, start + 1024)
            forward, backward, _ = pairs.deficits(batch)
            self._deficit[batch] = TO_SERIES.T @ backward @ TO_SERIES
            self._increment[batch] = TO_SERIES.T @ (forward @ (RUNNING @ TO_SERIES)) * widths[batch, None]
            whole[rows[batch], columns[batch]] = forward @ WEIGHTS * (widths[batch] / 2)
        before = (
            pairs.lags.sums_before() @ whole if self.periods.strides else np.cumsum(whole, axis=1) - whole
        )
        self._increment[:, :, 0] += before[rows, columns] @ TO_SERIES

    def even_times(self, per_panel: int) -> Floats:
        """The covered ones of some times that divide each panel evenly."""
        edges = self.pairs.time_edges
        steps = np.arange(per_panel * (len(edges) - 1) + 1) / per_panel
        times = np.interp(steps, np.arange(len(edges)), edges)
        return times[self.is_covered(times)]

    def is_covered(self, T: Floats) -> np.ndarray:
        """Whether each time is significant or, in strides, in a panel that blends with a significant one."""
        edges = self.pairs.time_edges
        panel = np.clip(np.searchsorted(edges, T) - 1, 0, len(edges) - 2)
        return self._is_covered[panel] & (edges[0] <= T) & (edges[-1] >= T)

    def is_significant(self, T: Floats) -> np.ndarray:
        """Whether n1 is large enough at each time for the table to hold its correlations."""
        covered = self.is_covered(T)
        return covered & (self.pairs.rate.depth(T) < SIGNIFICANT_DEPTH) if self.periods.strides else covered

    def rules(self, times: Floats, with_increment: bool = True) -> Iterator[HistoryQuadrature]:
        """Rules over t < T for a flat array of times T within the horizon, in batches of bounded size."""
        pairs = self.pairs
        for T, stretches in batches(pairs, times):
            stop_if_cancelled()
            pieces = cut(pairs, T, stretches)
            series = [self._deficit, self._increment][: 1 + with_increment]
            blocks, series = blocks_of(pairs, pieces, series)
            values = np.empty((4, len(blocks), _POINTS))
            table = pairs.time_edges, pairs.lag_edges, series[0], series[-1]
            _evaluate(*table, T, with_increment, blocks, *pieces, values)
            owner, covered = (
                np.repeat(one, _POINTS) for one in (pieces.owner, self._is_covered[pieces.time_panel])
            )
            t, weight, deficit, increment = values.reshape(4, -1)
            if with_increment and self.periods.strides:
                increment += pairs.rate.count_until(T)[owner] - pairs.rate.count_until(t)
            yield HistoryQuadrature(T, owner, t, weight, covered, deficit, increment)

    def too_coarse(self, curve: Curve, tolerance: float = 1e-4) -> np.ndarray:
        """Whether a quantity of order one needs shorter panels, given the weight of each time."""
        rounding = 1e-11 * abs(self.pairs.rate.log_peak)
        return (
            truncation(curve.values) * self.pairs.error_weight(curve.nodes).max(axis=1) > tolerance + rounding
        )

    @cached_property
    def A_diagonal(self) -> Curve:
        """A(T, T) = ∫ R(t, T) n1(t) dt over t < T, with a random start's part, at the covered times."""

        def evaluate(T: Floats) -> Floats:
            values, covered = np.zeros_like(T), self.is_covered(T)
            if covered.any():
                rules = self.rules(T[covered], with_increment=False)
                values[covered] = np.concatenate([rule.integral(rule.deficit) for rule in rules])
                values[covered] += self.pairs.rate.start_deficit(T[covered])
            return values

        return self.periods.resolve(evaluate, self.pairs.time_edges, self.too_coarse, rounds=6)


@kernel()
def _spread(
    owner: np.ndarray,
    t: Floats,
    amounts: Floats,
    times: Floats,
    sources: np.ndarray,
    blend: Floats,
    weights: Floats,
) -> None:
    """Share each node's amount between the two times around it, and theirs among the kept times."""
    left = 0
    for node in range(len(t)):
        if not times[left] <= t[node] < times[left + 1]:
            # Successive nodes mostly lie close together, and go back in time.
            is_next = left > 0 and times[left - 1] <= t[node] < times[left]
            left = left - 1 if is_next else panel_of(times, t[node])
        part = min(max((t[node] - times[left]) / (times[left + 1] - times[left]), 0.0), 1.0)
        for term in range(sources.shape[1]):
            weights[owner[node], sources[left, term]] += amounts[node] * (1 - part) * blend[left, term]
            weights[owner[node], sources[left + 1, term]] += amounts[node] * part * blend[left + 1, term]


@kernel(**INLINED)
def _tensor(series: np.ndarray, block: int, in_time: Floats, in_lag: Floats) -> Vector:
    """Sum a block's two-dimensional Legendre series at a piece's points."""
    total = 0 * load(in_time, 0, 0)
    for m in range(ORDER):
        along_lag = series[block, m, 0] * load(in_lag, 0, 0)
        for n in range(1, ORDER):
            along_lag += series[block, m, n] * load(in_lag, n, 0)
        total += along_lag * load(in_time, m, 0)
    return total


@kernel()
def _evaluate(
    times: Floats,
    lags: Floats,
    deficits: np.ndarray,
    increments: np.ndarray,
    ends: Floats,
    with_increment: bool,
    blocks: np.ndarray,
    owners: np.ndarray,
    time_panels: np.ndarray,
    lag_panels: np.ndarray,
    starts: Floats,
    stops: Floats,
    multiples: Floats,
    values: Floats,
) -> None:
    """Fill in the time, the weight, the deficit and the increment at the points of each piece."""
    in_time, in_lag = np.empty((ORDER, _POINTS)), np.empty((ORDER, _POINTS))
    t, weight, deficit, increment = values[0], values[1], values[2], values[3]
    for piece in range(len(blocks)):
        i, j, length = time_panels[piece], lag_panels[piece], stops[piece] - starts[piece]
        width, lag = times[i + 1] - times[i], starts[piece] + length * load(_RULE, 0, 0)
        # A node stays inside its panel, for curves that jump at the edge.
        part = smaller(larger((ends[owners[piece]] - times[i] - lag) / width, 1e-9), 1 - 1e-9)
        fill_legendre(in_time, 2 * part - 1.0)
        fill_legendre(in_lag, (lag - lags[j]) * (2 / (lags[j + 1] - lags[j])) - 1.0)
        store(t, piece, 0, times[i] + part * width)
        store(weight, piece, 0, length * multiples[piece] * load(_RULE, 1, 0))
        store(deficit, piece, 0, _tensor(deficits, blocks[piece], in_time, in_lag))
        if with_increment:
            store(increment, piece, 0, _tensor(increments, blocks[piece], in_time, in_lag))
