"""Count the crossings of paths that no threshold stops."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from upcross.crossings.counted import GROUPS, PARTS, CountedCrossings
from upcross.models.checks import NotOffered
from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.panels import subdivided
from upcross.numerics.threads import parallel_map
from upcross.simulation.nonlinear import settling
from upcross.simulation.nonlinear.bins import bin_edges
from upcross.simulation.nonlinear.events import LOST, Events
from upcross.simulation.nonlinear.free_checks import FEWEST_CROSSINGS, FreeLosses, Run
from upcross.simulation.nonlinear.paths import BATCH_SIZE, Paths, Walk, batches_of
from upcross.simulation.nonlinear.step_length import check_affordable, most_steps, with_fine_steps

_PILOT_BATCH, _PILOT_CROSSINGS = 512, 20_000
# In memory times, how long the stationary state is counted.
_STEADY = 8
# Once every path has crossed, and this often on average, no approximation has paths left.
_ENOUGH_CROSSINGS = 14


class _Horizon(NamedTuple):
    end: float
    steady: float
    """From this time on the paths are stationary; infinite if that is not used."""
    memory: float


def count_crossings(
    process: NonlinearProcess, paths: int, seed: int, whole: bool = False
) -> CountedCrossings:
    """Until the paths are stationary or the window ends, or unless `whole` until all have long passed."""
    return with_fine_steps(process, seed, partial(_counted, paths, whole))


def _counted(paths: int, whole: bool, walk: Walk) -> CountedCrossings:
    end, steady, memory = _stationary_horizon(walk, paths) or _window_horizon(walk, paths, whole)
    times, size = _pilot(walk, paths, end)
    step = end / walk.steps_until(end)
    edges, first_steady = bin_edges(times, size, len(times) * paths / size, step, steady, end)
    bounds = np.linspace(0, paths, GROUPS + 1).astype(int)
    groups = parallel_map(partial(_count_group, walk, edges), map(range, bounds, bounds[1:]))
    singles, firsts, pairs = (np.array([group[field] for group in groups]) for field in range(3))

    run = Run(walk, paths, end, paths)
    run.check_losses(loss for group in groups for loss in group[3])
    run.check_count(singles[:, 0].sum())
    run.check_twins(singles.sum(axis=2))
    if steady < end:
        run.check_steady(singles[:, 0, :, PARTS * first_steady :].sum(axis=1))
    return CountedCrossings(
        edges=edges,
        paths=np.append(np.diff(bounds), float(paths)),
        singles=_with_twins_last(singles),
        firsts=_with_twins_last(firsts),
        pairs=_with_twins_last(pairs),
        first_steady=first_steady,
        memory=memory,
        frequency=_frequency(walk, float(np.median(times))),
        t_max=walk.process.t_max,
    )


def _with_twins_last(counts: Floats) -> Floats:
    return np.concatenate([counts[:, 0], counts[None, :, 1].sum(axis=1)])


def _stationary_horizon(walk: Walk, paths: int) -> _Horizon | None:
    """None if the window is to be walked to its end."""
    steps, limit = walk.window_steps, most_steps(paths)
    if not settling.is_worth_seeking(walk, limit):
        return None
    # A slow leak to another state must show in the pilot whenever the crossings can be counted.
    size = int(np.clip(paths / 48, settling.PILOT_PATHS, 2**16))
    pilot = Paths(walk, "pilot", range(size), is_free=True)
    found = settling.settle(pilot, int(min(limit, steps / 3)))
    if isinstance(found, settling.Settled) and len(pilot.living()[0]) > 0.999 * size:
        end = walk.rounded_up(found.time + _STEADY * found.memory)
        if end < walk.process.t_max:
            return _Horizon(end, found.time, found.memory)
    if steps < math.inf:
        return None
    few, end = range(256), walk.time_after(pilot.step)
    Run(walk, len(few), end, paths).check_losses([FreeLosses.among(_events(walk, few, end), few)])
    cause = f"do not become stationary by t = {end:.4g}, so n1 has no limit to give the tail rate"
    raise NotOffered(f"the free paths {cause}; give t_max, or use simulation")


def _window_horizon(walk: Walk, paths: int, whole: bool) -> _Horizon:
    steps, limit = walk.window_steps, most_steps(paths)
    pilot, counts = Paths(walk, "start", range(_PILOT_BATCH), is_free=True), np.zeros(_PILOT_BATCH)
    for step in np.unique(np.geomspace(min(steps, 64), min(steps, limit), 32).round().astype(int)):
        events = pilot.advance(step)
        counts += np.bincount(events.crossings(0).path, minlength=len(counts))
        if not whole and counts.min() > 1 and counts.mean() > _ENOUGH_CROSSINGS:
            return _Horizon(walk.time_after(step), math.inf, walk.time_after(step))
    check_affordable(steps, limit)
    return _Horizon(walk.process.t_max, math.inf, walk.process.t_max)


def _events(walk: Walk, batch: range, end: float) -> Events:
    return Paths(walk, "start", batch, is_free=True, has_twins=True).advance(walk.steps_until(end))


def _pilot(walk: Walk, paths: int, end: float) -> tuple[Floats, int]:
    """The sorted times of some paths' crossings, and the number of those paths."""
    times, singles, losses, edges = [], [], [], np.linspace(0, end, 65)
    for batch in batches_of(range(max(paths, BATCH_SIZE)), _PILOT_BATCH):
        events = _events(walk, batch, end)
        times.append(events.crossings(0).time)
        singles.append([np.histogram(events.crossings(twin).time, edges)[0] for twin in (0, 1)])
        losses.append(FreeLosses.among(events, batch))
        total = sum(map(len, times))
        is_hopeless = (total + 3 * math.sqrt(total + 1)) * paths / batch.stop < FEWEST_CROSSINGS
        is_enough = total > _PILOT_CROSSINGS or (batch.stop > paths / 12 and total > FEWEST_CROSSINGS / 2)
        if batch.stop >= BATCH_SIZE and (is_hopeless or is_enough):
            break
    run = Run(walk, batch.stop, end, paths)
    run.check_losses(losses)
    run.check_twins(np.array(singles))
    run.check_count(1.2 * total)
    return np.sort(np.concatenate(times)), batch.stop


