"""What an engine returns for a batch of paths, and how batches are spread over threads."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from upcross.numerics.arrays import Floats
from upcross.numerics.threads import parallel_map, thread_count

Counts = NDArray[np.int64]
Result = TypeVar("Result")

_MIN_PATHS_PER_THREAD = 2048


class Passages(NamedTuple):
    """Row c holds the `counts[c]` passages of cell c. The arrays are reused for the next batch."""

    batch: range
    times: Floats
    """Nearly sorted."""
    paths: NDArray[np.int32]
    """The path of each time, counted from the start of the batch."""
    counts: Counts


RunBatches = Callable[[Iterable[range]], Iterator[Passages]]


def map_batches(
    collect: Callable[[Iterator[Passages]], Result], run: RunBatches, paths: range, batch_size: int
) -> list[Result]:
    """Call `collect` once on each thread, with the passages of the batches that this thread runs."""
    threads = min(thread_count(), math.ceil(len(paths) / _MIN_PATHS_PER_THREAD))
    if not threads:
        return []
    size = math.ceil(len(paths) / (threads * math.ceil(len(paths) / (threads * batch_size))))
    starts = iter(paths[::size])

    def on_thread(_: int) -> Result:
        return collect(run(range(start, min(start + size, paths.stop)) for start in starts))

    return parallel_map(on_thread, range(threads))
