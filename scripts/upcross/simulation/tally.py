"""Count passage times in bins, so that memory does not grow with the number of paths."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.simulation.batches import Counts, Passages, RunBatches, map_batches

# The passages of this many paths decide where the bins are.
_PILOT_PATHS = 2048
# Positions within a bin are summed as integers, whose total does not depend on the order of the batches.
_POSITIONS = 2**30
# By this step even the longest ringing that a model may have has decayed, and the bins can grow.
_RINGING_STEPS = 2**15


@dataclass(frozen=True, eq=False)
class Tally:
    """The passages of one cell."""

    paths: int
    t: Floats
    """The edges of the bins, from 0 to the horizon."""
    passed: Counts
    partial_exposure: Floats
    """By bin, the time that the paths which passed in it had spent in it."""

    @cached_property
    def alive(self) -> Counts:
        """At each edge, the paths that have not passed."""
        return self.paths - np.concatenate([[0], np.cumsum(self.passed)])

    @cached_property
    def exposure(self) -> Floats:
        """By bin, the time that all paths together spent in it."""
        return self.alive[1:] * np.diff(self.t) + self.partial_exposure

    def at_times(self, t: Floats) -> "Tally":
        """With the edges moved to other times."""
        return Tally(self.paths, t, self.passed, self.partial_exposure * np.diff(t) / np.diff(self.t))

    def after(self, edge: int) -> "Tally":
        """Of the paths that are left at an edge."""
        return Tally(int(self.alive[edge]), self.t[edge:], self.passed[edge:], self.partial_exposure[edge:])


class Tallies:
    """One tally for each cell, which `run` follows for its number of steps in `ends`. Paths come in stages.

    The bins suit `paths` paths. With `same_bins`, all have the bins of the first.
    """

    def __init__(
        self, run: RunBatches, paths: int, batch_size: int, step: float, ends: Counts, same_bins: bool = False
    ) -> None:
        self._run, self._batch_size, self._counted = run, batch_size, min(_PILOT_PATHS, paths)
        pilot = next(run([range(self._counted)]))
        cells = zip(ends[: 1 if same_bins else None], pilot.times, pilot.counts, strict=False)
        grids = [_edges(step, steps, paths, times[:count]) for steps, times, count in cells]
        self._grids = grids * len(ends) if same_bins else grids
        self._edges, self._offsets = np.concatenate(self._grids), np.cumsum([0, *map(len, self._grids)])
        self._sums = self._binned([pilot])

    def _binned(self, batches: Iterable[Passages]) -> Counts:
        sums = np.zeros((2, len(self._edges)), np.int64)
        for each in batches:
            _add_to_bins(each.times, each.counts, self._edges, self._offsets, sums)
        return sums

    def up_to(self, paths: int) -> list[Tally]:
        """Run more paths, until there are at least this many."""
        further, self._counted = range(self._counted, paths), max(self._counted, paths)
        self._sums = sum(map_batches(self._binned, self._run, further, self._batch_size), self._sums)
        by_cell = np.split(self._sums, self._offsets[1:-1], axis=1)
        return [
            Tally(self._counted, t, passed[:-1], positions[:-1] / _POSITIONS * np.diff(t))
            for t, (passed, positions) in zip(self._grids, by_cell, strict=True)
        ]


def time_grid(length: float, steps: int, earliest: float) -> Floats:
    """0, then eight times an octave from `earliest`, then four times a step; fewer on very long runs."""
    split, even = 4 if steps <= 4096 else 2, min(steps, _RINGING_STEPS)
    octaves = math.log2(2 * length / max(earliest, length * 2.0**-60))
    early = 2.0 ** (1 + np.arange(-math.ceil(8 * octaves), 0) / 8)
    late = np.geomspace(even, steps, 257)[1:] if steps > even else np.zeros(0)
    times = np.concatenate([[0], early, np.arange(2 * split, even * split + 1) / split, late])
    return length * times[times <= steps]


def _edges(length: float, steps: int, paths: int, pilot: Floats) -> Floats:
    """A regular grid, split further wherever the pilot paths show that a bin would hold much of the mass."""
    times = np.sort(pilot[pilot > 0])
    regular = time_grid(length, steps, min(times.min(initial=np.inf) / 4, length / 16))
    stride = max(4, round(2 * _PILOT_PATHS / math.sqrt(paths)))
    between = (times[:-1] + times[1:]) / 2
    # The flanks of a narrow peak fall off over the distances between its outermost passages.
    flanks = np.zeros(0)
    if len(times) > 64:
        outwards = 2.0 ** np.arange(-2, 6, 0.5)
        flanks = np.outer(outwards, [times[0] - times[32], times[-1] - times[-33]]) + times[[32, -33]]
    extra = np.unique(np.append(between[stride // 2 :: stride], flanks))
    extra = extra[(extra > 0) & (extra < regular[-1])]
    bins = np.searchsorted(regular, extra)
    crowded = np.bincount(np.searchsorted(regular, times), minlength=len(regular) + 1) > 2 * stride
    return np.union1d(regular, extra[crowded[bins]])


@kernel(allocates=False)
def _add_to_bins(times: Floats, counts: Counts, edges: Floats, offsets: Counts, sums: Counts) -> None:
    """Add each cell's times to its bins. They come nearly sorted, so the next bin is never far."""
    for cell in range(len(counts)):
        low, high = offsets[cell], offsets[cell + 1] - 2
        index = low
        for item in range(counts[cell]):
            time = times[cell, item]
            while index < high and time >= edges[index + 1]:
                index += 1
            while index > low and time < edges[index]:
                index -= 1
            sums[0, index] += 1
            sums[1, index] += int((time - edges[index]) / (edges[index + 1] - edges[index]) * _POSITIONS)
