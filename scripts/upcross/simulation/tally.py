"""Count passage times in bins, so that memory does not grow with the number of paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.threads import parallel_map, thread_count
from upcross.simulation.desk import Counts, Course, Desk
from upcross.simulation.ensemble import Ensemble
from upcross.simulation.horizon import time_grid

Result = TypeVar("Result")

_PILOT = 2048
_CELLS_AT_ONCE = 64
# Places within a bin are summed as integers, whose total does not depend on the order of the batches.
_PLACES = 2**30


@dataclass(frozen=True, eq=False)
class Tally:
    """The passages of one cell."""

    paths: int
    t: Floats
    """The edges of the bins, from 0 to the end of the walk."""
    passed: Counts
    waited: Floats
    """By bin, the time that the paths which passed in it had spent in it."""

    @cached_property
    def alive(self) -> Counts:
        """At each edge, the paths that have not passed."""
        return self.paths - np.concatenate([[0], np.cumsum(self.passed)])

    @cached_property
    def exposure(self) -> Floats:
        """By bin, the time that all paths together spent in it."""
        return self.alive[1:] * np.diff(self.t) + self.waited


def share_out(work: Callable[[Iterator[range]], Result], paths: range, batch: int) -> list[Result]:
    """Run `work` once on each thread; together they draw every batch of the paths once."""
    threads = min(thread_count(), math.ceil(len(paths) / _PILOT))
    if not threads:
        return []
    size = math.ceil(len(paths) / (threads * math.ceil(len(paths) / (threads * batch))))
    starts = iter(paths[::size])

    def run(_: int) -> Result:
        return work(range(start, min(start + size, paths.stop)) for start in starts)

    return parallel_map(run, range(threads))


def tally(ensemble: Ensemble, sigmas: Sequence[float], ends: Sequence[int]) -> list[Tally]:
    """Walk the ensemble for cells in the order of falling σ, each for its own number of steps."""
    size = _CELLS_AT_ONCE if ensemble.ordered else 1
    groups = (slice(first, first + size) for first in range(0, len(sigmas), size))
    return [
        each for group in groups for each in _tally(ensemble, ensemble.course(sigmas[group], ends[group]))
    ]


def _tally(ensemble: Ensemble, course: Course) -> list[Tally]:
    pilot, desk = next(ensemble.walked(course, iter([range(min(_PILOT, ensemble.paths))])))
    grids = [
        _edges(ensemble, steps, times[:found])
        for steps, times, found in zip(course.ends, desk.times, desk.found, strict=True)
    ]
    edges, offsets = np.concatenate(grids), np.cumsum([0, *map(len, grids)])

    def count(desks: Iterator[Desk]) -> Counts:
        sums = np.zeros((2, len(edges)), np.int64)
        for each in desks:
            _count(each.times, each.found, edges, offsets, sums)
        return sums

    def walk_and_count(batches: Iterator[range]) -> Counts:
        return count(each for _, each in ensemble.walked(course, batches))

    total = sum(
        share_out(walk_and_count, range(pilot.stop, ensemble.paths), ensemble.batch), count(iter([desk]))
    )
    return [
        Tally(ensemble.paths, t, passed[:-1], places[:-1] / _PLACES * np.diff(t))
        for t, (passed, places) in zip(grids, np.split(total, offsets[1:-1], axis=1), strict=True)
    ]


def _edges(ensemble: Ensemble, steps: int, pilot: Floats) -> Floats:
    """A regular grid, split further wherever the first paths show that a bin would hold much of the mass."""
    length, times = ensemble.ladder.step, np.sort(pilot)
    regular = time_grid(length, steps, min(times.min(initial=np.inf) / 4, length / 16))
    stride = max(4, round(2 * _PILOT / math.sqrt(ensemble.paths)))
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
def _count(times: Floats, found: Counts, edges: Floats, offsets: Counts, sums: Counts) -> None:
    """Add each cell's times to its bins. They come nearly sorted, so the next bin is never far."""
    for cell in range(len(found)):
        low, high = offsets[cell], offsets[cell + 1] - 2
        index = low
        for item in range(found[cell]):
            time = times[cell, item]
            while index < high and time >= edges[index + 1]:
                index += 1
            while index > low and time < edges[index]:
                index -= 1
            sums[0, index] += 1
            sums[1, index] += int((time - edges[index]) / (edges[index + 1] - edges[index]) * _PLACES)
