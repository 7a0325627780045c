"""Count the passages of plain paths."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.simulation.batches import Passages
from upcross.simulation.hazard import counted_log_rate
from upcross.simulation.law import counted_law
from upcross.simulation.nonlinear.events import LOST, LOWER
from upcross.simulation.nonlinear.losses import Losses, check_real, last_state, report
from upcross.simulation.nonlinear.paths import BATCH_SIZE, Paths, Walk
from upcross.simulation.nonlinear.step_length import check_bias, most_steps
from upcross.simulation.tail_rate import TailRate
from upcross.simulation.tally import Tally, tally_cells

PILOT_PATHS = 2048
_MOST_TALLY_STEPS = 1024
# The difference from the twins that is allowed, in units of 1/√paths. The sampling band is 1.43.
_ALLOWED_BIAS = 0.4


class Count(NamedTuple):
    passed: Tally
    lower: Tally
    of_twins: Tally
    of_either: Tally
    """Of the earlier of a path's and its twin's passage."""
    losses: Losses

    @property
    def probability(self) -> float:
        return 1 - self.passed.alive[-1] / self.passed.paths

    @property
    def bias(self) -> Floats:
        """At each edge, the twins' distribution function less the paths'."""
        return (self.passed.alive - self.of_twins.alive) / self.passed.paths


def passages_of(walk: Walk, batch: range, end: float) -> tuple[Floats, np.ndarray, Losses]:
    """The times of paths and twins, infinite for no passage and NaN for a loss; and the paths' sides."""
    events = Paths(walk, "start", batch).advance(walk.steps_until(end))
    times, sides = np.full((2, len(batch)), np.inf), np.zeros((2, len(batch)), np.int8)
    times[events.twin, events.path] = np.where(events.kind == LOST, np.nan, events.time)
    sides[events.twin, events.path] = np.where(events.kind == LOWER, -1, events.kind != LOST)
    return times, sides[0], Losses.among(events, batch.start)


def checked_count(walk: Walk, paths: int, end: float, wanted: int) -> Count:
    """Raises `TooCoarse` if these paths show a bias that would matter for the `wanted` number."""
    count = _count(walk, paths, end)
    check_real(walk, count.losses, paths, end, limit := most_steps(wanted))
    apart = count.passed.alive + count.of_twins.alive - 2 * count.of_either.alive
    scale = max(count.probability, 1 - count.of_twins.alive[-1] / paths, 1 / paths)
    excess = (np.abs(count.bias) - 2.5 * np.sqrt(apart) / paths).max() - _ALLOWED_BIAS * math.sqrt(
        scale / wanted
    )
    life = count.passed.exposure.sum() / paths
    check_bias(excess / scale, walk.steps_until(life if walk.process.edges is None else end), limit)
    return count


def checked_in_stages(walk: Walk, paths: int, end: float) -> Count:
    """A share of the paths goes first, so that a step that is too long seldom costs a whole run."""
    if paths >= 32 * PILOT_PATHS:
        checked_count(walk, paths // 10, end, paths)
    return checked_count(walk, paths, end, paths)


def _count(walk: Walk, paths: int, end: float) -> Count:
    losses: list[Losses] = []

    def run(batches: Iterable[range]) -> Iterator[Passages]:
        for batch in batches:
            times, sides, lost = passages_of(walk, batch, end)
            rows = np.sort([times[0], np.where(sides < 0, times[0], np.inf), times[1], np.fmin(*times)])
            losses.append(lost)
            yield Passages(batch, rows, np.zeros((0, 0), np.int32), np.isfinite(rows).sum(axis=1))

    steps = min(walk.steps_until(end), _MOST_TALLY_STEPS)
    tallies = tally_cells(run, paths, BATCH_SIZE, end / steps, np.full(4, steps), same_bins=True)
    passed, lower, of_twins, of_either = (one.at_times(np.append(one.t[:-1], end)) for one in tallies)
    return Count(passed, lower, of_twins, of_either, Losses.total(losses))


def law_of(walk: Walk, count: Count, kappa: TailRate) -> Passage:
    """With the bias and the lost paths in its bar."""
    tally, losses = count.passed, count.losses
    law = counted_law(
        tally, kappa, counted_log_rate(tally.t, tally.passed, tally.exposure, kappa.log_kappa), 0.0
    )
    assert law.cdf_error is not None
    # Where few paths pass, the count wanders as a Wiener process does, and Kolmogorov's band is too wide.
    band = np.minimum(law.cdf_error, 2.3 * math.sqrt(count.probability / tally.paths) + 4 / tally.paths)
    # Where the difference changes its sign, the bias need not.
    bias = np.maximum.accumulate(np.abs(count.bias))
    errors = band + bias[: len(law.t)] + losses.paths / tally.paths * (law.t >= losses.time)
    lower = np.minimum(count.lower.passed[: len(law.t) - 1] / tally.paths, -np.diff(np.exp(-law.S)))
    late = (tally.t[:-1] >= tally.t[-1] / 2) | (tally.alive[:-1] < tally.paths / 20)
    share = (count.lower.passed[late].sum() + 0.5) / (tally.passed[late].sum() + 1)
    law = replace(law, cdf_error=errors, doubt=loss_report(walk, losses, tally.paths))
    if walk.process.sides == (1,):
        return law
    return replace(law, cdf_lower=np.append(0, np.cumsum(lower)), lower_share_of_tail=share)


def loss_report(walk: Walk, losses: Losses, paths: int) -> str:
    if not losses.paths:
        return ""
    return report(walk, last_state(walk, losses), losses.time, f"{losses.paths:,} of {paths:,} paths")
