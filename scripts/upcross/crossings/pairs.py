"""The table of n2(t, t + s), on panels of the time t and the lag s that adapt separately.

R changes over lags far shorter than anything in n1, and only a table in the lag can grade them at every t.
Under light damping the blocks are those of the kept periods of both, and the rest are blends of them.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from upcross.crossings.densities import PairDensity
from upcross.crossings.edges import faint_returns, lag_edges, longest_memory, periods_until, return_edges
from upcross.crossings.rate import SIGNIFICANT_DEPTH, TABULATED_DEPTH, RateTable
from upcross.crossings.span import FLOAT_DEPTH
from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import ORDER, halve, merged, nodes_of, truncation
from upcross.numerics.periods import Blend, Periods
from upcross.numerics.threads import parallel_map

MOST_BLOCKS = 80_000
"""Of ORDER² values each: 64 MB. A table in strides may have twice as many."""
_BLOCKS_AT_ONCE = 256
_IN_STRIDES = 5e-3


@dataclass(frozen=True, eq=False)
class PairTable:
    rate: RateTable
    time_edges: Floats
    """From the first tabulated time to the horizon. No panel straddles the cutoff n1 = 1e-8 · max n1."""
    lag_edges: Floats
    log_n2: Floats
    """Shape (blocks, ORDER, ORDER): time node, then lag node.

    Nothing is known past a window, so a pair that would end there is moved back to end with it. Its lag is
    kept, since n2 changes far more slowly with the time.
    """
    periods: Periods = field(default_factory=Periods)

    @cached_property
    def times(self) -> Blend:
        return self.periods.blend(self.time_edges[1:])

    @cached_property
    def lags(self) -> Blend:
        return self.periods.blend(self.lag_edges[1:])

    @cached_property
    def kept_nodes(self) -> tuple[Floats, Floats]:
        """Of the time and of the lag."""
        return nodes_of(self.time_edges)[self.times.kept], nodes_of(self.lag_edges)[self.lags.kept]

    @cached_property
    def kept_widths(self) -> tuple[Floats, Floats]:
        return np.diff(self.time_edges)[self.times.kept], np.diff(self.lag_edges)[self.lags.kept]

    @property
    def horizon(self) -> float:
        return float(self.time_edges[-1])

    @cached_property
    def is_significant_later(self) -> bool:
        """Whether any time from the horizon on is significant."""
        later = self.rate.grid[self.rate.grid > self.horizon]
        later = np.append(later, self.horizon) if self.rate.has_tail else later
        return bool((self.rate.depth(later) < SIGNIFICANT_DEPTH).any())

    @cached_property
    def blocks(self) -> tuple[np.ndarray, ...]:
        """The time panel and the lag panel of each block, counted among the kept ones."""
        return blocks_within_horizon(self.time_edges, self.lag_edges, self.periods)

    @cached_property
    def block_at(self) -> np.ndarray:
        """The block of each kept time panel and lag panel; 0 past the horizon."""
        index = np.zeros((len(self.times.kept), len(self.lags.kept)), dtype=np.int64)
        index[self.blocks] = np.arange(len(self.log_n2))
        return index

    def deficits(self, which: slice | np.ndarray) -> tuple[Floats, Floats, Floats]:
        """R·n1(t + s), R·n1(t) and t + s on some blocks.

        The first two are how much an upcrossing at one time lowers the rate at the other. Unlike R they stay
        of order one however rare the crossings, so they are what gets interpolated. In strides the first
        leaves out its term n1(t + s), whose narrow peaks cross the blocks obliquely.
        """
        t = self.kept_nodes[0][self.blocks[0][which], :, None]
        lag = self.kept_nodes[1][self.blocks[1][which], None, :]
        t = t if self.rate.has_tail else np.minimum(t, self.rate.horizon - lag)
        later = t + lag
        log_first, log_later, log_n2 = self.rate.log_n1(t), self.rate.log_n1(later), self.log_n2[which]
        # The cap is reached only in troughs of n1 too deep to be tabulated closely, or to be used.
        cap = 40 + math.log(self.rate.frequency)
        forward = (0 if self.periods.strides else np.exp(log_later)) - np.exp(
            np.minimum(log_n2 - log_first, cap)
        )
        backward = np.exp(log_first) - np.exp(np.minimum(log_n2 - log_later, cap))
        if not self.rate.has_tail:  # An envelope can make a trough so deep that the ratio is all rounding.
            backward[self.rate.log_peak - log_later > FLOAT_DEPTH] = 0
        return forward, backward, later

    def error_weight(self, t: Floats) -> Floats:
        """The weight of an error at each time: (n1 / max n1)^¼, or 0 if the time is not significant."""
        depth = self.rate.depth(t)
        return np.where(depth < SIGNIFICANT_DEPTH, np.exp(-depth / 4), 0.0)


def blocks_within_horizon(
    time_edges: Floats, lag_edges: Floats, periods: Periods | None = None
) -> tuple[np.ndarray, ...]:
    """The blocks that reach into t + s ≤ horizon, or blend into one that does, time panel by time panel."""
    lengths = _row_lengths(time_edges, lag_edges, periods or Periods())
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]


def _row_lengths(time_edges: Floats, lag_edges: Floats, periods: Periods) -> np.ndarray:
    times, lags = map(periods.earliest_reach, (time_edges, lag_edges))
    return np.searchsorted(lags, time_edges[-1] - times, side="right")


def tabulated_edges(rate: RateTable) -> Floats:
    """Every other edge of n1's panels within TABULATED_DEPTH, and the ends of the significant intervals."""
    covered = np.flatnonzero(rate.log_peak - rate.log_n1.values.max(axis=1) < TABULATED_DEPTH)
    edges = rate.log_n1.edges[covered[0] : covered[-1] + 2]
    chosen = np.append(edges[::2], edges[-1])
    if not rate.has_tail:  # A quiet stretch between two bursts of noise becomes one panel.
        ends = rate.log_n1.edges[np.setxor1d(covered, covered + 1)]
        chosen = np.append(np.intersect1d(chosen, rate.log_n1.edges[covered]), ends)
        chosen = np.append(chosen, rate.jumps)
    return np.union1d(chosen, rate.times_at_depth(SIGNIFICANT_DEPTH))


