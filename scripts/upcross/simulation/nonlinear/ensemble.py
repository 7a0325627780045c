"""One weighted ensemble: paths that are split and merged at short intervals."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.simulation.nonlinear.events import LOST, LOWER, Events
from upcross.simulation.nonlinear.levels import Levels, resample
from upcross.simulation.nonlinear.paths import Paths, Walk, new_columns
from upcross.simulation.nonlinear.settling import Settled, Whitening

_MOST_BINS = 1024
# The intervals that are held at once, and so the most through which ancestors are traced back.
_HELD = 512


class Plan(NamedTuple):
    walk: Walk
    levels: Levels
    stride: int
    """The steps between two splittings."""
    end: float


class Outcome(NamedTuple):
    """The first axis of each array but `t` runs over the ensembles."""

    t: Floats
    """The edges of the bins."""
    passed: Floats
    """By bin, the weight that passed: of the paths, of their twins, and of the paths at the lower level."""
    exposure: Floats
    """By bin, the weight that was left times the bin's width: of the paths, and of their twins."""
    lost: Floats
    """Of the paths, and of their twins."""
    trapped: Floats
    """The weight that has gone to a state from which it does not soon return; NaN if not tested."""
    first_loss: tuple[float, Floats] | None
    """Its time, and a state shortly before it."""

    @classmethod
    def joined(cls, parts: list["Outcome"]) -> "Outcome":
        passed, exposure, lost, trapped = (
            np.concatenate(one) for one in zip(*(part[1:5] for part in parts), strict=True)
        )
        losses = (part.first_loss for part in parts if part.first_loss)
        return cls(
            parts[0].t, passed, exposure, lost, trapped, min(losses, key=lambda loss: loss[0], default=None)
        )


class _Interval(NamedTuple):
    step: int
    events: Events
    weights: Floats
    """Of the events."""
    alive: Floats
    origins: np.ndarray


class Ensemble:
    def __init__(self, plan: Plan, family: str, has_twins: bool = False) -> None:
        self._plan, self._random = plan, np.random.default_rng(abs(plan.walk.key(family)))
        self._paths = Paths(
            plan.walk, family, range(plan.levels.size), room=plan.levels.room, has_twins=has_twins
        )
        self._weights = np.full(self._paths.columns.paths.size, 1 / plan.levels.size)
        self._first_loss: tuple[float, Floats] | None = None

    def _intervals(self) -> Iterator[_Interval]:
        (walk, levels, stride, end), paths = self._plan, self._paths
        spare, steps = new_columns(walk.process, levels.room), walk.steps_until(end)
        for step in (*range(stride, steps, stride), steps):
            before = paths.columns.states[: walk.process.dimension, : paths.count].copy()
            events = paths.advance(step)
            if not self._first_loss and events.kind.max(initial=0) == LOST:
                lost = events.where((events.kind == LOST) & (events.twin == 0))
                self._first_loss = (float(lost.time[0]), before[:, lost.path[0]]) if len(lost.time) else None
            weights, alive = self._weights[events.path], np.empty(2)
            origins = resample(
                paths.columns, paths.count, self._weights, levels, self._random.random(), spare, alive
            )
            paths.columns, spare, paths.count = spare, paths.columns, origins.shape[1]
            yield _Interval(step, events, weights, alive, origins)

    def outcome(self, settled: Settled | None = None) -> Outcome:
        """With `settled`, also test for trapped paths."""
        t = np.linspace(
            0, self._plan.end, min(4 * self._plan.walk.steps_until(self._plan.end), _MOST_BINS) + 1
        )
        sums, steps, alive, intervals = np.zeros((2, 3, len(t))), [0], [np.ones(2)], self._intervals()
        while stretch := [one[:4] for one in islice(intervals, _HELD)]:
            ends, events, weights, left = zip(*stretch, strict=True)
            time, _, twin, kind = map(np.concatenate, zip(*events, strict=True))
            places = (3 * twin.astype(int) + kind) * len(t) + np.minimum(time / t[1], len(t) - 2).astype(int)
            sums += np.bincount(places, np.concatenate(weights), sums.size).reshape(sums.shape)
            steps += ends
            alive += left
        times = self._plan.walk.times_after(np.array(steps))
        passed = np.vstack([sums[:, :LOST].sum(axis=1), sums[0, LOWER]])[:, :-1]
        exposure = np.array([np.interp(t[1:] - t[1] / 2, times, row) * t[1] for row in np.transpose(alive)])
        trapped = np.array([self._trapped(settled) if settled else np.nan])
        return Outcome(
            t, passed[None], exposure[None], sums[None, :, LOST].sum(axis=2), trapped, self._first_loss
        )

    def visits(self) -> Floats:
        """By cell, the weight of the passages whose ancestors were there."""
        effort, intervals = self._plan.levels.effort, self._intervals()
        visits = np.zeros(effort.size)
        while stretch := list(islice(intervals, _HELD)):
            passing = np.zeros(len(self._weights))
            for one in reversed(stretch):
                (parents, cells), is_own = one.origins, (one.events.twin == 0) & (one.events.kind != LOST)
                visits += np.bincount(cells, passing[: len(cells)], len(visits))
                passing = np.bincount(parents, passing[: len(cells)], len(passing)).astype(float)
                passing[one.events.path[is_own]] += one.weights[is_own]
        return visits.reshape(effort.shape)

    def _trapped(self, settled: Settled) -> float:
        """Walk on without splitting, and drop each path once it is among the ordinary states."""
        paths, is_relevant = self._paths, self._plan.walk.process.is_relevant
        whitening = Whitening.of(settled.states[is_relevant])
        ordinary = np.quantile((whitening(settled.states[is_relevant]) ** 2).sum(axis=0), 0.995)
        for _ in range(8):
            paths.drop(
                (whitening(paths.columns.states[: len(is_relevant)][is_relevant]) ** 2).sum(axis=0) < ordinary
            )
            paths.advance(paths.step + paths.walk.steps_until(2 * settled.memory))
        return float(self._weights[paths.living()[0]].sum())
