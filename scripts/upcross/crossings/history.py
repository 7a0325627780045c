"""Integrals over the earlier crossing t of a pair, for a later one at T, read from the table of n2."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from upcross.crossings.pairs import PairTable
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
    resolve,
    truncation,
)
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
_PIECES_AT_ONCE = 2**13


class HistoryQuadrature(NamedTuple):
    """A quadrature rule over t < T for each of some times T, end to end."""

    T: Floats
    owner: np.ndarray
    """For each node, the index of its T."""
    t: Floats
    weight: Floats
    is_significant: np.ndarray
    deficit: Floats
    """R(t, T) n1(t)."""
    A_increment: Floats
    """A(t, T) − A(t, t) = ∫ R(t, t′) n1(t′) dt′ from t to T."""

    def integral(self, values: Floats) -> np.ndarray:
        return np.bincount(self.owner, self.weight * values, len(self.T))

    def linear_weights(self, times: Floats, values: Floats) -> Floats:
        """For each T, the weights of u at `times` in ∫ u·values dt, where u is linear between those times."""
        weights = np.zeros((len(self.T), len(times)))
        _spread(self.owner, self.t, self.weight * values, times, weights)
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
        owner, weight, significant = (
            split(values, False) for values in (self.owner, weight, self.is_significant)
        )
        t, deficit, increment = (split(values, True) for values in (self.t, self.deficit, self.A_increment))
        return HistoryQuadrature(self.T, owner, t, weight, significant, deficit, increment)


class History:
    """The table of n2, prepared for integrals along lines of constant t + s."""

    def __init__(self, pairs: PairTable) -> None:
        self.pairs = pairs
        edges = pairs.time_edges
        self._is_significant = pairs.rate.depth((edges[1:] + edges[:-1]) / 2) < SIGNIFICANT_DEPTH
        self._deficit, self._increment = np.empty((2, *pairs.log_n2.shape), np.float32)
        rows, columns = pairs.blocks
        widths = np.diff(pairs.lag_edges)[columns, None]
        whole = np.zeros((*pairs.block_at.shape, ORDER))
        for start in range(0, len(rows), 1024):
            stop_if_cancelled()
            batch = slice(start, start + 1024)
            forward, backward, _ = pairs.deficits(batch)
            self._deficit[batch] = TO_SERIES.T @ backward @ TO_SERIES
            self._increment[batch] = TO_SERIES.T @ (forward @ (RUNNING @ TO_SERIES)) * widths[batch, None]
            whole[rows[batch], columns[batch]] = forward @ WEIGHTS * (widths[batch] / 2)
        self._increment[:, :, 0] += (np.cumsum(whole, axis=1) - whole)[rows, columns] @ TO_SERIES

    def even_times(self, per_panel: int) -> Floats:
        """The significant ones of some times that divide each panel evenly."""
        edges = self.pairs.time_edges
        steps = np.arange(per_panel * (len(edges) - 1) + 1) / per_panel
        times = np.interp(steps, np.arange(len(edges)), edges)
        return times[self.is_significant(times)]

    def is_significant(self, T: Floats) -> np.ndarray:
        """Whether n1 is large enough at each time for the table to hold its correlations."""
        edges = self.pairs.time_edges
        panel = np.clip(np.searchsorted(edges, T) - 1, 0, len(edges) - 2)
        return self._is_significant[panel] & (edges[0] <= T) & (edges[-1] >= T)

    def rules(self, times: Floats, with_increment: bool = True) -> Iterator[HistoryQuadrature]:
        """Rules over t < T for a flat array of times T within the horizon, in batches of bounded size."""
        pairs = self.pairs
        most = len(pairs.time_edges) + len(pairs.lag_edges)
        for T in np.array_split(times, 1 + min(len(times) * most // _PIECES_AT_ONCE, len(times) - 1)):
            stop_if_cancelled()
            labels, values = np.empty((2, len(T) * most), np.int64), np.empty((4, len(T) * most, _POINTS))
            table = pairs.time_edges, pairs.lag_edges, pairs.block_at, self._deficit, self._increment
            used = _sweep(*table, np.array(T), with_increment, labels, values)
            owner, panel = np.repeat(labels[:, :used], _POINTS, axis=1)
            t, weight, deficit, increment = (value[:used].ravel() for value in values)
            yield HistoryQuadrature(T, owner, t, weight, self._is_significant[panel], deficit, increment)

    def too_coarse(self, curve: Curve, tolerance: float = 1e-4) -> np.ndarray:
        """Whether a quantity of order one needs shorter panels, given the weight of each time."""
        rounding = 1e-11 * abs(self.pairs.rate.log_peak)
        return (
            truncation(curve.values) * self.pairs.error_weight(curve.nodes).max(axis=1) > tolerance + rounding
        )

    @cached_property
    def A_diagonal(self) -> Curve:
        """A(T, T) = ∫ R(t, T) n1(t) dt over t < T, with a random start's part, at the significant times."""

        def evaluate(T: Floats) -> Floats:
            values, significant = np.zeros_like(T), self.is_significant(T)
            if significant.any():
                batches = self.rules(T[significant], with_increment=False)
                values[significant] = np.concatenate([rule.integral(rule.deficit) for rule in batches])
                values[significant] += self.pairs.rate.start_deficit(T[significant])
            return values

        return resolve(evaluate, self.pairs.time_edges, self.too_coarse, rounds=6)[0]


