"""Rare passages by splitting with a fixed effort, in the form known as a weighted ensemble.

Paths carry weights. At short intervals they are split where they have climbed and merged where they have
fallen back, so that every level keeps some. That leaves each expected value as it is, whatever the levels,
and independent ensembles give the error. Pilots find how deep the levels must reach, and where passages go.
"""

import math
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from upcross.models.checks import NotOffered
from upcross.numerics.threads import parallel_map
from upcross.simulation.nonlinear.directions import Directions, leading_directions, nearest_step
from upcross.simulation.nonlinear.ensemble import Ensemble, Outcome, Plan
from upcross.simulation.nonlinear.levels import Levels
from upcross.simulation.nonlinear.paths import Walk
from upcross.simulation.nonlinear.settling import PILOT_PATHS, Settled
from upcross.simulation.nonlinear.step_length import check_affordable

_FEWEST_ENSEMBLES, _SIZES = 16, (2048, 16384)
_FIRST_DEPTH, _MOST_DEPTH = 12.0, 100.0
# Ensembles are added, up to this many times the paths, while the relative standard error is above 6/√paths.
_MOST_ROUNDS, _WANTED_ERROR = 3, 6.0
_PATHS_PER_CELL = 8
# The effort of a cell that no passage of the pilots came through, over the mean of its ring.
_LEAST_EFFORT = 0.2


def split(
    walk: Walk, paths: int, end: float, limit: int, settled: Settled | None = None
) -> tuple[Outcome, str]:
    """Follow about `paths` paths until `end`. With `settled`, the aim is the rate from its time on.

    Also gives a doubt, or "".
    """
    begin, pilot = (settled.time, settled.paths) if settled else (0.0, PILOT_PATHS)
    last = walk.steps_until(end) if settled else nearest_step(walk, walk.steps_until(end), pilot // 8)
    directions = leading_directions(walk, last, pilot // 2)
    depth = _depth(walk, directions, begin, end, limit)
    size = int(np.clip(paths / _FEWEST_ENSEMBLES, *_SIZES))
    plan, count = (
        _plan(walk, directions, depth, size, end, limit),
        max(round(paths / size), _FEWEST_ENSEMBLES),
    )
    for lesson in range(1 + (depth > 20)):
        plan = _focused(plan, f"focus {lesson}")

    def run(number: int) -> Outcome:
        return Ensemble(plan, f"split {number}", has_twins=True).outcome(settled if number < 2 else None)

    parts: list[Outcome] = []
    for first in range(0, _MOST_ROUNDS * count, count):
        outcome = Outcome.joined(parts := parts + parallel_map(run, range(first, first + count)))
        passed = outcome.passed[:, 0, outcome.t[:-1] >= begin].sum(axis=1)
        if passed.std(ddof=1) * math.sqrt(paths / len(passed)) < _WANTED_ERROR * passed.mean():
            break
    return outcome, _size_doubt(plan, begin, float(passed.mean()))


def _size_doubt(plan: Plan, begin: float, passed: float) -> str:
    """Levels that do not suit a model lose the same share of the passages in almost every ensemble.

    The spread then shows nothing, but smaller ensembles lose more.
    """
    smaller = plan._replace(levels=plan.levels._replace(size=plan.levels.size // 3))

    def loses(number: int) -> bool:
        outcome = Ensemble(smaller, f"small {number}").outcome()
        return bool(outcome.passed[0, 0, outcome.t[:-1] >= begin].sum() < 0.3 * passed)

    # The majority of seven decides, so the last three are seldom needed.
    losing = sum(parallel_map(loses, range(4)))
    if 0 < losing < 4:
        losing += sum(parallel_map(loses, range(4, 7)))
    return "the splitting finds more passages the larger its ensembles are; use more paths" * (losing >= 4)


def _depth(walk: Walk, directions: Directions, begin: float, end: float, limit: int) -> float:
    """−ln of the chance to pass within a memory time. Pilots reach ever deeper until they find passages."""
    depth = _FIRST_DEPTH
    while depth <= _MOST_DEPTH:
        pilot = partial(Ensemble, _plan(walk, directions, depth, _SIZES[0], end, limit))
        outcome = Outcome.joined(parallel_map(Ensemble.outcome, map(pilot, (f"{depth} a", f"{depth} b"))))
        weight = outcome.passed[:, 0, outcome.t[:-1] >= begin].sum() / 2
        found = -math.log(weight * min(directions.memory / (end - begin), 1)) if weight else math.inf
        if found < depth + 1:
            return max(found, 4.0)
        depth = math.ceil(found + 2) if weight else 2 * depth
    raise NotOffered(
        "splitting found no passage, so there is none or its probability is below about 1e-25; "
        "bring the threshold nearer, or raise the noise"
    )


def _plan(walk: Walk, directions: Directions, depth: float, size: int, end: float, limit: int) -> Plan:
    """A ring spans about one e-fold of probability, and paths are split before they can cross many."""
    rings, count = round(depth + 4), len(directions.importance)
    on_each_face = size / (_PATHS_PER_CELL * rings * 2 * count)
    # In a plane a few sectors tell the phase, so more paths go to fuller cells as much as to more of them.
    wanted = round(math.sqrt(2 * on_each_face)) if count <= 2 else on_each_face ** (1 / (count - 1))
    divisions = int(np.clip(wanted, 1, 16))
    effort = np.ones((2 * count * divisions ** (count - 1), rings))
    interval = 1.4 * directions.memory / depth
    check_affordable(end / interval, limit)
    walk = walk.shortened(interval, end)
    steps = walk.steps_until(end)
    levels = Levels(
        directions.projection, directions.importance, divisions, effort, size, 5 * math.exp(-depth) / size
    )
    return Plan(walk, levels, max(int(interval / end * steps), 1), end)


def _focused(plan: Plan, family: str) -> Plan:
    """Move each ring's paths towards the sectors that the passages of two pilots came through."""
    pilots = parallel_map(Ensemble.visits, [Ensemble(plan, f"{family} {name}") for name in "ab"])
    shares = sum(visits / (visits.sum(axis=0) + 1e-300) for visits in pilots)
    shares = uniform_filter1d(shares, 1 + 2 * (pilots[0].shape[1] // 12), axis=1).clip(0) ** 0.6
    effort = shares / (shares.mean(axis=0) + 1e-300) + _LEAST_EFFORT
    return plan._replace(levels=plan.levels._replace(effort=effort))
