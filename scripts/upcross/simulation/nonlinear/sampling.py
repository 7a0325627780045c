"""Passage times of single paths of a nonlinear process."""

import warnings

import numpy as np

from upcross.models.checks import NotOffered
from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics.arrays import Floats
from upcross.numerics.threads import parallel_map
from upcross.simulation.nonlinear.direct import PILOT_PATHS, checked_count, loss_report, passages_of
from upcross.simulation.nonlinear.losses import Losses
from upcross.simulation.nonlinear.paths import Paths, Walk, batches_of
from upcross.simulation.nonlinear.step_length import check_affordable, most_steps, with_fine_steps


def sample_nonlinear(
    process: NonlinearProcess, paths: int, t_max: float, seed: int
) -> tuple[Floats, np.ndarray]:
    """The times, NaN for a lost path, and the sides. No bar shows the bias, so the step is halved again."""

    def checked(walk: Walk) -> Walk:
        steps, limit = walk.steps_until(t_max), most_steps(paths) // 2
        pilot = Paths(walk, "start", range(PILOT_PATHS // 8))
        pilot.advance(min(steps, limit))
        check_affordable(steps if pilot.count else 0, limit)
        for size in (PILOT_PATHS, paths // 8)[: 1 + (paths > 16 * PILOT_PATHS)]:
            checked_count(walk, size, walk.time_after(min(steps, 4 * pilot.step)), paths)
        return walk.halved()

    try:
        walk = with_fine_steps(process, seed, checked)
    except NotOffered as refusal:
        raise NotOffered(f"t_max: {refusal}") from None
    parts = parallel_map(lambda batch: passages_of(walk, batch, t_max), batches_of(range(paths)))
    times, sides = np.concatenate([part[0][0] for part in parts]), np.concatenate([part[1] for part in parts])
    times[times > t_max] = np.inf
    if message := loss_report(walk, Losses.total(part[2] for part in parts), paths):
        warnings.warn(f"{message}. Their times are NaN", RuntimeWarning, stacklevel=4)
    return times, sides * (times < np.inf)
