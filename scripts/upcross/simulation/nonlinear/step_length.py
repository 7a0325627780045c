"""The choice of the step: a first guess, shortened until paths and twins agree or the budget ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np

from upcross.models.checks import NotOffered
from upcross.models.nonlinear import NonlinearProcess
from upcross.simulation.nonlinear.paths import Paths, Walk

Result = TypeVar("Result")

# The double steps of all paths together, which take a minute or two, and bounds on those of one.
_WORK, _STEPS = 5e9, (25_000, 2**18)
# The bias that is still reported in a bar once the budget allows no shorter step.
_LARGEST_BIAS = 0.03
_MOST_ATTEMPTS = 40
_TRIAL_PATHS, _TRIAL_STEPS, _TRIAL_TOLERANCE = 64, 8, 0.04


class TooCoarse(Exception):
    """Paths and twins disagree, and the budget allows a shorter step."""

    def __init__(self, is_narrow: bool) -> None:
        """After a narrow miss, less than a halving will do."""
        self.is_narrow = is_narrow


def with_fine_steps(process: NonlinearProcess, seed: int, attempt: Callable[[Walk], Result]) -> Result:
    """Repeat an attempt with shorter steps for as long as it raises `TooCoarse`."""
    walk = Walk(process, seed, _first_length(process, seed))
    for _ in range(_MOST_ATTEMPTS):
        if process.edges is not None:
            count = (
                np.maximum(np.ceil(np.diff(process.edges) / walk.first_length), 2).sum() * 2**walk.halvings
            )
            check_affordable(count, _STEPS[1])
        try:
            return attempt(walk)
        except TooCoarse as miss:
            # A function of t may limit the steps, and then only a halving shortens them.
            is_enough = miss.is_narrow and process.edges is None
            walk = replace(walk, first_length=walk.first_length * 0.5**0.5) if is_enough else walk.halved()
    raise NotOffered(
        "no step is short enough for the simulation to converge; check the equations for a singularity"
    )


def most_steps(paths: int) -> int:
    return int(np.clip(_WORK / paths, *_STEPS))


def check_affordable(steps: float, limit: int) -> None:
    if steps > limit:
        raise NotOffered(
            f"a path would take {2 * steps:.2g} steps, past the limit of {2 * limit:,}; {_advice(limit)}"
        )


def check_bias(excess: float, steps: int, limit: int, is_narrow: bool = False) -> None:
    """`excess` is by how much the twins' relative difference is past what is allowed, beyond its noise."""
    if excess > 0 and 2 * steps <= limit:
        raise TooCoarse(is_narrow)
    if excess > _LARGEST_BIAS:
        raise NotOffered(
            f"the result depends on the step even at {2 * steps:,} steps a path; {_advice(limit)}"
        )


def _advice(limit: int) -> str:
    fewer = ", or use fewer paths" * (limit < _STEPS[1])
    return f"the model is too stiff for so long a time: eliminate its fastest variable, shorten t_max{fewer}"


def _first_length(process: NonlinearProcess, seed: int) -> float:
    """The longest double step, on a ladder, at which twins stay close to their paths for a few steps."""
    fastest, longest = float(np.abs(process.eigenvalues).max()), process.t_max / 16
    shortest = 0.0 if process.edges is None else process.t_max / _STEPS[1]
    first = max(min(1 / fastest if fastest else 1.0, longest), shortest)
    error = cache(lambda rung: _twin_distance(Walk(process, seed, first * 2 ** (rung / 4))))
    rung = 0
    while error(rung + 1) <= _TRIAL_TOLERANCE and first * 2 ** ((rung + 1) / 4) <= longest and rung < 200:
        rung += 1
    while error(rung) > _TRIAL_TOLERANCE and first * 2 ** ((rung - 4) / 4) >= shortest and rung > -200:
        # Just after the start, a variable that is far from the noise has the same relative error at any step.
        if 0.6 * error(rung) < error(rung - 4) and error(rung) < 0.5:
            break
        rung -= 1
    # If no step keeps most paths, they really are lost, as from a start on the edge of a function's domain.
    return first * 2 ** (rung / 4) if error(rung) < np.inf else first


def _twin_distance(walk: Walk) -> float:
    """Over the paths' spread. Medians are compared, so that a minority of paths that fail does not decide."""
    process = walk.process
    paths = Paths(walk, "trial", range(_TRIAL_PATHS), is_free=True, has_twins=True)
    paths.advance(_TRIAL_STEPS)
    is_whole = ~paths.columns.has_ended.any(axis=0)
    if 2 * is_whole.sum() < _TRIAL_PATHS:
        return np.inf
    fine, coarse = (one[process.is_relevant] for one in np.split(paths.columns.states[:, is_whole], 2))
    middle = np.median(fine, axis=1)
    spread = np.median(np.abs(fine - middle[:, None]), axis=1)
    scale = spread + 0.1 * np.abs(middle - process.start[process.is_relevant]) + 1e-12 * np.abs(middle)
    return float((np.median(np.abs(fine - coarse), axis=1) / (scale + 1e-300)).max())
