"""The simulated law of a process with a window, two thresholds or a random start.

Importance sampling has the smaller variance while a path has crossed less than once on average. After
that, paths from the start take over.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from upcross.crossings.rate import RateTable, tabulate_rate
from upcross.gaussian.process import Process
from upcross.passage.law import Passage
from upcross.simulation.batches import Passages, RunBatches
from upcross.simulation.importance import sampled_law
from upcross.simulation.law import Z95, counted_law, tail_doubt
from upcross.simulation.linear import horizon, rates
from upcross.simulation.linear.bridges import longest_step
from upcross.simulation.linear.ensemble import random_key
from upcross.simulation.linear.mesh_paths import MeshEnsemble, backwards, forwards
from upcross.simulation.linear.steps import Steps
from upcross.simulation.tail_rate import (
    UNKNOWN,
    TailRate,
    from_survivors,
    from_threshold_paths,
    needs_returns,
    pooled,
)
from upcross.simulation.tally import Tallies, Tally

# The mean number of crossings up to which importance sampling is used.
_MOST_SAMPLED = 0.5
# Where both kinds of paths are used, either band can fail, so the first is widened to about 99%.
_WIDENING = 1.3


class _Tail(NamedTuple):
    estimates: tuple[TailRate, ...] = (UNKNOWN,)
    lower_share: float = 0.0


def simulate_on_mesh(process: Process, paths: int, seed: int) -> Passage:
    rate = tabulate_rate(process)
    settled, end, memory = _horizons(process, paths) if rate.has_tail else (math.inf, rate.horizon, 0.0)
    end, has_tail = min(end, process.t_max), rate.has_tail and end < process.t_max
    tallies, edge = [], 0
    if rate.count_until(end) > _MOST_SAMPLED:
        ensemble = forwards(Steps(process, paths, end), seed, end)
        tallies = _tallies(ensemble, ensemble.run_batches)
        edge = _handover(rate, tallies[0])
    tail = _tail(process, paths, seed, tallies, settled, memory) if has_tail else _Tail()
    kappa = pooled(tail.estimates)

    law = sampled_law(process, rate, tallies[0].t[edge] if edge else end, paths, seed)
    if edge:
        law = _continued(process, law, tallies[0].after(edge), tallies[1].after(edge), kappa)
    doubt = law.doubt or (
        tail_doubt(paths, paths * math.exp(-law.S[-1]), tail.estimates, "") if has_tail else ""
    )
    return replace(
        law,
        log_kappa=kappa.log_kappa,
        log_kappa_error=Z95 * kappa.sd,
        doubt=doubt,
        lower_share_of_tail=tail.lower_share,
    )


def _horizons(process: Process, paths: int) -> tuple[float, float, float]:
    """When the hazard has settled, until when paths are followed, and how long they remember their start."""
    length = longest_step(process)
    memory = length * horizon.memory_steps(process, length, paths)
    settled = max(length * horizon.settling_steps([process], length, paths)[0], memory)
    return settled, settled + horizon.TAIL_SHARE * memory, memory


def _tallies(ensemble: MeshEnsemble, run: RunBatches) -> list[Tally]:
    """Of all passages, and of the lower threshold's, by the time that the paths have been walked."""
    steps, ends = ensemble.steps, np.full(2, ensemble.length)
    both = Tallies(run, steps.paths, ensemble.batch_size, 1.0, ends, same_bins=True).up_to(steps.paths)
    walked = np.append(0, np.cumsum(np.abs(ensemble.mesh.lengths)))
    t = np.interp(both[0].t, np.arange(len(walked)), walked) * (steps.edges[-1] / walked[-1])
    return [tally.at_times(t) for tally in both]


def _tail(
    process: Process, paths: int, seed: int, tallies: list[Tally], settled: float, memory: float
) -> _Tail:
    survivors, returns, sides = UNKNOWN, UNKNOWN, np.array([1, process.lower_share_of_n0])
    if tallies:
        survivors = from_survivors(tallies[0], settled)
        late = (tallies[0].t[:-1] >= settled) | (tallies[0].alive[:-1] < paths / 20)
        sides += [tally.passed[late].sum() for tally in tallies]
    if not tallies or needs_returns(tallies[0], survivors):
        both, from_lower = _returns(process, paths, seed, memory)
        returns = from_threshold_paths(both, process.log_n0, rates.stationary_below(process))
        sides += [both.alive[-1], from_lower.alive[-1]]
    return _Tail((survivors, returns, rates.tail_rate_guess(process)), float(sides[1] / sides[0]))


def _returns(process: Process, paths: int, seed: int, memory: float) -> tuple[Tally, Tally]:
    """The time back from a stationary crossing to the one before, which has the law of Kac's return time.

    The second tally is of the crossings at the lower threshold alone.
    """
    stationary = replace(process, start=0 * process.start, start_covariance=process.typical_covariance)
    steps, at_lower = Steps(stationary, paths, memory), round(paths * process.lower_share_of_n0)
    started = np.zeros((len(process.sides), len(steps.lengths)), np.int64)
    started[:, -1] = [paths - at_lower, at_lower][: len(started)]
    ensemble = backwards(steps, random_key(process, seed, "threshold"), started)[0]

    def by_own_side(batches: Iterable[range]) -> Iterator[Passages]:
        for each in ensemble.run_batches(batches):
            is_lower = each.batch.start + each.paths[0, : each.counts[0]] >= paths - at_lower
            each.counts[1] = is_lower.sum()
            each.times[1, : each.counts[1]] = each.times[0, : each.counts[0]][is_lower]
            yield each

    both, from_lower = _tallies(ensemble, by_own_side)
    return both, replace(from_lower, paths=at_lower)


def _handover(rate: RateTable, tally: Tally) -> int:
    """The edge from which the tally is used; 0 if it is of no use, as when nearly all paths start outside."""
    edge = int(np.clip(np.argmax(rate.count_until(tally.t) > _MOST_SAMPLED) - 1, 1, len(tally.t) - 2))
    return edge if tally.alive[edge] else 0


def _continued(process: Process, early: Passage, tally: Tally, lower: Tally, kappa: TailRate) -> Passage:
    """Append the law of the paths that are left. The two parts come from independent paths."""
    log_most_survival = float(rates.log_share_within(process, tally.t).min()) + early.S[-1]
    late = counted_law(tally, kappa, partial(rates.log_rate_from_below, process, False), log_most_survival)
    assert early.cdf_error is not None and late.cdf_error is not None
    left, cdf_lower = math.exp(-early.S[-1]), None
    if early.cdf_lower is not None:
        # Where the last path passes, the law keeps a part of it.
        passed = np.cumsum(
            np.minimum(lower.passed[: len(late.t) - 1] / tally.paths, -np.diff(np.exp(-late.S)))
        )
        cdf_lower = np.append(early.cdf_lower, early.cdf_lower[-1] + left * passed)
    early_errors = _WIDENING * early.cdf_error
    errors = np.hypot(early_errors[-1] * np.exp(-late.S), left * late.cdf_error)
    return replace(
        early,
        t=np.append(early.t, late.t[1:]),
        log_hazard=np.append(early.log_hazard, late.log_hazard[1:]),
        S=np.append(early.S, early.S[-1] + late.S[1:]),
        cdf_error=np.append(early_errors, errors[1:]),
        cdf_lower=cdf_lower,
    )
