"""The threads, memory and time that each job asks for."""

import math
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


class Cost(NamedTuple):
    seconds: float
    """On one core, without start-up."""
    base_mb: float
    mb_per_thread: float = 0
    most_threads: int = 1

    @property
    def threads(self) -> int:
        return max(1, min(int(self.seconds / _SECONDS_PER_THREAD), self.most_threads, MAX_THREADS))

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
    return Cost(0.1 * len(row.D), 500, 100, len(row.D))


def of_comparison(study: Study) -> Cost:
    return Cost(0.02 * sum(len(row.D) for row in study.rows()), 500)
