"""Passage times of single paths."""

import math
from collections.abc import Iterator

import numpy as np

from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.simulation.ensemble import MAX_STEPS, from_start
from upcross.simulation.ladder import ladder_of
from upcross.simulation.tally import share_out

# About ten minutes of one core.
_MAX_WORK = 1e11


def sample(process: Process, paths: int, t_max: float, seed: int) -> Floats:
    """The first-passage time of each path, or infinity where there is none by `t_max`."""
    ensemble = from_start(process, ladder_of(process, paths), paths, seed)
    length = ensemble.ladder.step
    _refuse_endless(process, paths, t_max, length)
    steps = math.ceil(min(t_max / length, MAX_STEPS))
    course, times = ensemble.course([process.sigma], [max(steps, 1)]), np.full(paths, np.inf)

    def record(batches: Iterator[range]) -> None:
        for batch, desk in ensemble.walked(course, batches):
            found = desk.found[0]
            if found < len(batch) and t_max / length > MAX_STEPS:
                raise ValueError(f"t_max: past the limit for this model, {MAX_STEPS * length:.3g}")
            times[batch.start + desk.passed[0, :found]] = desk.times[0, :found]

    share_out(record, range(paths), ensemble.batch)
    times[times > t_max] = np.inf
    return times


def _refuse_endless(process: Process, paths: int, t_max: float, length: float) -> None:
    """A path lives for about a Rice time and a relaxation time, unless `t_max` ends it sooner."""
    rice_time = math.exp(min(-process.log_n0, 700)) if process.level > 0 else 0.0
    longest = length * min(_MAX_WORK / paths, MAX_STEPS / 100)
    if min(t_max, rice_time + process.tau_slow) > longest:
        raise ValueError(
            f"t_max: following {paths:,} paths to {t_max:g} would take too long; the limit for this model is "
            f"{longest:.3g}. first_passage(method='simulation') reaches any time through the tail rate"
        )