def tabulate_pairs(process: Process, rate: RateTable, times: Floats, tolerance: float) -> PairTable | None:
    """Tabulate from these time edges until no block's estimated error in A is above the tolerance.

    Gives None where that takes more than MOST_BLOCKS. In strides a block's error repeats itself in many
    periods, so the table is then refined further, as far as that limit allows.
    """
    periods = periods_until(process, times[-1]) if rate.has_tail else Periods()
    if periods.strides:  # Each peak of n1 starts as one panel, since every further one costs a row.
        first = np.append(rate.log_n1.edges[0], times[times < periods.period])
        times = periods.repeated(np.union1d(first, rate.times_at_depth(SIGNIFICANT_DEPTH)))
    lags, most = _lags_for(process, rate, times, periods), MOST_BLOCKS * (2 if periods.strides else 1)
    if lags is None or (count := _row_lengths(times, lags, periods).sum()) > most:
        return None
    pairs = PairTable(rate, times, lags, np.empty((count, ORDER, ORDER)), periods)
    unfilled = np.arange(count)
    tolerance += 1e-11 * abs(rate.log_peak)  # the rounding in logarithms that large
    wanted = min(tolerance, _IN_STRIDES) if periods.strides else tolerance
    for _ in range(40):
        errors = _fill(process, pairs, unfilled)
        coarse_times, coarse_lags = (
            blend.shared(
                np.isin(np.arange(len(blend.sources)), blend.kept[panel[unfilled][~(error <= wanted)]])
            )
            for panel, error, blend in zip(pairs.blocks, errors, (pairs.times, pairs.lags), strict=True)
        )
        if not (coarse_times.any() or coarse_lags.any()):
            return pairs
        (times, time_parent), (lags, lag_parent) = halve(times, coarse_times), halve(lags, coarse_lags)
        if _row_lengths(times, lags, periods).sum() > most:
            return pairs if periods.strides and errors.max() <= 2 * tolerance else None
        finer = replace(pairs, time_edges=times, lag_edges=lags)
        rows, columns = (
            time_parent[finer.times.kept][finer.blocks[0]],
            lag_parent[finer.lags.kept][finer.blocks[1]],
        )
        unfilled = np.flatnonzero(coarse_times[rows] | coarse_lags[columns])
        parents = np.searchsorted(pairs.times.kept, rows), np.searchsorted(pairs.lags.kept, columns)
        pairs = replace(finer, log_n2=pairs.log_n2[pairs.block_at[parents]])
    return None