@kernel()
def _spread(owner: np.ndarray, t: Floats, amounts: Floats, times: Floats, weights: Floats) -> None:
    """Share each node's amount between the two times around it."""
    left = 0
    for node in range(len(t)):
        # Successive nodes lie close together, except where the next T begins.
        if node == 0 or owner[node] != owner[node - 1]:
            left = panel_of(times, t[node])
        while left > 0 and t[node] < times[left]:
            left -= 1
        while left < len(times) - 2 and t[node] >= times[left + 1]:
            left += 1
        part = min(max((t[node] - times[left]) / (times[left + 1] - times[left]), 0.0), 1.0)
        weights[owner[node], left] += amounts[node] * (1 - part)
        weights[owner[node], left + 1] += amounts[node] * part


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
def _sweep(
    times: Floats,
    lags: Floats,
    block_at: np.ndarray,
    deficits: np.ndarray,
    increments: np.ndarray,
    ends: Floats,
    with_increment: bool,
    labels: np.ndarray,
    values: Floats,
) -> int:
    """Cut each line t + s = T into one piece for each block that it crosses. Gives the number of pieces."""
    in_time, in_lag = np.empty((ORDER, _POINTS)), np.empty((ORDER, _POINTS))
    t, weight, deficit, increment = values[0], values[1], values[2], values[3]
    piece = 0
    for owner in range(len(ends)):
        T = ends[owner]
        i, j, start = panel_of(times, T), 0, 0.0
        while i >= 0 and j < len(lags) - 1:
            end = min(T - times[i], lags[j + 1])
            if end > start:
                width = times[i + 1] - times[i]
                lag = start + (end - start) * load(_RULE, 0, 0)
                # A node stays inside its panel, for curves that jump at the edge.
                part = smaller(larger((T - times[i] - lag) / width, 1e-9), 1 - 1e-9)
                fill_legendre(in_time, 2 * part - 1.0)
                fill_legendre(in_lag, (lag - lags[j]) * (2 / (lags[j + 1] - lags[j])) - 1.0)
                store(t, piece, 0, times[i] + part * width)
                store(weight, piece, 0, (end - start) * load(_RULE, 1, 0))
                store(deficit, piece, 0, _tensor(deficits, block_at[i, j], in_time, in_lag))
                if with_increment:
                    store(increment, piece, 0, _tensor(increments, block_at[i, j], in_time, in_lag))
                labels[0, piece], labels[1, piece] = owner, i
                piece, start = piece + 1, end
            if T - times[i] <= lags[j + 1]:
                i -= 1
            else:
                j += 1
    return piece
