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
from upcross.simulation.nonlinear.events import LOST, LOWER, UPPER
from upcross.simulation.nonlinear.losses import Losses, check_real, last_state, report
from upcross.simulation.nonlinear.paths import Paths, Walk
from upcross.simulation.nonlinear.step_length import check_bias, most_steps
from upcross.simulation.tail_rate import TailRate
from upcross.simulation.tally import Tallies, Tally

PILOT_PATHS = 2048
_BATCH_SIZE, _MOST_TALLY_STEPS = 8192, 1024
# The difference from the twins that is allowed, in units of 1/√paths. The sampling band is 1.43.
_ALLOWED_BIAS = 0.4
# In the same units, the standard deviation to which that difference is measured. Further paths get no twin.
_BIAS_NOISE = 0.14
# In standard deviations, the difference that is put down to noise. A look that another will follow allows
# more, since each false alarm doubles the cost.
_AT_LAST_LOOK, _AT_EARLY_LOOK = 2.5, 3.5


class Pairs(NamedTuple):
    """The passages of the paths that have twins."""

    own: Tally
    of_twins: Tally
    of_either: Tally
    """Of the earlier of a path's and its twin's passage."""

    @property
    def bias(self) -> Floats:
        """At each edge, the twins' distribution function less the paths'."""
        return (self.own.alive - self.of_twins.alive) / self.own.paths

    @property
    def apart(self) -> Floats:
        """At each edge, the share of the pairs of which just one has passed."""
        return (self.own.alive + self.of_twins.alive - 2 * self.of_either.alive) / self.own.paths


class Count(NamedTuple):
    passed: Tally
    lower: Tally
    pairs: Pairs
    losses: Losses

    @property
    def probability(self) -> float:
        return 1 - self.passed.alive[-1] / self.passed.paths


class Counter:
    """Counts the passages until `end` of ever more paths, up to `paths`."""

    def __init__(self, walk: Walk, paths: int, end: float) -> None:
        self._walk, self._end, self._has_twins = walk, end, True
        self._losses: list[Losses] = []
        steps = min(walk.steps_until(end), _MOST_TALLY_STEPS)
        self._tallies = Tallies(self._run, paths, _BATCH_SIZE, end / steps, np.full(4, steps), same_bins=True)

    def up_to(self, paths: int, pairs: Pairs | None = None) -> Count:
        """If `pairs` are given, the new paths get no twins."""
        self._has_twins = pairs is None
        passed, lower, *twins = (
            one.at_times(np.append(one.t[:-1], self._end)) for one in self._tallies.up_to(paths)
        )
        return Count(passed, lower, pairs or Pairs(passed, *twins), Losses.total(self._losses))

    def _run(self, batches: Iterable[range]) -> Iterator[Passages]:
        for batch in batches:
            times, sides, lost = passages_of(self._walk, batch, self._end, self._has_twins)
            rows = np.full((4, len(batch)), np.inf)
            rows[0] = np.sort(times[0])
            if sides.min() < 0:
                rows[1] = np.sort(np.where(sides < 0, times[0], np.inf))
            if self._has_twins:
                rows[2:] = np.sort([times[1], np.fmin(*times)])
            self._losses.append(lost)
            yield Passages(
                batch, rows, np.zeros((0, 0), np.int32), np.array([row.searchsorted(np.inf) for row in rows])
            )


def passages_of(
    walk: Walk, batch: range, end: float, has_twins: bool = False
) -> tuple[Floats, np.ndarray, Losses]:
    """The times of paths and twins, infinite for no passage and NaN for a loss; and the paths' sides."""
    events = Paths(walk, "start", batch, has_twins=has_twins).advance(walk.steps_until(end))
    times, sides = np.full((2, len(batch)), np.inf), np.zeros((2, len(batch)), np.int8)
    places = events.twin.astype(np.intp) * len(batch) + events.path
    times.ravel()[places] = np.where(events.kind == LOST, np.nan, events.time)
    sides.ravel()[places] = (events.kind == UPPER).view(np.int8) - (events.kind == LOWER)
    return times, sides[0], Losses.among(events, batch.start)


def checked_count(walk: Walk, paths: int, end: float, wanted: int) -> Count:
    """Raises `TooCoarse` if these paths show a bias that would matter for the `wanted` number."""
    return _checked(walk, Counter(walk, paths, end).up_to(paths), wanted, _AT_LAST_LOOK)


def pilot_count(walk: Walk, end: float, wanted: int) -> Count:
    """As `checked_count`, for a few paths ahead of a run that checks its own bias."""
    return _checked(walk, Counter(walk, PILOT_PATHS, end).up_to(PILOT_PATHS), wanted, _AT_EARLY_LOOK)


def checked_in_stages(walk: Walk, paths: int, end: float, settled: float = 0.0) -> Count:
    """Paths with twins go first, so that a step that is too long seldom costs much.

    There are enough of them to measure the bias of the passages from the time `settled` on.
    """
    counter, twinned = Counter(walk, paths, end), max(paths // 16, 2 * PILOT_PATHS)
    while True:
        count = counter.up_to(min(twinned, paths))
        needed = paths if count.losses.paths else min(paths * _share_with_twins(count.pairs, settled), paths)
        if needed <= count.passed.paths:
            break
        _checked(walk, count, paths, _AT_EARLY_LOOK)
        twinned = math.ceil(min(1.1 * needed, 3 * twinned))
    if _checked(walk, count, paths, _AT_LAST_LOOK).passed.paths == paths:
        return count
    count = counter.up_to(paths, count.pairs)
    # Only its twin tells whether a path was really lost.
    return checked_count(walk, paths, end, paths) if count.losses.paths else count


def _share_with_twins(pairs: Pairs, settled: float) -> float:
    own = pairs.own
    late = max(own.passed[own.t[1:] > settled].sum(), 1) / own.paths
    return float(pairs.apart.max() + 3 / own.paths) / (late * _BIAS_NOISE**2)


def _checked(walk: Walk, count: Count, wanted: int, deviations: float) -> Count:
    pairs, paths, end = count.pairs, count.passed.paths, float(count.passed.t[-1])
    check_real(walk, count.losses, paths, end, limit := most_steps(wanted))
    scale = max(count.probability, 1 - pairs.of_twins.alive[-1] / paths, 1 / paths)
    seen = (np.abs(pairs.bias) - deviations * np.sqrt(pairs.apart / paths)).max()
    life = count.passed.exposure.sum() / paths
    steps = walk.steps_until(life if walk.process.edges is None else end)
    allowed = _ALLOWED_BIAS * math.sqrt(scale / wanted)
    check_bias((seen - allowed) / scale, steps, limit, is_narrow=np.abs(pairs.bias).max() < 3 * allowed)
    return count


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
    bias = np.maximum.accumulate(np.abs(count.pairs.bias))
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
