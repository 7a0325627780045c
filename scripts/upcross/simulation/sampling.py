"""Passage times of single paths."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from upcross.crossings.span import last_time
from upcross.gaussian.process import Process
from upcross.gaussian.scales import decorrelation_time
from upcross.models.nonlinear import AnyProcess
from upcross.numerics.arrays import Floats
from upcross.simulation.batches import Passages, RunBatches, map_batches
from upcross.simulation.linear.bridges import bridge_table, longest_step
from upcross.simulation.linear.ensemble import MAX_STEPS, from_start
from upcross.simulation.linear.mesh_paths import forwards
from upcross.simulation.linear.steps import Steps

# About ten minutes of one core.
_MAX_WORK = 1e11


def sample(process: Process, paths: int, t_max: float, seed: int) -> Floats:
    """The first-passage time of each path, or infinity where there is none by `t_max`."""
    return sample_with_sides(process, paths, t_max, seed)[0]


def sample_with_sides(process: AnyProcess, paths: int, t_max: float, seed: int) -> tuple[Floats, np.ndarray]:
    """Also gives each path's side, and 0 for no passage."""
    if not isinstance(process, Process):
        from upcross.simulation.nonlinear.sampling import sample_nonlinear

        return sample_nonlinear(process, paths, t_max, seed)
    length = longest_step(process)
    _check_work(process, paths, t_max, length)
    run, batch_size, to_time = (_even_steps if process.is_plain else _on_mesh)(process, paths, t_max, seed)
    times, sides = np.full(paths, np.inf), np.ones(paths, np.int8)

    def record(batches: Iterator[Passages]) -> None:
        for each in batches:
            count = each.counts[0]
            if count < len(each.batch) and t_max / length > MAX_STEPS:
                raise ValueError(f"t_max: past the limit for this model, {MAX_STEPS * length:.3g}")
            times[each.batch.start + each.paths[0, :count]] = to_time(each.times[0, :count])
            if len(each.counts) > 1:
                sides[each.batch.start + each.paths[1, : each.counts[1]]] = -1

    map_batches(record, run, range(paths), batch_size)
    times[times > t_max] = np.inf
    return times, sides * (times < np.inf)


_Walk = tuple[RunBatches, int, Callable[[Floats], Floats]]
"""What runs the batches, their size, and the function from its results to times."""


def _even_steps(process: Process, paths: int, t_max: float, seed: int) -> _Walk:
    ensemble = from_start(process, bridge_table(process, paths), paths, seed)
    steps = math.ceil(min(t_max / ensemble.bridges.step, MAX_STEPS))
    spec = ensemble.batch_spec([process], [max(steps, 1)])
    return partial(ensemble.run_batches, spec), ensemble.batch_size, np.asarray


def _on_mesh(process: Process, paths: int, t_max: float, seed: int) -> _Walk:
    """The mesh does not depend on `t_max`, so a shorter run repeats the start of a longer one."""
    end = last_time(process) if process.forcing else min(decorrelation_time(process, 1e-7), process.t_max)
    try:
        steps = Steps(process, paths, end)
    except ArithmeticError as reason:
        raise ValueError(f"model: {reason}") from None
    ensemble = forwards(steps, seed, min(t_max, end if process.forcing else MAX_STEPS * steps.lengths[-1]))
    return ensemble.run_batches, ensemble.batch_size, steps.time_at


def _check_work(process: Process, paths: int, t_max: float, length: float) -> None:
    """A path lives for about a Rice time and a relaxation time, unless `t_max` ends it sooner."""
    rice_time = math.exp(min(-process.log_n0, 700)) if process.level > 0 else 0.0
    lifetime = math.inf if process.forcing else rice_time + process.tau_slow
    longest = length * min(_MAX_WORK / paths, MAX_STEPS / 100)
    if min(t_max, lifetime) > longest:
        raise ValueError(
            f"t_max: following {paths:,} paths to {t_max:g} would take too long; the limit for this model is "
            f"{longest:.3g}. first_passage(method='simulation') reaches any time through the tail rate"
        )