def _count_group(walk: Walk, edges: Floats, group: range) -> tuple[Floats, Floats, Floats, list[FreeLosses]]:
    """The single crossings, the first ones and the pairs, each of the paths and of their twins."""
    bins, sides, inner = len(edges) - 1, len(walk.process.sides), subdivided(edges, PARTS)[1:-1]
    singles, firsts = np.zeros((2, sides, bins * PARTS)), np.zeros((2, bins * PARTS))
    pairs, losses = np.zeros((2, bins, bins)), []
    for batch in batches_of(group):
        events = _events(walk, batch, edges[-1])
        losses.append(FreeLosses.among(events, batch))
        _add_crossings(events, np.searchsorted(inner, events.time), len(batch), singles, firsts, pairs)
    return singles, firsts, pairs, losses


@kernel()
def _add_crossings(
    events: Events, parts: np.ndarray, paths: int, singles: Floats, firsts: Floats, pairs: Floats
) -> None:
    """`parts` places each event in a part of a bin. A pair counts once, in the row of its earlier bin."""
    # Each path's crossings so far are a linked list of runs that share a bin, from the latest run back.
    latest, earlier, run = np.full((2, paths), -1), np.empty(len(parts), np.int64), np.ones(len(parts))
    first = np.full((2, paths), firsts.shape[1])
    for index in range(len(parts)):
        twin, path, own = events.twin[index], events.path[index], parts[index] // PARTS
        if events.kind[index] >= LOST:
            continue
        singles[twin, events.kind[index], parts[index]] += 1
        first[twin, path] = min(first[twin, path], parts[index])
        head = link = latest[twin, path]
        while link >= 0:
            other = parts[link] // PARTS
            pairs[twin, min(own, other), max(own, other)] += run[link]
            link = earlier[link]
        if head >= 0 and parts[head] // PARTS == own:
            run[head] += 1
        else:
            earlier[index], latest[twin, path] = head, index
    for twin in range(2):
        for part in first[twin]:
            if part < firsts.shape[1]:
                firsts[twin, part] += 1


def _frequency(walk: Walk, t: float) -> float:
    """The spread of the velocity over that of the watched quantity, at about this time."""
    paths = Paths(walk, "pilot", range(256), is_free=True)
    paths.advance(max(walk.steps_until(t) - 1, 1))
    states = paths.living()[1]
    spread = (walk.process.watch @ states).std() if states.size else 0.0
    ratio = walk.process.velocities(states, t).std() / spread if spread else 0.0
    return float(ratio) if 0 < ratio < math.inf else 1 / t