def _lags_for(process: Process, rate: RateTable, times: Floats, periods: Periods) -> Floats | None:
    """Lag panels narrow enough that no peak of n1(t + s) falls between their nodes."""
    if periods.strides:
        return periods.repeated(return_edges(process, times[-1], shortest=times[0]))
    lags = merged(lag_edges(process, times[-1] - times[0], shortest=times[0]), faint_returns(process))
    curve = rate.log_n1
    # A forcing's pulse narrows the panels even where n1 only steps, so there a peak must hold more.
    least = 3e-3 if process.forcing else 1e-4
    widths = np.where(curve.values.max(axis=1) > np.log(least / curve.widths), curve.widths, np.inf)
    narrowest_ahead = np.minimum.accumulate(widths[::-1])[::-1]
    while len(lags) < MOST_BLOCKS:
        panel = np.searchsorted(curve.edges[:-1], times[0] + lags[:-1], side="right") - 1
        wide = (np.diff(lags) > 6 * narrowest_ahead[panel]) & (lags[:-1] < longest_memory(process))
        if not wide.any():
            return lags
        lags = halve(lags, wide)[0]
    return None


def _fill(process: Process, pairs: PairTable, blocks: np.ndarray) -> Floats:
    """Evaluate n2 on some blocks, and estimate each one's error along the time and along the lag."""
    times, (time_widths, lag_widths) = pairs.kept_nodes[0], pairs.kept_widths
    lags, end = pairs.kept_nodes[1].ravel(), math.inf if pairs.rate.has_tail else pairs.rate.horizon
    density = PairDensity(process, np.append(times, end - lags if end < math.inf else []), lags)
    error_weight = pairs.error_weight(times).max(axis=1)
    node = np.arange(ORDER)

    def fill(which: np.ndarray) -> Floats:
        rows, columns = (panel[which] for panel in pairs.blocks)
        time_index = np.repeat(rows[:, None] * ORDER + node, ORDER)
        lag_index = np.tile(columns[:, None] * ORDER + node, ORDER).ravel()
        if end < math.inf:
            is_past = times.ravel()[time_index] > end - lags[lag_index]
            time_index = np.where(is_past, times.size + lag_index, time_index)
        log_n2 = density.log_at(time_index, lag_index).reshape(-1, ORDER, ORDER)
        # Bits below the accuracy of n2 would only keep its file from compressing.
        pairs.log_n2[which] = np.round(log_n2 * 2**24) / 2**24

        forward, backward, later = pairs.deficits(which)
        lag_width = lag_widths[columns]
        # The forward deficit is integrated along the lag, the backward one across the block's diagonal.
        forward *= (error_weight[rows] * lag_width)[:, None, None]
        diagonal = np.minimum(lag_width, time_widths[rows])
        reached = pairs.error_weight(np.minimum(later, pairs.horizon)).max(axis=(1, 2))
        backward *= (reached * diagonal)[:, None, None]
        both = np.stack([forward, backward])
        return np.stack([truncation(values).max(axis=(0, 2)) for values in (both.swapaxes(2, 3), both)])

    batches = np.array_split(blocks, 1 + len(blocks) // _BLOCKS_AT_ONCE)
    return np.concatenate(parallel_map(fill, batches), axis=1)
