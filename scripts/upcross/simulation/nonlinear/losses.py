"""Paths that blow up or leave a function's domain, and what to tell the user about them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from upcross.models.expressions import Operation, subtrees
from upcross.models.signals import values_at
from upcross.numerics.arrays import Floats
from upcross.simulation.nonlinear.events import LOST, Events
from upcross.simulation.nonlinear.paths import Paths, Walk
from upcross.simulation.nonlinear.step_length import check_bias

_PROBES = 256
_FINER = 3


class Losses(NamedTuple):
    paths: int = 0
    of_twins: int = 0
    time: float = math.inf
    number: int = 0
    """Of the first path to be lost."""

    @classmethod
    def among(cls, events: Events, first: int, kinds: tuple[int, ...] = (LOST,)) -> "Losses":
        """`first` is the number from which the events' paths are counted."""
        if events.kind.max(initial=0) < LOST:
            return cls()
        lost = events.where(np.isin(events.kind, kinds))
        own = lost.where(lost.twin == 0)
        earliest = min(zip(own.time.tolist(), (first + own.path).tolist(), strict=True), default=())
        return cls(len(own.time), len(lost.time) - len(own.time), *earliest)

    @classmethod
    def total(cls, parts: Iterable["Losses"]) -> "Losses":
        parts = [cls(), *parts]
        return cls(
            sum(one.paths for one in parts),
            sum(one.of_twins for one in parts),
            *min(one[2:] for one in parts),
        )


def check_real(
    walk: Walk, losses: Losses, paths: int, end: float, limit: int, kinds: tuple[int, ...] = (LOST,)
) -> None:
    """Raise `TooCoarse` if the losses may be an instability of the scheme: shorter steps then lose fewer."""
    if not losses.paths:
        return
    steps = walk.steps_until(end)
    is_spurious = losses.of_twins > 1.2 * losses.paths + 3 * math.sqrt(losses.paths) - 2
    if (
        not is_spurious
        and (sample := math.ceil(40 * paths / losses.paths)) <= 2048
        and steps * 2**_FINER <= limit
    ):
        finer = walk.halved(_FINER)
        events = Paths(finer, "check", range(sample), kinds != (LOST,)).advance(finer.steps_until(end))
        is_spurious = Losses.among(events, 0, kinds).paths < 20
    check_bias(1e-9 * is_spurious, steps, limit)


def last_state(walk: Walk, losses: Losses, is_free: bool = False) -> Floats:
    """Of the first path that was lost, found by walking it again."""
    paths = Paths(walk, "start", range(losses.number, losses.number + 1), is_free)
    paths.advance(walk.steps_until(losses.time * (1 + 1e-9)) - 1)
    return paths.columns.states[: walk.process.dimension, 0].copy()


def cause_of(walk: Walk, state: Floats, t: float) -> tuple[str, bool]:
    """What happened in the step after this state, in words, and whether it was a blow-up.

    The state is moved ever further along the forces and the noise, until a part of the forces has no value.
    """
    process, steps = walk.process, walk.steps_until(t)
    length, times = walk.time_after(steps) - walk.time_after(steps - 1), np.full(_PROBES, t)
    named = process.at(np.repeat(state[:, None], _PROBES, axis=1))
    drift = np.array([values_at(force, times, named) for force in process.forces.values()]) * length
    noise = [[values_at(one, times, named) ** 2 for one in row.values()] for row in process.noise]
    spread = np.sqrt(length * np.array([sum(row, 0 * times) for row in noise]))
    random = np.random.default_rng(0)
    moves = drift * random.random(_PROBES) + spread * random.standard_normal(drift.shape)
    with np.errstate(all="ignore"):
        for reach in (0.25, 1, 4, 16):
            named = process.at(state[:, None] + reach * moves)
            for variable, force in process.forces.items():
                for part in (part for part in subtrees(force) if isinstance(part, Operation)):
                    is_sound = np.isfinite([values_at(one, times, named) for one in part.arguments]).all(
                        axis=0
                    )
                    if (is_sound & np.isnan(values_at(part, times, named))).any():
                        return f"left the domain of {part.text} in the equation of {variable}", False
        growth = np.nan_to_num(np.abs(drift[:, 0]) / (np.abs(state) + np.abs(process.start) + spread[:, 0]))
    return f"blew up in {list(process.forces)[int(growth.argmax())]}", True


def report(walk: Walk, state: Floats, t: float, how_many: str) -> str:
    cause, is_blow_up = cause_of(walk, state, t)
    advice = (
        "a threshold on that side would count them"
        if is_blow_up
        else "min or max can keep an argument in range"
    )
    return f"{how_many} were lost before they passed; the first {cause} at t = {t:.4g} ({advice})"
