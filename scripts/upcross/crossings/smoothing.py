"""Smooth tables of n1 and n2 from counted crossings.

Each crossing is spread over a bell about a bin wide, in n1 and n2 alike. The tables are then those of
crossings whose times were jittered independently, so every integral of n2 stays consistent with n1. Each
bell leans towards where n1 is higher, by just enough to undo the widening of the peaks.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from upcross.crossings.counted import PARTS, WHOLE, CountedCrossings
from upcross.crossings.pairs import PairTable, blocks_within_horizon
from upcross.crossings.rate import RateTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import ORDER, WEIGHTS, LogSum, nodes_of

# In bins, the width of a panel of n1 and of n2.
_RATE_PANEL, _PAIR_PANEL = 3, 6
# Stationary bins that are added, for the blocks of n2 that reach past its horizon.
_ADDED = 3 * _PAIR_PANEL
# With at least this many crossings near a time, half of its correlations are believed.
_HALF_BELIEVED = 12
# In memory times, the lags over which the correlations of stationary crossings fade to 0.
_FADING = 3, 6


class Smoother:
    """For one set of bins, and bells of `width` bins."""

    def __init__(self, counted: CountedCrossings, width: float = 1.0) -> None:
        self.counted, self._width, self.edges = counted, width, counted.edges
        if counted.has_tail:
            self.edges = np.append(
                self.edges, self.edges[-1] + np.diff(self.edges[-2:]) * np.arange(1, _ADDED + 1)
            )
        self._rate_edges, self._time_edges = (
            _every(self.edges, _RATE_PANEL),
            _every(counted.edges, _PAIR_PANEL),
        )
        self._at_rate_nodes = self._bells(nodes_of(self._rate_edges).ravel())

    def _bells(self, t: Floats) -> sparse.csr_array:
        """Each bin's bell at some times, with mirror images at both ends. Not normalised."""
        widths, reach = np.diff(self.edges), math.ceil(5.5 * self._width)
        bins = np.pad(np.arange(len(widths)), reach, "symmetric")
        edges = np.pad(self.edges, reach, "reflect", reflect_type="odd")
        spreads, middles = self._width * widths[bins], (edges[1:] + edges[:-1]) / 2
        # Bells that widen with time would otherwise carry crossings to earlier times.
        middles += spreads * np.gradient(spreads, middles)
        near = np.searchsorted(self.edges[1:-1], t)[:, None] + np.arange(2 * reach + 1)
        heights = np.exp(-(((t[:, None] - middles[near]) / spreads[near]) ** 2) / 2)
        starts = np.arange(0, near.size + 1, near.shape[1])
        return sparse.csr_array((heights.ravel(), bins[near].ravel(), starts), (len(t), len(widths)))

    @cached_property
    def _pair_nodes(
        self,
    ) -> tuple[Floats, np.ndarray, Floats, sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The distinct earlier times; by node, which of them, and the later time; and the bells of each.

        The last matrix applies the later time's bells to the earlier time's row of a flattened table.
        """
        times, lags = nodes_of(self._time_edges), nodes_of(self._time_edges - self._time_edges[0])
        rows, columns = blocks_within_horizon(self._time_edges, self._time_edges - self._time_edges[0])
        t, lag = np.broadcast_arrays(times[rows, :, None], lags[columns, None, :])
        t = t if self.counted.has_tail else np.minimum(t, self.edges[-1] - lag)
        earlier, which = np.unique(t.ravel(), return_inverse=True)
        bells = self._bells(later := (t + lag).ravel())
        flat = bells.indices + np.repeat(which * bells.shape[1], np.diff(bells.indptr))
        in_row = sparse.csr_array(
            (bells.data, flat, bells.indptr), (len(later), len(earlier) * bells.shape[1])
        )
        return earlier, which, later, self._bells(earlier), bells, in_row

    def _in_bins(self, groups: np.ndarray) -> tuple[RateTable, Floats, Floats, float]:
        """n1, the factor of each bin's bell in it, n2/(n1·n1′) by bin, and n0·τ_cor."""
        counted, paths = self.counted, self.counted.paths[groups].sum()
        by_side = counted.singles[groups].sum(axis=0).reshape(len(counted.singles[0]), -1, PARTS).sum(axis=2)
        pairs = counted.pairs[groups].sum(axis=0)
        ratios, n0_tau_cor = _ratios(by_side.sum(axis=0), pairs + pairs.T, paths), math.nan
        if counted.has_tail:
            by_side, ratios, n0_tau_cor = self._made_stationary(by_side, pairs + pairs.T, ratios, paths)
        return *self._rate(by_side / paths), ratios, n0_tau_cor

    def ratio_at(self, t1: Floats, t2: Floats) -> Floats:
        """n2/(n1·n1′) from all the paths. A stationary pair that lies past the bins is moved back."""
        _, amounts, ratios, _ = self._in_bins(WHOLE)
        both, horizon = (
            np.array([np.minimum(t1, t2), np.maximum(t1, t2)]).reshape(2, -1),
            self.counted.edges[-1],
        )
        steady = self.edges[self.counted.first_steady]
        both = np.clip(
            both - np.clip(both[1] - horizon, 0, np.maximum(both[0] - steady, 0)), self.edges[0], horizon
        )
        found = []
        for piece in np.array_split(both, 1 + both.size // 8192, axis=1):
            first, last = (self._bells(times) * amounts for times in piece)
            found.append((last * (first @ ratios)).sum(axis=1) / first.sum(axis=1) / last.sum(axis=1))
        return np.concatenate(found).reshape(np.broadcast(t1, t2).shape)

    def tables(self, groups: np.ndarray) -> tuple[RateTable, PairTable, float]:
        """From some groups of the paths. Also gives n0·τ_cor, or NaN without a stationary state."""
        rate, amounts, ratios, n0_tau_cor = self._in_bins(groups)
        earlier, which, later, at_earlier, at_later, in_row = self._pair_nodes
        rows = at_earlier @ (amounts[:, None] * ratios * amounts) / (at_earlier @ amounts)[:, None]
        ratio = np.maximum(in_row @ rows.ravel() / (at_later @ amounts), 1e-12)
        log_n2 = rate.log_n1(earlier)[which] + rate.log_n1(later) + np.log(ratio)
        edges = self._time_edges, self._time_edges - self._time_edges[0]
        return rate, PairTable(rate, *edges, log_n2.reshape(-1, ORDER, ORDER)), n0_tau_cor

    def _rate(self, by_side: Floats) -> tuple[RateTable, Floats]:
        """Also gives the factor of each bin's bell in n1."""
        counted, bells, widths = self.counted, self._at_rate_nodes, np.diff(self.edges)
        # ln n1 must be finite, and even in a trough not too steep for its panels.
        by_side = by_side + 2e-7 * (by_side.sum(axis=0) / widths).max() * widths
        weights = (np.diff(self._rate_edges)[:, None] * WEIGHTS / 2).ravel()
        lean = (bells @ (by_side.sum(axis=0) / (weights @ bells))) ** (0.5 + 1 / (24 * self._width**2))
        amounts = by_side / ((weights * lean) @ bells)
        values = np.log(lean * (bells @ amounts.T).T).reshape(len(by_side), -1, ORDER)
        log_n0 = math.log(by_side[:, -1].sum() / widths[-1]) if counted.has_tail else math.nan
        scales = log_n0, counted.memory, counted.frequency
        curve, outside = LogSum.of(self._rate_edges, values), np.zeros(len(by_side))
        return RateTable(curve, *scales, True, counted.t_max, counted.has_tail, outside), amounts.sum(axis=0)

    def _made_stationary(
        self, by_side: Floats, pairs: Floats, ratios: Floats, paths: float
    ) -> tuple[Floats, Floats, float]:
        """Pool the stationary bins, so that the tables settle exactly and their noise falls."""
        first, bins = self.counted.first_steady, np.arange(len(self.edges) - 1)
        middles, level = (self.edges[1:] + self.edges[:-1]) / 2, by_side[:, first:].mean(axis=1)
        by_side = np.hstack([by_side[:, :first], np.repeat(level[:, None], len(bins) - first, axis=1)])
        by_lag = np.ones(len(bins))
        for lag in range(len(pairs) - first):
            by_lag[lag] = np.diagonal(pairs[first:, first:], lag).mean() * paths / max(level.sum(), 1e-9) ** 2
        ratios = np.pad(ratios, (0, _ADDED), constant_values=1)
        ratios[first:, first:] = by_lag[np.abs(bins[first:, None] - bins[first:])]

        def fading(lags: Floats) -> Floats:
            return np.cos(np.interp(np.abs(lags) / self.counted.memory, _FADING, [0, math.pi / 2])) ** 2

        is_late = np.maximum.outer(bins, bins) >= first
        ratios = 1 + (ratios - 1) * np.where(is_late, fading(middles[:, None] - middles), 1)
        deficits = (1 - by_lag) * fading(bins * (middles[-1] - middles[-2])) * level.sum() / paths
        return by_side, ratios, float(2 * deficits.sum() - deficits[0])


def _ratios(singles: Floats, pairs: Floats, paths: float) -> Floats:
    """n2/(n1·n1′) by bin. Where few paths cross it tends to 1, lest one path break a formula down."""
    near = np.convolve(singles, np.ones(3), "same")
    # The more often a path crosses, the noisier is the sum of one crossing's correlations.
    needed = min(_HALF_BELIEVED * (1 + pairs.sum() / singles.sum()), max(near.mean() / 8, _HALF_BELIEVED))
    belief = (singles > 0) * near**2 / (near**2 + needed**2)
    return 1 + np.outer(belief, belief) * (pairs * paths / np.maximum(np.outer(singles, singles), 1) - 1)


def _every(edges: Floats, count: int) -> Floats:
    return np.append(edges[: -1 - count // 2 : count], edges[-1])
