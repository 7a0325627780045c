"""How much of a run is done, and how long the rest will take."""

from collections.abc import Mapping
from typing import NamedTuple

# Predictions are taken at their word until jobs worth about this many seconds have finished.
_PRIOR_SECONDS = 5
# A job that outlasts its prediction is credited with no more than this share of its weight.
_MOST_CREDIT = 0.9
# Before this share is done, the time left would mostly reflect start-up.
_LEAST_FOR_A_FORECAST = 0.02


class Status(NamedTuple):
    fraction: float
    finished_jobs: int
    jobs: int
    seconds: float
    seconds_left: float | None


class Estimate:
    """Jobs are known by their IDs. A weight is a job's predicted seconds on one core."""

    def __init__(self, weights: Mapping[int, float], now: float) -> None:
        self.weights, self._began = dict(weights), now
        self._running: dict[int, tuple[float, int]] = {}
        self._finished_jobs, self._finished_weight, self._core_seconds = 0, 0.0, 0.0

    def start(self, job: int, threads: int, now: float) -> None:
        self._running[job] = now, max(threads, 1)

    def fail(self, job: int) -> None:
        self._running.pop(job, None)

    def finish(self, job: int, now: float) -> None:
        started, threads = self._running.pop(job, (now, 1))
        self._finished_jobs += 1
        self._finished_weight += self.weights.get(job, 0)
        self._core_seconds += threads * (now - started)

    def status(self, now: float) -> Status:
        """Running jobs count at the pace of the finished ones, so that the bar moves during a long job."""
        pace = (_PRIOR_SECONDS + self._finished_weight) / (_PRIOR_SECONDS + self._core_seconds)
        done = self._finished_weight + sum(
            min(pace * threads * (now - started), _MOST_CREDIT * self.weights.get(job, 0))
            for job, (started, threads) in self._running.items()
        )
        total, seconds = sum(self.weights.values()), now - self._began
        is_complete = self._finished_jobs >= len(self.weights)
        fraction = 1 if is_complete else min(done / total, 0.999) if total else 0
        is_known = self._finished_jobs and fraction >= _LEAST_FOR_A_FORECAST
        left = seconds * (1 - fraction) / fraction if is_known else None
        return Status(fraction, self._finished_jobs, len(self.weights), seconds, left)
