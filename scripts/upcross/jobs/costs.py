"""The threads, memory and time that each job asks for.

The formulas lie a little above costs measured on one core for γ/ω0 from 0.001 to 1000; docs/cluster.md has a
sample. They level off where the numerics reach their own limits on the size of a grid.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from upcross.study.config import Study
from upcross.study.grid import Row

MAX_THREADS = 16
# A thread is worth asking for when it has this much to do; below that, start-up would leave it idle.
_SECONDS_PER_THREAD = 20
# Compiling every kernel on an empty cache, and importing from a slow shared disk.
_START_MINUTES = 3
# How much slower than the measured machine a node may be.
_SLOWNESS = 3
# The interpreter with its libraries and kernels, while it compiles.
_PROCESS_MB = 400


class Cost(NamedTuple):
    seconds: float
    """On one core, without start-up."""
    base_mb: float
    mb_per_thread: float = 0
    most_threads: int = 1
    seconds_per_thread: float = _SECONDS_PER_THREAD

    @property
    def threads(self) -> int:
        return max(1, min(int(self.seconds / self.seconds_per_thread), self.most_threads, MAX_THREADS))

    def mem_mb(self, threads: int, attempt: int) -> int:
        return _on_attempt(self.base_mb + threads * self.mb_per_thread, attempt)

    def runtime(self, threads: int, attempt: int) -> int:
        return _on_attempt(_START_MINUTES + _SLOWNESS * self.seconds / threads / 60, attempt)


def growing(amount: float) -> Callable[[object, int], int]:
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: _on_attempt(amount, attempt)


def _on_attempt(amount: float, attempt: int) -> int:
    return math.ceil(amount) * 2 ** (attempt - 1)


def of_row(study: Study, stage: str, row: Row) -> Cost:
    by_stage = {
        "crossings": _of_tables,
        "approximations": _of_approximations,
        "simulation": _of_simulation,
        "exact": _of_exact,
    }
    return by_stage[stage](study, row)


def of_comparison(study: Study) -> Cost:
    grid, methods = study.grid, len(study.methods)
    cells = len(grid.gamma) * len(grid.tau) * len(grid.D)
    worker_mb = 100 + min(2 * methods * min(study.cells_per_job, len(grid.D)), 500)
    seconds, maps_mb = cells * (0.008 + 0.003 * methods), 4e-4 * cells * methods
    # Every later job waits for this one, so a core is worth asking for sooner.
    return Cost(seconds, _PROCESS_MB / 2 + maps_mb, worker_mb, most_threads=4, seconds_per_thread=8)


def _persistence(study: Study, row: Row) -> float:
    """For how many radians the oscillator rings or its noise lasts, which sets the length of every grid."""
    return study.model.omega0 * max(2 / row.gamma, row.tau)


def _of_approximations(study: Study, row: Row) -> Cost:
    persistence = _persistence(study, row)
    each = min(0.015 + 0.004 * persistence, 3) * len(study.methods) / 2
    curves_mb = len(row.D) * len(study.methods) * min(0.004 * persistence, 6)
    return Cost(each * len(row.D), _PROCESS_MB + curves_mb, _table_mb(persistence), len(row.D))


def _of_tables(study: Study, row: Row) -> Cost:
    persistence = _persistence(study, row)
    each = min(0.015 + 0.006 * persistence, 5)
    if "series3" in study.methods:
        each += min(0.25 * persistence, 10)
    return Cost(each * len(row.D), _PROCESS_MB, _table_mb(persistence), len(row.D))


def _table_mb(persistence: float) -> float:
    return min(50 + 1.5 * persistence, 450)


def _of_simulation(study: Study, row: Row) -> Cost:
    """Threads share the paths. Memory does not depend on their number."""
    cells, paths, persistence = len(row.D), study.simulation.paths, min(_persistence(study, row), 1e4)
    seconds = 0.004 * cells + 1e-6 * paths * (1 + 0.1 * cells + 0.15 * persistence)
    return Cost(seconds, _PROCESS_MB + 3e-4 * persistence * cells, 60, paths // 10_000)


def _of_exact(study: Study, row: Row) -> Cost:
    cells, persistence = len(row.D), _persistence(study, row)
    if row.tau:
        return Cost(cells * min(0.3 + persistence, 60), _PROCESS_MB, 450, cells)
    # Only where the threshold is rarely reached must the ringing be followed until it dies.
    rare = bisect_left(row.D, row.gamma * (study.model.omega0 * study.model.threshold / 1.5) ** 2)
    seconds = 0.08 * cells + rare * min(4e-4 * persistence**2, 90)
    return Cost(seconds, _PROCESS_MB, min(50 + 2 * persistence, 450), cells)
