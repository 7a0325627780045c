"""Cut lines of constant t + s into the pieces that lie in one block of the table of n2 each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from upcross.crossings.pairs import PairTable
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.legendre import panel_of

_PIECES_AT_ONCE = 2**13
_ENDS_AT_ONCE = 48


class Stretches(NamedTuple):
    """Runs of time panels, and how many times each counts in an integral over all."""

    first: np.ndarray
    stop: np.ndarray
    multiple: Floats


class Pieces(NamedTuple):
    owner: np.ndarray
    """The index of the line."""
    time_panel: np.ndarray
    lag_panel: np.ndarray
    start: Floats
    """The lag at which it starts."""
    stop: Floats
    multiple: Floats


def batches(pairs: PairTable, ends: Floats) -> Iterator[tuple[Floats, Stretches]]:
    """Runs of the ends t + s of some lines, with the stretches of time that they share."""
    periods, panels = pairs.periods, len(pairs.time_edges) - 1
    if periods.strides is None:
        count = len(ends) * (panels + 1 + len(pairs.lag_edges)) // _PIECES_AT_ONCE
        for part in np.array_split(ends, 1 + min(count, len(ends) - 1)):
            yield np.array(part), Stretches(np.zeros(1, int), np.array([panels]), np.ones(1))
        return
    first_panels = np.searchsorted(periods.number(pairs.time_edges[1:]), np.arange(periods.strides.count + 1))
    for run in np.split(ends, 1 + np.flatnonzero(np.diff(periods.number(ends)))):
        numbers, multiples = periods.strides.sum_before(int(periods.number(run)[0]) + 1)
        stretches = Stretches(first_panels[numbers], first_panels[numbers + 1], multiples)
        for part in np.array_split(run, 1 + len(run) // _ENDS_AT_ONCE):
            yield np.array(part), stretches


def cut(pairs: PairTable, ends: Floats, stretches: Stretches) -> Pieces:
    times, lags = pairs.time_edges, pairs.lag_edges
    longest = np.searchsorted(lags, ends.max() - times[stretches.first])
    shortest = np.searchsorted(lags, ends.min() - times[stretches.stop])
    most = len(ends) * int((stretches.stop - stretches.first + longest - shortest + 2).sum())
    labels, numbers = np.empty((3, most), np.int64), np.empty((3, most))
    used = _cut(times, lags, ends, *stretches, labels, numbers)
    return Pieces(*labels[:, :used], *numbers[:, :used])


def blocks_of(
    pairs: PairTable, pieces: Pieces, series: list[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The block of each piece, and `series` with those blocks. In strides they are blended from the kept."""
    if pairs.periods.strides is None:
        return pairs.block_at[pieces.time_panel, pieces.lag_panel], series
    count = len(pairs.lag_edges)
    needed, blocks = np.unique(pieces.time_panel * count + pieces.lag_panel, return_inverse=True)
    (i, j), times, lags = np.divmod(needed, count), pairs.times, pairs.lags
    sources = pairs.block_at[times.sources[i, :, None], lags.sources[j, None, :]].reshape(len(i), -1)
    weights = (times.weights[i, :, None] * lags.weights[j, None, :]).reshape(len(i), -1)
    flat = (_blend(one.reshape(len(one), -1), sources, weights.astype(one.dtype)) for one in series)
    return blocks, [one.reshape(-1, *series[0].shape[1:]) for one in flat]


@kernel()
def _blend(rows: np.ndarray, sources: np.ndarray, weights: np.ndarray) -> np.ndarray:
    blended = np.zeros((len(sources), rows.shape[1]), rows.dtype)
    for block in range(len(sources)):
        for term in range(sources.shape[1]):
            weight, row, total = weights[block, term], rows[sources[block, term]], blended[block]
            if weight != 0:
                for index in range(len(row)):
                    total[index] += weight * row[index]
    return blended


@kernel()
def _cut(
    times: Floats,
    lags: Floats,
    ends: Floats,
    firsts: np.ndarray,
    stops: np.ndarray,
    multiples: Floats,
    labels: np.ndarray,
    numbers: Floats,
) -> int:
    """Fill in the pieces, and give their number."""
    piece = 0
    for owner in range(len(ends)):
        T = ends[owner]
        for stretch in range(len(firsts)):
            i = min(panel_of(times, T), stops[stretch] - 1)
            start = max(T - times[i + 1], 0.0)
            j = panel_of(lags, start)
            while i >= firsts[stretch] and j < len(lags) - 1:
                end = min(T - times[i], lags[j + 1])
                if end > start:
                    labels[0, piece], labels[1, piece], labels[2, piece] = owner, i, j
                    numbers[0, piece], numbers[1, piece], numbers[2, piece] = start, end, multiples[stretch]
                    piece, start = piece + 1, end
                if T - times[i] <= lags[j + 1]:
                    i -= 1
                else:
                    j += 1
    return piece
