"""Passage times of single paths."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.simulation.batches import Passages, map_batches
from upcross.simulation.linear.bridges import bridge_table
from upcross.simulation.linear.ensemble import MAX_STEPS, from_start

# About ten minutes of one core.
_MAX_WORK = 1e11


def sample(process: Process, paths: int, t_max: float, seed: int) -> Floats:
    """The first-passage time of each path, or infinity where there is none by `t_max`."""
    ensemble = from_start(process, bridge_table(process, paths), paths, seed)
    length = ensemble.bridges.step
    _check_work(process, paths, t_max, length)
    steps = math.ceil(min(t_max / length, MAX_STEPS))
    spec, times = ensemble.batch_spec([process], [max(steps, 1)]), np.full(paths, np.inf)

    def record(batches: Iterator[Passages]) -> None:
        for each in batches:
            count = each.counts[0]
            if count < len(each.batch) and t_max / length > MAX_STEPS:
                raise ValueError(f"t_max: past the limit for this model, {MAX_STEPS * length:.3g}")
            times[each.batch.start + each.paths[0, :count]] = each.times[0, :count]

    map_batches(record, partial(ensemble.run_batches, spec), range(paths), ensemble.batch_size)
    times[times > t_max] = np.inf
    return times


def _check_work(process: Process, paths: int, t_max: float, length: float) -> None:
    """A path lives for about a Rice time and a relaxation time, unless `t_max` ends it sooner."""
    rice_time = math.exp(min(-process.log_n0, 700)) if process.level > 0 else 0.0
    longest = length * min(_MAX_WORK / paths, MAX_STEPS / 100)
    if min(t_max, rice_time + process.tau_slow) > longest:
        raise ValueError(
            f"t_max: following {paths:,} paths to {t_max:g} would take too long; the limit for this model is "
            f"{longest:.3g}. first_passage(method='simulation') reaches any time through the tail rate"
        )
