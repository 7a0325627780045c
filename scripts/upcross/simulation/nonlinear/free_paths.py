"""Count the crossings of paths that no threshold stops."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from upcross.crossings.counted import GROUPS, PARTS, CountedCrossings
from upcross.models.checks import NotOffered
from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided
from upcross.numerics.threads import parallel_map
from upcross.simulation.nonlinear import settling
from upcross.simulation.nonlinear.bins import bin_edges
from upcross.simulation.nonlinear.events import ESCAPED, LOST, Events
from upcross.simulation.nonlinear.losses import Losses, cause_of, check_real, last_state, report
from upcross.simulation.nonlinear.paths import BATCH_SIZE, Paths, Walk, batches_of
from upcross.simulation.nonlinear.step_length import check_affordable, check_bias, most_steps, with_fine_steps

_FEWEST_CROSSINGS, _PILOT_CROSSINGS = 300, 20_000
# In memory times, how long the stationary state is counted.
_STEADY = 8
# Once every path has crossed, and this often on average, no approximation has paths left.
_ENOUGH_CROSSINGS = 14
# The relative difference from the twins' count that is allowed, in units of 1/√paths.
_ALLOWED_BIAS = 1.2
_FAILED = (LOST, ESCAPED)


def count_crossings(
    process: NonlinearProcess, paths: int, seed: int, whole: bool = False
) -> CountedCrossings:
    """Until the paths are stationary or the window ends, or unless `whole` until all have long passed."""
    return with_fine_steps(process, seed, partial(_counted, paths, whole))


def _counted(paths: int, whole: bool, walk: Walk) -> CountedCrossings:
    end, steady, memory = _horizon(walk, paths, whole)
    times, size = _pilot(walk, paths, end)
    step = end / walk.steps_until(end)
    edges, first_steady = bin_edges(times, size, len(times) * paths / size, step, steady, end)
    bounds = np.linspace(0, paths, GROUPS + 1).astype(int)
    *counts, losses = zip(
        *parallel_map(partial(_count_group, walk, edges), map(range, bounds, bounds[1:])), strict=True
    )
    singles = np.array(counts[0])
    _check_losses(walk, paths, end, paths, [loss for group in losses for loss in group])
    _check_count(singles[:, 0].sum(), paths, end)
    _check_twins(walk, singles.sum(axis=2), paths, end, paths)
    if steady < end:
        _check_steady(singles[:, 0, :, PARTS * first_steady :].sum(axis=1), end)
    singles, firsts, pairs = (
        np.concatenate([one[:, 0], one[None, :, 1].sum(axis=1)]) for one in map(np.array, counts)
    )
    sizes, scales = (
        np.append(np.diff(bounds), float(paths)),
        (memory, _frequency(walk, times), walk.process.t_max),
    )
    return CountedCrossings(edges, sizes, singles, firsts, pairs, first_steady, *scales)


def _horizon(walk: Walk, paths: int, whole: bool) -> tuple[float, float, float]:
    """The end of the count, the time from which the paths are stationary, and their memory."""
    process, limit = walk.process, most_steps(paths)
    steps = walk.steps_until(process.t_max) if process.t_max < math.inf else math.inf
    if process.edges is None and steps > limit / 4:
        # A slow leak to another state must show in the pilot whenever the crossings can be counted.
        size = int(np.clip(paths / 48, settling.PILOT_PATHS, 2**16))
        pilot = Paths(walk, "pilot", range(size), is_free=True)
        found = settling.settle(pilot, size, int(min(limit, steps / 3)))
        if isinstance(found, settling.Settled) and len(pilot.living()[0]) > 0.999 * size:
            end = walk.time_after(walk.steps_until(found.time + _STEADY * found.memory))
            if end < process.t_max:
                return end, found.time, found.memory
        if steps == math.inf:
            _check_losses(
                walk,
                256,
                end := walk.time_after(pilot.step),
                paths,
                [_losses(_events(walk, range(256), end), 0)],
            )
            cause = f"do not become stationary by t = {end:.4g}, so n1 has no limit to give the tail rate"
            raise NotOffered(f"the free paths {cause}; give t_max, or use simulation")
    pilot, counts = Paths(walk, "start", range(BATCH_SIZE // 4), is_free=True), np.zeros(BATCH_SIZE // 4)
    for step in np.unique(np.geomspace(min(steps, 64), min(steps, limit), 32).round().astype(int)):
        events = pilot.advance(step)
        counts += np.bincount(events.path[(events.twin == 0) & (events.kind < LOST)], minlength=len(counts))
        if not whole and counts.min() > 1 and counts.mean() > _ENOUGH_CROSSINGS:
            return walk.time_after(step), math.inf, walk.time_after(step)
    check_affordable(steps, limit)
    return process.t_max, math.inf, process.t_max


def _events(walk: Walk, batch: range, end: float) -> Events:
    return Paths(walk, "start", batch, is_free=True).advance(walk.steps_until(end))


def _losses(events: Events, first: int) -> tuple[Losses, Losses]:
    """Within the thresholds, and anywhere."""
    return Losses.among(events, first), Losses.among(events, first, _FAILED)


def _pilot(walk: Walk, paths: int, end: float) -> tuple[Floats, int]:
    """The sorted times of some paths' crossings, and the number of those paths."""
    found, singles, losses, edges = [], [], [], np.linspace(0, end, 65)
    for batch in batches_of(range(max(paths, BATCH_SIZE)), BATCH_SIZE // 4):
        events = _events(walk, batch, end)
        found.append([events.time[(events.twin == twin) & (events.kind < LOST)] for twin in (0, 1)])
        singles.append([np.histogram(times, edges)[0] for times in found[-1]])
        losses.append(_losses(events, batch.start))
        total = sum(len(own) for own, _ in found)
        is_hopeless = (total + 3 * math.sqrt(total + 1)) * paths / batch.stop < _FEWEST_CROSSINGS
        if len(found) >= 4 and (
            is_hopeless or total > _PILOT_CROSSINGS or (batch.stop > paths / 12 and total > 150)
        ):
            break
    _check_losses(walk, batch.stop, end, paths, losses)
    _check_twins(walk, np.array(singles), batch.stop, end, paths)
    _check_count(total * paths / batch.stop * 1.2, paths, end)
    return np.sort(np.concatenate([own for own, _ in found])), batch.stop


def _count_group(
    walk: Walk, edges: Floats, group: range
) -> tuple[Floats, Floats, Floats, list[tuple[Losses, Losses]]]:
    """The single crossings, the first ones and the pairs, each of the paths and of their twins."""
    bins, sides, inner = len(edges) - 1, len(walk.process.sides), subdivided(edges, PARTS)[1:-1]
    singles, firsts = np.zeros((2, sides, bins * PARTS)), np.zeros((2, bins * PARTS))
    pairs, losses = np.zeros((2, bins, bins)), []
    for batch in batches_of(group):
        events = _events(walk, batch, edges[-1])
        losses.append(_losses(events, batch.start))
        for twin in (0, 1):
            own = events.where((events.twin == twin) & (events.kind < LOST))
            part, first = np.searchsorted(inner, own.time), np.full(len(batch), bins * PARTS)
            np.add.at(singles[twin].reshape(-1), own.kind.astype(int) * bins * PARTS + part, 1.0)
            np.minimum.at(first, own.path, part)
            firsts[twin] += np.bincount(first, minlength=bins * PARTS + 1)[:-1]
            counts = sparse.csr_array((np.ones(len(part)), (own.path, part // PARTS)), (len(batch), bins))
            pairs[twin] += (counts.T @ counts).toarray()
    # A crossing makes no pair with itself, and each pair is to count once.
    in_bins = singles.reshape(2, sides, bins, PARTS).sum(axis=(1, 3))
    diagonal = (np.diagonal(pairs, axis1=1, axis2=2) - in_bins) / 2
    return singles, firsts, np.triu(pairs, 1) + diagonal[:, None] * np.eye(bins), losses


def _check_losses(walk: Walk, size: int, end: float, paths: int, losses: list[tuple[Losses, Losses]]) -> None:
    """A path that blows up beyond a threshold has made all its crossings. Any other loss spoils n1."""
    within, anywhere = map(Losses.total, zip(*losses, strict=True))
    check_real(walk, anywhere, size, end, most_steps(paths), _FAILED)
    if within.paths:
        state, how_many = (
            last_state(walk, "start", within, is_free=True),
            f"{within.paths:,} of {size:,} free paths",
        )
        raise NotOffered(report(walk, state, within.time, how_many))
    if anywhere.paths:
        cause, is_blow_up = cause_of(walk, last_state(walk, "start", anywhere, is_free=True), anywhere.time)
        if not is_blow_up:
            how_many = f"{anywhere.paths:,} of {size:,} free paths fail beyond the threshold"
            raise NotOffered(f"{how_many}; the first {cause} at t = {anywhere.time:.4g}. Use simulation")


def _check_count(crossings: float, paths: int, end: float) -> None:
    if crossings < _FEWEST_CROSSINGS or paths < 8 * GROUPS:
        raise NotOffered(
            f"crossings are too rare to count: {paths:,} free paths make under {_FEWEST_CROSSINGS} of them "
            f"by t = {end:.4g}; use more paths, or simulation"
        )


def _check_twins(walk: Walk, singles: Floats, size: int, end: float, paths: int) -> None:
    """`singles` are by group of the `size` paths, twin and bin. This bias gets a quarter of the budget."""
    counts = np.cumsum(singles, axis=2) / size
    totals, differences = counts.sum(axis=0).max(axis=0), counts[:, 1] - counts[:, 0]
    least = float(np.clip(totals[-1], 1 / size, 1))
    noise = np.maximum.accumulate(differences.std(axis=0, ddof=1)) * math.sqrt(len(singles))
    excess = (np.abs(differences.sum(axis=0)) - 3 * noise - 3 / size) / np.maximum(totals, least)
    check_bias(
        excess.max() - _ALLOWED_BIAS / math.sqrt(least * paths), walk.steps_until(end), most_steps(paths) // 4
    )


def _check_steady(singles: Floats, end: float) -> None:
    """`singles` are by group and by part of the stationary bins."""
    half = singles.shape[1] // 2
    changes, level = singles[:, -half:].sum(axis=1) - singles[:, :half].sum(axis=1), singles.sum() / 2
    noise = max(changes.std(ddof=1) * math.sqrt(GROUPS), math.sqrt(level))
    if not half or abs(changes.sum()) > 5 * noise + 0.01 * level:
        raise NotOffered(
            f"n1 of the free paths still changes at t = {end:.4g}; give t_max, or use simulation"
        )
    if level < 50:
        raise NotOffered(
            "crossings are too rare to count in the stationary state; use more paths, or simulation"
        )


def _frequency(walk: Walk, crossings: Floats) -> float:
    """The spread of the velocity over that of the watched quantity, at the median crossing."""
    paths, t = Paths(walk, "pilot", range(256), is_free=True), float(np.median(crossings))
    paths.advance(max(walk.steps_until(t) - 1, 1))
    states = paths.living()[1]
    with np.errstate(all="ignore"):
        ratio = (
            walk.process.velocities(states, t).std() / (walk.process.watch @ states).std()
            if states.size
            else 0.0
        )
    return float(ratio) if 0 < ratio < math.inf else 1 / t
